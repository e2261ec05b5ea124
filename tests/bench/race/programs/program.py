"""A program, and the one test that every solver's answer must pass."""

import bz2
import gzip
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from race.problem import ACCURACY, Array, Matrix

NO_BOUND = 1e20


@dataclass(frozen=True)
class Program:
    """Minimise x'Px/2 + c.x + constant. The bounds are on A x, and then on x."""

    P: Matrix
    c: Array
    constant: float
    A: Matrix
    lower: Array
    upper: Array

    @property
    def rows(self) -> int:
        return int(self.A.shape[0])

    @property
    def stacked(self) -> Matrix:
        """A, and under it a row for each variable."""
        return sparse.vstack([self.A, sparse.identity(len(self.c))], format="csr")


@dataclass(frozen=True)
class Solution:
    """`duals` go with the bounds, and are positive on a lower one."""

    seconds: float
    x: Array
    duals: Array


def largest(*vectors: Array) -> float:
    return float(np.abs(np.concatenate(vectors)).max())


def is_accurate(program: Program, solution: Solution) -> bool:
    """Both residuals and the gap, each relative to 1 plus its largest term."""
    x, stacked, rows = solution.x, program.stacked, program.rows
    if x.shape != program.c.shape or not np.isfinite(np.r_[x, solution.duals]).all():
        return False
    bounds = np.where(solution.duals > 0, program.lower, program.upper)
    duals = np.where(np.isfinite(bounds), solution.duals, 0)
    values, curve = stacked @ x, program.P @ x
    nearest = np.clip(values, program.lower, program.upper)
    prices = program.A.T @ duals[:rows]
    objective = x @ curve / 2 + program.c @ x + program.constant
    bound = program.constant - x @ curve / 2 + duals @ np.where(duals != 0, bounds, 0)
    errors = (
        largest(values - nearest) / (1 + largest(values, nearest)),
        largest(curve + program.c - prices - duals[rows:])
        / (1 + largest(curve, program.c, prices, duals[rows:])),
        abs(objective - bound) / (1 + abs(objective)),
    )
    return bool(max(errors) <= ACCURACY)


def expanded(path: Path) -> bytes:
    data = path.read_bytes()
    if path.suffix == ".gz":
        return gzip.decompress(data)
    return bz2.decompress(data) if path.suffix == ".bz2" else data


def with_plain_set_names(data: bytes) -> bytes:
    """HiGHS takes a set of right-hand sides that is named like a row for that row."""
    section, rows, lines = b"", set(), data.splitlines(keepends=True)
    for k, line in enumerate(lines):
        words = line.split()
        if words and not line[:1].isspace():
            section = section if line.startswith(b"*") else words[0]
        elif words and section == b"ROWS":
            rows.add(words[-1])
        elif section in (b"RHS", b"RANGES") and len(words) % 2 and words[0] in rows:
            lines[k] = line.replace(words[0], b"~" * len(words[0]), 1)
    return b"".join(lines)


def read_program(path: Path) -> Program | None:
    """By HiGHS's reader, so that the daemon's is checked too. None unless it is a minimisation."""
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    with tempfile.NamedTemporaryFile(suffix=".mps") as file:
        file.write(with_plain_set_names(expanded(path)))
        file.flush()
        if highs.readModel(file.name) == highspy.HighsStatus.kError:
            return None
    model = highs.getModel()
    lp, hessian, size = model.lp_, model.hessian_, model.lp_.num_col_
    if lp.sense_ != highspy.ObjSense.kMinimize:
        return None
    A = lp.a_matrix_
    half = sparse.csc_matrix((size, size))
    if hessian.dim_:
        half = sparse.csc_matrix((hessian.value_, hessian.index_, hessian.start_), (size, size))
        half.eliminate_zeros()
    lower, upper = np.r_[lp.row_lower_, lp.col_lower_], np.r_[lp.row_upper_, lp.col_upper_]
    return Program(
        P=sparse.csc_matrix(half + sparse.tril(half, -1).T),
        c=np.array(lp.col_cost_),
        constant=lp.offset_,
        A=sparse.csc_matrix((A.value_, A.index_, A.start_), (lp.num_row_, size)),
        lower=np.where(lower > -NO_BOUND, lower, -np.inf),
        upper=np.where(upper < NO_BOUND, upper, np.inf),
    )
