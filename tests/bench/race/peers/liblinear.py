"""LIBLINEAR's multi-core edition, which on one thread runs the plain edition's solvers."""

from collections.abc import Iterator
from functools import partial
from importlib import metadata

import numpy as np
from liblinear import liblinear, liblinearutil
from scipy import sparse

from race.peers.peer import CORES, Peer, Solve, timed
from race.problem import Array, Problem

DUAL_LOGISTIC = 7  # The one solver here that has no threaded form.


def version() -> str:
    return f"{metadata.version('liblinear-multicore')} (multi-core)"


def prepare(solver: int, threads: int, problem: Problem) -> Solve:
    converted = liblinear.problem(problem.b, sparse.csr_matrix(problem.A))
    flags = f"-q -s {solver} -c {problem.cost!r}" + (f" -m {threads}" if threads > 1 else "")

    def solve(tolerance: float) -> tuple[Array, float]:
        model = liblinearutil.train(converted, f"{flags} -e {tolerance!r}")
        # The coefficients are those of the model's first label.
        return model.label[0] * np.ctypeslib.as_array(model.w, (problem.columns,)), 0.0

    return timed(solve)


def solvers_for(problem: Problem) -> dict[str, int]:
    if problem.loss == "logistic":
        return {"primal": 6} if problem.l1 else {"primal": 0, "dual": DUAL_LOGISTIC}
    return {"dual": 3} if problem.loss == "hinge" else {}


def peers_for(problem: Problem) -> Iterator[Peer]:
    for name, solver in solvers_for(problem).items():
        yield Peer(f"LIBLINEAR {name}", partial(prepare, solver, 1))
        if CORES > 1 and solver != DUAL_LOGISTIC:
            yield Peer(f"LIBLINEAR {name}, threaded", partial(prepare, solver, CORES))
