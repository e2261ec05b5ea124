"""skglm: working sets with Anderson acceleration, and proximal Newton, compiled by Numba."""

from collections.abc import Iterator

import numpy as np
import skglm
from skglm import datafits, penalties, solvers

from race.peers.peer import Peer, Solve, timed, timed_estimator
from race.problem import Array, Problem

OUTER_ITERATIONS = 1000


def version() -> str:
    return str(skglm.__version__)


def penalty_of(problem: Problem) -> object:
    if problem.nonnegative:
        return penalties.PositiveConstraint()
    return penalties.L1(problem.l1) if problem.l1 else penalties.L1_plus_L2(problem.l2, 0.0)


def general(problem: Problem) -> Solve:
    """Calls the solver itself, without the checks and copies of an estimator."""
    A = problem.by_columns()
    datafit, solver = {
        "squared": (datafits.Quadratic, solvers.AndersonCD),
        "logistic": (datafits.Logistic, solvers.ProxNewton),
        "poisson": (datafits.Poisson, solvers.ProxNewton),
    }[problem.loss]

    def solve(tolerance: float) -> tuple[Array, float]:
        method = solver(tol=tolerance, max_iter=OUTER_ITERATIONS, fit_intercept=problem.intercept)
        x = method.solve(A, problem.b, datafit(), penalty_of(problem))[0]
        return x[: problem.columns], x[-1] if problem.intercept else 0.0

    return timed(solve)


def path(problem: Problem) -> Solve:
    A = problem.by_columns()

    def solve(tolerance: float) -> tuple[Array, Array]:
        model = skglm.Lasso(tol=tolerance, max_iter=OUTER_ITERATIONS)
        x = model.path(A, problem.b, np.array(problem.path))[1]
        return x[:-1].T, x[-1]

    return timed(solve)


def hinge(problem: Problem) -> Solve:
    settings = {"C": problem.cost, "fit_intercept": False, "max_iter": OUTER_ITERATIONS}
    return timed_estimator(skglm.LinearSVC, problem.by_columns(), problem.b, **settings)


def peers_for(problem: Problem) -> Iterator[Peer]:
    if problem.path:
        yield Peer("skglm", path)
    elif problem.loss == "hinge":
        yield Peer("skglm", hinge)
    elif problem.l1 or problem.nonnegative or problem.loss in ("logistic", "poisson"):
        yield Peer("skglm", general)
