"""The problems of the race."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from race import data
from race.problem import Array, Loss, Matrix, Problem


def classifier(A: Matrix, b: Array, loss: Loss = "logistic") -> Problem:
    """C = 1, the peers' default. It has no intercept, since several of them would penalise it."""
    return Problem(A, b, loss, l2=1 / len(b))


def with_l1(problem: Problem, share: float) -> Problem:
    return replace(problem, l1=share * problem.largest_l1())


def least_squares_gaussian(random: Generator) -> Problem:
    A = random.standard_normal((2000, 1000))
    return Problem(A, data.measurements(random, A), "squared")


def least_squares(random: Generator) -> Problem:
    A = data.correlated(random, 2000, 1000)
    return Problem(A, data.measurements(random, A), "squared")


def nonnegative(random: Generator) -> Problem:
    A = data.correlated(random, 5000, 1500)
    return Problem(A, data.measurements(random, A), "squared", nonnegative=True)


def lasso_dense(random: Generator) -> Problem:
    A = data.correlated(random, 1000, 10_000)
    return with_l1(Problem(A, data.measurements(random, A, 100), "squared", intercept=True), 0.02)


def lasso_text(random: Generator) -> Problem:
    """It has no intercept, with which several peers lose the benefit of sparsity."""
    A = data.text(random, 20_000, 100_000, 120)
    return with_l1(Problem(A, data.measurements(random, A, 1000), "squared"), 0.005)


def lasso_path(random: Generator) -> Problem:
    """Down to a hundredth of the largest l1, as glmnet goes on wide data."""
    A = data.correlated(random, 500, 5000)
    problem = Problem(A, data.measurements(random, A, 50), "squared", intercept=True)
    return replace(problem, path=tuple((problem.largest_l1() * np.logspace(0, -2, 100)).tolist()))


def logistic_dense(random: Generator) -> Problem:
    A = data.correlated(random, 100_000, 100)
    return classifier(A, data.two_classes(random, A))


def generated_a9a(random: Generator) -> Problem:
    A = data.census(random, 32_561)
    return classifier(A, data.two_classes(random, A))


def public_a9a(folder: Path) -> Problem:
    return classifier(*data.read_public(folder, "a9a"))


def generated_news20(random: Generator) -> Problem:
    A = data.text(random, 15_935, 62_061, 90)
    return classifier(A, data.two_classes(random, A))


def public_news20(folder: Path) -> Problem:
    """The first ten groups against the other ten."""
    counts, groups = data.read_public(folder, "news20")
    return classifier(data.weigh_words(counts), np.where(groups > 10, 1.0, -1.0))


def logistic_l1(random: Generator) -> Problem:
    A = data.text(random, 20_000, 100_000, 120)
    return with_l1(Problem(A, data.two_classes(random, A, 1000), "logistic"), 0.02)


def hinge(random: Generator) -> Problem:
    A = data.text(random, 30_000, 50_000, 80)
    return classifier(A, data.two_classes(random, A), "hinge")


def poisson(random: Generator) -> Problem:
    A = data.correlated(random, 100_000, 100)
    counts = random.poisson(np.exp(0.5 + 0.7 * data.signal(random, A))).astype(float)
    return Problem(A, counts, "poisson", l2=1e-4, intercept=True)


def multinomial(random: Generator) -> Problem:
    A = data.correlated(random, 20_000, 100)
    return replace(classifier(A, data.many_classes(random, A, 10), "multinomial"), intercept=True)


def quantile(random: Generator) -> Problem:
    """Heavy-tailed noise, whose spread depends on the first column."""
    A = data.correlated(random, 10_000, 30)
    b = data.signal(random, A) + np.exp(A[:, 0] / 3) * random.standard_t(3, len(A)) / 2
    return Problem(A, b, "quantile", intercept=True, level=0.8)


@dataclass(frozen=True)
class Workload:
    """`opener` is a quick peer, which runs first so that the others can be cut off early."""

    name: str
    generate: Callable[[Generator], Problem]
    opener: str
    read: Callable[[Path], Problem] | None = None

    def build(self, folder: Path | None) -> tuple[str, Problem]:
        """The title says when generated data stands in for a public file."""
        if self.read and folder:
            return self.name, self.read(folder)
        title = f"{self.name} (generated look-alike)" if self.read else self.name
        return title, self.generate(np.random.default_rng(zlib.crc32(self.name.encode())))


WORKLOADS = (
    Workload("least-squares-gaussian", least_squares_gaussian, "SciPy Cholesky"),
    Workload("least-squares", least_squares, "SciPy Cholesky"),
    Workload("nonnegative", nonnegative, "SciPy L-BFGS-B"),
    Workload("lasso-dense", lasso_dense, "celer"),
    Workload("lasso-text", lasso_text, "celer"),
    Workload("lasso-path", lasso_path, "glmnet"),
    Workload("logistic-dense", logistic_dense, "scikit-learn lbfgs"),
    Workload("logistic-a9a", generated_a9a, "LIBLINEAR primal", public_a9a),
    Workload("logistic-news20", generated_news20, "LIBLINEAR primal", public_news20),
    Workload("logistic-l1", logistic_l1, "LIBLINEAR primal"),
    Workload("hinge", hinge, "scikit-learn liblinear dual"),
    Workload("poisson", poisson, "scikit-learn lbfgs"),
    Workload("multinomial", multinomial, "scikit-learn lbfgs"),
    Workload("quantile", quantile, "SciPy highs-ipm"),
)
