"""scikit-learn, with every solver that takes the problem."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import sklearn
from scipy.interpolate import make_interp_spline
from sklearn import linear_model, svm

from race.peers.peer import HESSIAN_COLUMNS, ITERATIONS, Peer, Solve, timed_estimator, timed_path
from race.problem import Array, Matrix, Problem

# Scanning the data for NaN is not solving, and can be turned off.
sklearn.set_config(assume_finite=True)


def version() -> str:
    return str(sklearn.__version__)


def estimator(make: type, settings: dict[str, object], by_columns: bool, problem: Problem) -> Solve:
    A = problem.by_columns() if by_columns else problem.A
    return timed_estimator(make, A, problem.b, fit_intercept=problem.intercept, **settings)


def peer(
    name: str, make: type, *, by_columns: bool = False, direct: bool = False, **settings: object
) -> Peer:
    prepare = partial(estimator, make, settings, by_columns)
    return Peer(f"scikit-learn {name}", prepare, None if direct else 1e-2)


def coordinate_descent(problem: Problem) -> Iterator[Peer]:
    lasso = partial(
        peer,
        make=linear_model.Lasso,
        by_columns=True,
        alpha=problem.l1,
        positive=problem.nonnegative,
        max_iter=ITERATIONS,
        copy_X=False,
    )
    yield lasso("coordinate descent")
    if problem.rows > problem.columns and not problem.is_sparse:
        yield lasso("coordinate descent, Gram", precompute=True)


def least_squares(problem: Problem) -> Iterator[Peer]:
    common: dict[str, Any] = {"positive": problem.nonnegative, "copy_X": False}
    yield peer("LinearRegression", linear_model.LinearRegression, direct=True, **common)
    solvers = ["cholesky", "lsqr", "sparse_cg", "svd", "sag", "saga"]
    for solver in ["lbfgs"] if problem.nonnegative else solvers:
        direct = solver in ("cholesky", "svd")
        settings = {"alpha": 0, "solver": solver, "max_iter": ITERATIONS, **common}
        yield peer(solver, linear_model.Ridge, direct=direct, **settings)
    yield from coordinate_descent(problem)


def lasso(problem: Problem) -> Iterator[Peer]:
    yield from coordinate_descent(problem)
    if not problem.is_sparse:
        settings = {"alpha": problem.l1, "max_iter": 10 * problem.rows, "fit_path": False}
        yield peer("LARS", linear_model.LassoLars, by_columns=True, direct=True, **settings)


def descent_path(problem: Problem) -> Solve:
    def solve(A: Matrix, b: Array, tolerance: float) -> Array:
        settings = {"tol": tolerance, "max_iter": ITERATIONS, "copy_X": False}
        return np.asarray(linear_model.lasso_path(A, b, alphas=problem.path, **settings)[1])

    return timed_path(problem, solve)


def lars_path(problem: Problem) -> Solve:
    """The path is linear between the knots that LARS finds."""

    def solve(A: Matrix, b: Array, _tolerance: float) -> Array:
        settings = {"alpha_min": problem.path[-1], "max_iter": 10 * problem.rows, "copy_X": False}
        knots, _, x = linear_model.lars_path(A, b, method="lasso", **settings)
        return np.asarray(make_interp_spline(-knots, x, k=1, axis=1)(-np.array(problem.path)))

    return timed_path(problem, solve)


def logistic(problem: Problem) -> Iterator[Peer]:
    solvers = ["saga"] if problem.l1 else ["lbfgs", "newton-cg", "newton-cholesky", "sag", "saga"]
    regression = partial(
        peer,
        make=linear_model.LogisticRegression,
        C=problem.cost,
        l1_ratio=1 if problem.l1 else 0,
        max_iter=ITERATIONS,
        random_state=0,
    )
    for solver in solvers:
        if solver != "newton-cholesky" or problem.columns <= HESSIAN_COLUMNS:
            yield regression(solver, solver=solver)
    if problem.loss == "logistic" and not problem.intercept:
        yield regression("liblinear", solver="liblinear")
        if not problem.l1:
            yield regression("liblinear dual", solver="liblinear", dual=True)


def peers_for(problem: Problem) -> Iterator[Peer]:
    settings: dict[str, Any]
    match problem.loss:
        case "squared" if problem.path:
            yield Peer("scikit-learn coordinate descent", descent_path)
            yield Peer("scikit-learn LARS", lars_path, None)
        case "squared":
            yield from lasso(problem) if problem.l1 else least_squares(problem)
        case "logistic" | "multinomial":
            yield from logistic(problem)
        case "hinge":
            settings = {"C": problem.cost, "max_iter": ITERATIONS, "random_state": 0}
            yield peer("liblinear dual", svm.LinearSVC, loss="hinge", **settings)
        case "poisson":
            for solver in ("lbfgs", "newton-cholesky"):
                settings = {"alpha": problem.l2, "max_iter": ITERATIONS}
                yield peer(solver, linear_model.PoissonRegressor, solver=solver, **settings)
        case "quantile":
            for solver in ("highs-ipm", "highs-ds"):
                settings = {"quantile": problem.level, "alpha": problem.l1, "solver": solver}
                yield peer(solver, linear_model.QuantileRegressor, direct=True, **settings)
