"""What the race needs of another solver."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from race.problem import Answer, Array, Matrix, Problem

Solve: TypeAlias = Callable[[float], Answer]

CORES = len(os.sched_getaffinity(0))
# So high that only the tolerance, or the race's time cap, ends a run.
ITERATIONS = 1_000_000
# Beyond this, a solver that forms the whole Hessian would only run the machine out of memory.
HESSIAN_COLUMNS = 12_000


@dataclass(frozen=True)
class Peer:
    """`prepare` converts the data, off the clock, and returns a function of the tolerance.

    The ladder starts at `first_tolerance`, which is None for a solver that takes none.
    """

    name: str
    prepare: Callable[[Problem], Solve]
    first_tolerance: float | None = 1e-2
    warms_itself: bool = False


def timed(solve: Callable[[float], tuple[Array, Array | float]]) -> Solve:
    """Puts on the clock a function from a tolerance to coefficients and an intercept."""

    def run(tolerance: float) -> Answer:
        start = time.perf_counter()
        x, intercept = solve(tolerance)
        return Answer(time.perf_counter() - start, x, intercept)

    return run


def timed_estimator(make: Callable[..., Any], A: Matrix, b: Array, **settings: object) -> Solve:
    """For an estimator in scikit-learn's style. Each run gets a new one, and its own data.

    The copy is made off the clock, so an estimator can be told to work in place.
    """

    def run(tolerance: float) -> Answer:
        model = make(**settings, tol=tolerance) if tolerance else make(**settings)
        own = A.copy() if hasattr(A, "nnz") else A.copy(order="K")
        start = time.perf_counter()
        model.fit(own, b)
        return Answer(time.perf_counter() - start, model.coef_, model.intercept_)

    return run


def timed_path(problem: Problem, solve: Callable[[Matrix, Array, float], Array]) -> Solve:
    """For a lasso path that has no intercept, and gives a column for each value.

    Centring is part of solving, as it is inside the same libraries' estimators.
    """
    A = problem.by_columns()

    def run(tolerance: float) -> tuple[Array, Array]:
        means, mean = A.mean(axis=0), problem.b.mean()
        x = solve(A - means, problem.b - mean, tolerance).T
        return x, mean - x @ means

    return timed(run)
