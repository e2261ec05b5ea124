"""celer: working sets and dual extrapolation, for problems with an l1 penalty."""

from collections.abc import Iterator

import celer
import numpy as np

from race.peers.peer import Peer, Solve, timed_estimator, timed_path
from race.problem import Array, Matrix, Problem

OUTER_ITERATIONS = 1000


def version() -> str:
    return str(celer.__version__)


def lasso(problem: Problem) -> Solve:
    settings = {"fit_intercept": problem.intercept, "max_iter": OUTER_ITERATIONS}
    A = problem.by_columns()
    return timed_estimator(celer.Lasso, A, problem.b, alpha=problem.l1, **settings)


def path(problem: Problem) -> Solve:
    def solve(A: Matrix, b: Array, tolerance: float) -> Array:
        settings = {"tol": tolerance, "max_iter": OUTER_ITERATIONS, "prune": True}
        return np.asarray(celer.celer_path(A, b, "lasso", alphas=problem.path, **settings)[1])

    return timed_path(problem, solve)


def logistic(problem: Problem) -> Solve:
    settings = {"C": problem.cost, "max_iter": OUTER_ITERATIONS}
    return timed_estimator(celer.LogisticRegression, problem.by_columns(), problem.b, **settings)


def peers_for(problem: Problem) -> Iterator[Peer]:
    if problem.path:
        yield Peer("celer", path)
    elif problem.l1:
        yield Peer("celer", lasso if problem.loss == "squared" else logistic)
