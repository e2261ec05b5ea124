"""A problem, an answer to it, and the one evaluation that scores every solver's answer."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

Array: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = Any  # An Array in row order, or a SciPy CSR matrix.
Loss: TypeAlias = Literal["squared", "logistic", "hinge", "poisson", "multinomial", "quantile"]

ACCURACY = 1e-6


@dataclass(frozen=True)
class Problem:
    """Minimise mean(loss(A x + intercept, b)) + l1 |x|₁ + l2 |x|²/2.

    Two classes are -1 and +1, and more are 0, 1, 2, ... With `path`, there is one problem for
    each of its values of l1.
    """

    A: Matrix
    b: Array
    loss: Loss
    l1: float = 0.0
    l2: float = 0.0
    intercept: bool = False
    nonnegative: bool = False
    level: float = 0.5
    path: tuple[float, ...] = field(default=(), repr=False)

    @property
    def rows(self) -> int:
        return int(self.A.shape[0])

    @property
    def columns(self) -> int:
        return int(self.A.shape[1])

    @property
    def is_sparse(self) -> bool:
        return bool(sparse.issparse(self.A))

    @property
    def outputs(self) -> int:
        """How many vectors of coefficients an answer has."""
        return int(self.b.max()) + 1 if self.loss == "multinomial" else max(1, len(self.path))

    @property
    def cost(self) -> float:
        """The C of solvers that minimise C Σ loss + |x|₁, or C Σ loss + |x|²/2."""
        return 1 / (self.rows * (self.l1 or self.l2))

    @property
    def shape(self) -> str:
        entries = f", {self.A.nnz:,} non-zeros" if self.is_sparse else ""
        return f"{self.rows:,} × {self.columns:,}{entries}"

    def by_columns(self) -> Matrix:
        return self.A.tocsc() if self.is_sparse else np.asfortranarray(self.A)

    def largest_l1(self) -> float:
        """The least l1 that gives x = 0, for the squared and the logistic loss."""
        centred = self.b - self.b.mean() if self.intercept else self.b
        slope = 0.5 if self.loss == "logistic" else 1.0
        return slope * float(np.abs(self.A.T @ centred).max()) / self.rows

    def miniature(self) -> "Problem":
        """A problem of the same kind that takes no time, and on which a solver must iterate."""
        head = self.A[:400]
        filled = np.asarray((head != 0).sum(axis=0)).ravel()
        chosen = head[:, np.sort(np.argsort(-filled, kind="stable")[:30])]
        small = replace(
            self, A=chosen if self.is_sparse else np.ascontiguousarray(chosen), b=self.b[:400]
        )
        l1 = small.largest_l1() / 20
        return replace(small, l1=l1 if self.l1 else 0.0, path=(2 * l1, l1) if self.path else ())


@dataclass(frozen=True)
class Answer:
    """`x` has a row for each class or each value on the path, and otherwise one row."""

    seconds: float
    x: Array
    intercept: Array | float


def losses(problem: Problem, z: Array) -> Array:
    """`z` holds predictions, a column for each output."""
    b = problem.b[:, None]
    values: Array
    match problem.loss:
        case "squared":
            values = (b - z) ** 2 / 2
        case "logistic":
            values = np.logaddexp(0, -b * z)
        case "hinge":
            values = np.maximum(0, 1 - b * z)
        case "poisson":
            values = np.exp(z) - b * z + special.xlogy(b, b) - b
        case "quantile":
            values = np.maximum(problem.level * (b - z), (problem.level - 1) * (b - z))
        case "multinomial":
            own = np.take_along_axis(z, b.astype(int), axis=1)
            values = special.logsumexp(z, axis=1, keepdims=True) - own
    return values


def objectives(problem: Problem, answer: Answer) -> Array:
    """The objective at the answer: one value, or one for each value on the path."""
    x = np.reshape(answer.x, (problem.outputs, problem.columns))
    if problem.nonnegative:
        x = np.maximum(x, 0)  # Leaving the set must gain nothing.
    z = problem.A @ x.T + (np.ravel(answer.intercept) if problem.intercept else 0)
    l1 = np.array(problem.path or problem.l1)
    penalties = l1 * np.abs(x).sum(axis=1) + problem.l2 / 2 * (x * x).sum(axis=1)
    if problem.loss == "multinomial":
        penalties = penalties.sum()
    values: Array = losses(problem, z).mean(axis=0) + penalties
    return np.where(np.isfinite(values), values, np.inf)


def relative_error(values: Array, least: Array) -> float:
    """On a path, the worst of its values counts."""
    return float(np.max(values / least - 1))


class Judge:
    """Scores answers against the least objective that any of them has had."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.least: Array = np.array([np.finfo(float).max])

    def score(self, answer: Answer) -> Array:
        values = objectives(self.problem, answer)
        self.least = np.minimum(self.least, values)
        return values

    def accepts(self, values: Array) -> bool:
        return relative_error(values, self.least) <= ACCURACY
