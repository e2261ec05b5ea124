"""How time per pass and peak memory grow with ten times the rows."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from race import data, ours
from race.daemon import DaemonError, dataset_file, start_daemon
from race.problem import Judge, Problem
from race.report import duration, section, table

LIMIT = 12


def problems() -> Iterator[tuple[str, Problem]]:
    """A tenth of each is still too large for most caches, which would flatter the small run."""
    random = np.random.default_rng(0)
    A = data.correlated(random, 400_000, 100)
    yield "dense", Problem(A, data.two_classes(random, A), "logistic", l2=1e-5)
    A = data.text(random, 200_000, 20_000, 60)
    yield "sparse", Problem(A, data.two_classes(random, A), "logistic", l2=1e-5)


def measure(program: Path, problem: Problem, repeats: int) -> tuple[float, int]:
    """Seconds a pass, and the peak memory of a daemon that has done nothing else."""
    file = dataset_file(problem)
    with start_daemon(program) as daemon:
        runs = [ours.run(daemon, file, Judge(problem))]
        peak = daemon.peak_bytes()
        runs += [ours.run(daemon, file, Judge(problem)) for _ in range(repeats - 1)]
    if runs[0].result["status"] != "optimal":
        raise DaemonError(f"the fit of {problem.shape} ended as {runs[0].result['status']}")
    return min(run.result["seconds"] / run.result["passes"] for run in runs), peak


def compare(program: Path, problem: Problem, repeats: int) -> list[str]:
    rows = problem.rows // 10
    tenth = replace(problem, A=problem.A[:rows], b=problem.b[:rows])
    small_seconds, small_bytes = measure(program, tenth, repeats)
    seconds, peak = measure(program, problem, repeats)
    time_growth, memory_growth = seconds / small_seconds, peak / small_bytes
    return [
        problem.shape,
        f"{duration(small_seconds)} → {duration(seconds)}",
        f"{time_growth:.1f}",
        f"{small_bytes / 2**20:.0f} → {peak / 2**20:.0f} MiB",
        f"{memory_growth:.1f}",
        "met" if max(time_growth, memory_growth) <= LIMIT else "**missed**",
    ]


def scaling_section(program: Path, repeats: int) -> str:
    header = ["Data", "Larger shape", "A pass", "Growth", "Peak memory", "Growth", "Target"]
    return section(
        "Ten times the rows",
        f"Logistic regression by `auto`. The target is growth of at most {LIMIT} times.",
        table(
            header, ([name, *compare(program, problem, repeats)] for name, problem in problems())
        ),
    )
