"""glum: generalised linear models by iteratively reweighted least squares."""

from collections.abc import Iterator
from functools import partial
from importlib import metadata

import numpy as np
from glum import GeneralizedLinearRegressor

from race.peers.peer import HESSIAN_COLUMNS, Peer, Solve, timed
from race.problem import Array, Problem

FAMILIES = {"squared": "normal", "logistic": "binomial", "poisson": "poisson"}


def version() -> str:
    return metadata.version("glum")


def settings_for(problem: Problem) -> dict[str, object]:
    return {
        "family": FAMILIES[problem.loss],
        "alpha": list(problem.path) or problem.l1 or problem.l2,
        "alpha_search": bool(problem.path),
        "l1_ratio": 1 if problem.l1 or problem.path else 0,
        "fit_intercept": problem.intercept,
        "lower_bounds": np.zeros(problem.columns) if problem.nonnegative else None,
        "max_iter": 10_000,
        "force_all_finite": False,
    }


def prepare(solver: str, problem: Problem) -> Solve:
    A = problem.by_columns()
    b = (problem.b + 1) / 2 if problem.loss == "logistic" else problem.b
    settings = settings_for(problem)

    def solve(tolerance: float) -> tuple[Array, Array | float]:
        model = GeneralizedLinearRegressor(solver=solver, gradient_tol=tolerance, **settings)
        model.fit(A, b)
        if problem.path:
            return model.coef_path_, model.intercept_path_
        return model.coef_, model.intercept_

    return timed(solve)


def peers_for(problem: Problem) -> Iterator[Peer]:
    if problem.loss not in FAMILIES:
        return
    is_smooth = not (problem.l1 or problem.path or problem.nonnegative)
    for solver in ["irls-ls", "lbfgs"] if is_smooth else ["irls-cd"]:
        if solver == "lbfgs" or problem.columns <= HESSIAN_COLUMNS:
            yield Peer(f"glum {solver}", partial(prepare, solver))
