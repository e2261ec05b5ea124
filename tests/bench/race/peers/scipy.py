"""SciPy: LAPACK, Krylov methods, L-BFGS-B on a NumPy gradient, and HiGHS."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy
from scipy import linalg, optimize, special
from scipy.sparse import linalg as krylov

from race.peers.peer import ITERATIONS, Peer, Solve, timed
from race.problem import Array, Problem


def version() -> str:
    return str(scipy.__version__)


def cholesky(problem: Problem) -> Solve:
    A, b = problem.by_columns(), problem.b

    def solve(_tolerance: float) -> tuple[Array, float]:
        # Both products use SciPy's BLAS: the threads of NumPy's own would compete with it.
        gram, moment = linalg.blas.dsyrk(1.0, A, trans=1), linalg.blas.dgemv(1.0, A, b, trans=1)
        return linalg.lapack.dposv(gram, moment, overwrite_a=True)[1], 0.0

    return timed(solve)


def lstsq(driver: str, problem: Problem) -> Solve:
    solve = partial(linalg.lstsq, problem.by_columns(), problem.b, check_finite=False)
    return timed(lambda _: (solve(lapack_driver=driver)[0], 0.0))


def iterative(method: Callable[..., tuple[Array, ...]], problem: Problem) -> Solve:
    solve = partial(method, problem.A, problem.b)
    return timed(lambda tolerance: (solve(atol=tolerance, btol=tolerance)[0], 0.0))


def nnls(problem: Problem) -> Solve:
    return timed(lambda _: (optimize.nnls(problem.A, problem.b)[0], 0.0))


def bounded(method: str, problem: Problem) -> Solve:
    solve = partial(optimize.lsq_linear, problem.A, problem.b, (0, np.inf), method)
    return timed(lambda tolerance: (solve(tol=tolerance).x, 0.0))


def loss_and_slopes(problem: Problem, z: Array) -> tuple[float, Array]:
    """The summed loss, up to a constant, and its derivatives. `z` has a row for each output."""
    b = problem.b
    if problem.loss == "squared":
        residuals = z - b
        return float((residuals * residuals).sum()) / 2, residuals
    if problem.loss == "poisson":
        means = np.exp(z)
        return float((means - b * z).sum()), means - b
    if problem.loss == "logistic":
        margins = b * z
        values = np.log1p(np.exp(-np.abs(margins))) - np.minimum(margins, 0)
        return float(values.sum()), -b * special.expit(-margins)
    own = b.astype(int), np.arange(problem.rows)
    shifted = z - z.max(axis=0)
    slopes = np.exp(shifted)
    totals = slopes.sum(axis=0)
    slopes /= totals
    slopes[own] -= 1
    return float(np.log(totals).sum() - shifted[own].sum()), slopes


def lbfgs(problem: Problem) -> Solve:
    """The variables are the rows of x, followed by the intercepts if there are any."""
    A, outputs, size = problem.A, problem.outputs, problem.outputs * problem.columns

    def split(point: Array) -> tuple[Array, Array | float]:
        return point[:size].reshape(outputs, -1), point[size:, None] if problem.intercept else 0.0

    def evaluate(point: Array) -> tuple[float, Array]:
        x, intercept = split(point)
        loss, slopes = loss_and_slopes(problem, x @ A.T + intercept)
        gradient = np.ravel(slopes @ A / problem.rows + problem.l2 * x)
        if problem.intercept:
            gradient = np.append(gradient, slopes.mean(axis=1))
        return loss / problem.rows + problem.l2 / 2 * float((x * x).sum()), gradient

    def solve(tolerance: float) -> tuple[Array, Array | float]:
        start = np.zeros(size + outputs * problem.intercept)
        bounds = optimize.Bounds(0, np.inf) if problem.nonnegative else None
        options = {"gtol": tolerance, "ftol": 0, "maxiter": ITERATIONS, "maxfun": ITERATIONS}
        settings = {"jac": True, "method": "L-BFGS-B", "bounds": bounds, "options": options}
        return split(optimize.minimize(evaluate, start, **settings).x)

    return timed(solve)


def quantile(method: str, problem: Problem) -> Solve:
    """The dual, max bᵀu with [A 1]ᵀu = 0 and τ - 1 ≤ u ≤ τ, has only a row for each column."""
    rows = np.vstack([problem.A.T, np.ones(problem.rows)])
    program = {"A_eq": rows, "b_eq": np.zeros(len(rows)), "options": {"presolve": False}}
    bounds = (problem.level - 1, problem.level)

    def solve(_tolerance: float) -> tuple[Array, float]:
        x = -optimize.linprog(-problem.b, bounds=bounds, method=method, **program).eqlin.marginals
        return x[:-1], x[-1]

    return timed(solve)


def least_squares(problem: Problem) -> Iterator[Peer]:
    if problem.nonnegative:
        yield Peer("SciPy nnls", nnls, None)
        yield from (Peer(f"SciPy {name}", partial(bounded, name)) for name in ("bvls", "trf"))
        return
    yield Peer("SciPy Cholesky", cholesky, None)
    yield from (Peer(f"SciPy {name}", partial(lstsq, name), None) for name in ("gelsy", "gelsd"))
    yield Peer("SciPy lsqr", partial(iterative, krylov.lsqr))
    yield Peer("SciPy lsmr", partial(iterative, krylov.lsmr))


def peers_for(problem: Problem) -> Iterator[Peer]:
    if problem.l1 or problem.path or problem.loss == "hinge":
        return
    if problem.loss == "quantile":
        for method in ("highs-ipm", "highs-ds"):
            yield Peer(f"SciPy {method}", partial(quantile, method), None)
        return
    yield Peer("SciPy L-BFGS-B", lbfgs)
    if problem.loss == "squared":
        yield from least_squares(problem)
