"""The cost of one pass of `saga` and of `sgd`, beside scikit-learn's."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from race import data
from race.daemon import Daemon, DaemonError, Json, dataset_file, job_for
from race.problem import Problem
from race.report import duration, section, table
from race.workloads import classifier

LIMIT = 0.5
FEW, MANY = 2, 12
SGD_STEP = 0.01


def problems() -> Iterator[tuple[str, Problem]]:
    random = np.random.default_rng(0)
    A = data.correlated(random, 50_000, 100)
    yield "dense", classifier(A, data.two_classes(random, A))
    A = data.text(random, 30_000, 50_000, 80)
    yield "sparse", classifier(A, data.two_classes(random, A))


def seconds_a_pass(run: Callable[[int], float], repeats: int) -> float:
    """From the difference of a long run and a short one, in which setting up cancels."""
    few, many = (min(run(passes) for _ in range(repeats)) for passes in (FEW, MANY))
    return (many - few) / (MANY - FEW)


def run_ours(daemon: Daemon, dataset: str, problem: Problem, method: str, passes: int) -> float:
    """Limited by steps, since the daemon's own count of passes may include its checks."""
    steps = passes * problem.rows
    algorithm: Json = {"method": method, "tolerance": 0, "max_iterations": steps}
    if method == "sgd":
        algorithm["step"] = SGD_STEP
    seconds, result = daemon.solve(job_for(problem, dataset, algorithm))
    if result["iterations"] != steps:
        raise DaemonError(f"{method} took {result['iterations']} steps, not {steps}")
    return seconds


def run_theirs(problem: Problem, method: str, passes: int) -> float:
    from sklearn.linear_model import LogisticRegression, SGDClassifier

    common = {"fit_intercept": False, "max_iter": passes, "random_state": 0}
    if method == "saga":
        model = LogisticRegression(solver="saga", C=problem.cost, tol=0, **common)
    else:
        step = {"learning_rate": "constant", "eta0": SGD_STEP}
        model = SGDClassifier("log_loss", alpha=problem.l2, tol=None, **step, **common)
    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        model.fit(problem.A, problem.b)
        return time.perf_counter() - start


def compare(daemon: Daemon, name: str, problem: Problem, repeats: int) -> Iterator[list[str]]:
    with daemon.fresh_dataset(dataset_file(problem)) as upload:
        for method in ("saga", "sgd"):
            run = partial(run_ours, daemon, upload.body["id"], problem, method)
            ours = seconds_a_pass(run, repeats)
            theirs = seconds_a_pass(partial(run_theirs, problem, method), repeats)
            target = "met" if ours <= LIMIT * theirs else "**missed**"
            times = [duration(ours), duration(theirs), f"{ours / theirs:.2f}"]
            yield [f"`{method}`", name, problem.shape, *times, target]


def passes_section(daemon: Daemon, repeats: int) -> str:
    header = ["Method", "Data", "Shape", "Ours", "scikit-learn", "Share", "Target"]
    rows = (row for name, problem in problems() for row in compare(daemon, name, problem, repeats))
    return section(
        "One stochastic pass",
        f"Logistic regression, a row a step. The target is a share of at most {LIMIT}.",
        table(header, rows),
    )
