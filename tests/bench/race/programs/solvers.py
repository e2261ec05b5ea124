"""The other solvers. Each is timed from data in its own layout, through set-up, to its answer."""

import time
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse

from race.programs.program import Program, Solution

Solver: TypeAlias = Callable[[Program, float], Solution]


def solve_by_piqp(program: Program, tolerance: float) -> Solution:
    import piqp

    rows, A = program.rows, program.A.tocsr()
    lower, upper = program.lower[:rows], program.upper[:rows]
    equal = lower == upper
    equations, others = A[equal].tocsc(), A[~equal].tocsc()
    data = (equations, lower[equal], others, lower[~equal], upper[~equal])
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_rel = tolerance
    solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = tolerance
    start = time.perf_counter()
    solver.setup(program.P, program.c, *data, program.lower[rows:], program.upper[rows:])
    solver.solve()
    seconds = time.perf_counter() - start
    found = solver.result
    duals = np.r_[np.zeros(rows), found.z_bl - found.z_bu]
    duals[:rows][equal] = -found.y
    duals[:rows][~equal] = found.z_l - found.z_u
    return Solution(seconds, np.array(found.x), duals)


def solve_by_clarabel(program: Program, tolerance: float) -> Solution:
    import clarabel

    equal = program.lower == program.upper
    above, below = np.isfinite(program.upper) & ~equal, np.isfinite(program.lower) & ~equal
    unit = sparse.identity(len(equal), format="csr")
    chosen = sparse.vstack([unit[equal], unit[above], -unit[below]], format="csr")
    A = sparse.csc_matrix(chosen @ program.stacked)
    b = np.r_[program.upper[equal], program.upper[above], -program.lower[below]]
    cones = [
        clarabel.ZeroConeT(int(equal.sum())),
        clarabel.NonnegativeConeT(len(b) - int(equal.sum())),
    ]
    P = sparse.triu(program.P, format="csc")
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    start = time.perf_counter()
    found = clarabel.DefaultSolver(P, program.c, A, b, cones, settings).solve()
    seconds = time.perf_counter() - start
    return Solution(seconds, np.array(found.x), -chosen.T @ np.array(found.z))


def solve_by_osqp(program: Program, tolerance: float) -> Solution:
    import osqp

    bounded = np.isfinite(program.lower) | np.isfinite(program.upper)
    P, A = sparse.triu(program.P, format="csc"), program.stacked[bounded].tocsc()
    settings = {"eps_abs": tolerance, "eps_rel": tolerance, "max_iter": 10**9, "verbose": False}
    solver = osqp.OSQP()
    start = time.perf_counter()
    solver.setup(P, program.c, A, program.lower[bounded], program.upper[bounded], **settings)
    found = solver.solve()
    seconds = time.perf_counter() - start
    duals = np.zeros(len(bounded))
    duals[bounded] = -np.array(found.y, dtype=float)
    return Solution(seconds, np.array(found.x, dtype=float), duals)


def solve_by_highs(program: Program, tolerance: float, method: str = "choose") -> Solution:
    import highspy

    model, rows = highspy.HighsModel(), program.rows
    lp, hessian, half = model.lp_, model.hessian_, sparse.tril(program.P, format="csc")
    lp.num_row_, lp.num_col_ = program.A.shape
    lp.col_cost_, lp.offset_ = program.c, program.constant
    lp.row_lower_, lp.col_lower_ = program.lower[:rows], program.lower[rows:]
    lp.row_upper_, lp.col_upper_ = program.upper[:rows], program.upper[rows:]
    for matrix, source in ((lp.a_matrix_, program.A), (hessian, half)):
        matrix.start_, matrix.index_, matrix.value_ = source.indptr, source.indices, source.data
    hessian.dim_ = lp.num_col_ if half.nnz else 0
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("solver", method)
    highs.setOptionValue("run_crossover", "off")
    for name in ("primal_feasibility", "dual_feasibility", "ipm_optimality"):
        highs.setOptionValue(f"{name}_tolerance", tolerance)
    start = time.perf_counter()
    highs.passModel(model if half.nnz else lp)
    highs.run()
    seconds = time.perf_counter() - start
    found = highs.getSolution()
    return Solution(seconds, np.array(found.col_value), np.r_[found.row_dual, found.col_dual])


def solve_by_highs_interior(program: Program, tolerance: float) -> Solution:
    return solve_by_highs(program, tolerance, "ipm")


# By name: the package, and the function.
SOLVERS: dict[str, tuple[str, Solver]] = {
    "PIQP": ("piqp", solve_by_piqp),
    "Clarabel": ("clarabel", solve_by_clarabel),
    "OSQP": ("osqp", solve_by_osqp),
    "HiGHS": ("highspy", solve_by_highs),
    "HiGHS, interior point": ("highspy", solve_by_highs_interior),
}
LINEAR_ONLY = {"HiGHS, interior point"}
