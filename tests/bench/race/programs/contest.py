"""Every solver on every program in a folder."""

import math
import multiprocessing
import os
import statistics
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import import_module, metadata
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TypeAlias

import numpy as np

from race.contest import note
from race.daemon import Daemon
from race.problem import ACCURACY
from race.programs.program import Program, Solution, is_accurate, read_program
from race.programs.solvers import LINEAR_ONLY, SOLVERS, Solver
from race.report import duration, section, table

OURS = "descentd"
TOLERANCES = (ACCURACY, ACCURACY / 100, ACCURACY / 10_000)
SHIFT = 0.01
# A run that takes longer is not repeated.
REPEATED_SECONDS = 0.3
GRACE_SECONDS = 0.2

# Seconds by solver, infinite for a failure.
Times: TypeAlias = dict[str, float]


def climb(solve: Callable[[float], Solution], program: Program, repeats: int) -> Iterator[float]:
    """The time of each run at the loosest tolerance that is enough; infinite for those before."""
    for tolerance in TOLERANCES:
        solution = solve(tolerance)
        if is_accurate(program, solution):
            yield solution.seconds
            for _ in range(repeats - 1 if solution.seconds < REPEATED_SECONDS else 0):
                yield solve(tolerance).seconds
            return
        yield math.inf


def serve(connection: Connection, solver: Solver, program: Program, repeats: int) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    warnings.simplefilter("ignore")
    for seconds in climb(lambda tolerance: solver(program, tolerance), program, repeats):
        connection.send(seconds)


def time_peer(solver: Solver, program: Program, repeats: int, limit: float) -> float:
    """In a process that can be stopped. This one runs no solver, so it has no threads to lose."""
    context = multiprocessing.get_context("fork")
    near, far = context.Pipe()
    process = context.Process(target=serve, args=(far, solver, program, repeats))
    process.start()
    far.close()
    best = math.inf
    with near, suppress(EOFError):
        while near.poll(limit + GRACE_SECONDS):
            best = min(best, near.recv())
    process.kill()
    process.join()
    return best


def time_ours(
    daemon: Daemon, path: Path, program: Program, repeats: int, limit: float
) -> float | None:
    """None if the program has no optimum."""
    statuses = []
    with daemon.fresh_dataset(path.read_bytes()) as upload:

        def solve(tolerance: float) -> Solution:
            problem = {"type": "quadratic", "dataset": upload.body["id"]}
            algorithm = {"method": "interior_point", "tolerance": tolerance, "time_limit": limit}
            seconds, result = daemon.solve({"problem": problem, "algorithm": algorithm})
            statuses.append(result["status"])
            if result["status"] != "optimal":
                return Solution(seconds, np.zeros(0), np.zeros(0))
            duals = np.r_[result["duals"]["rows"], result["duals"]["bounds"]]
            return Solution(seconds, np.array(result["x"], float), duals)

        times = []
        for seconds in climb(solve, program, repeats):
            times.append(seconds)
            if statuses[-1] != "optimal":
                break
    return None if statuses[0] in ("infeasible", "unbounded") else min(times)


def shifted_mean(times: list[float], limit: float) -> float:
    return statistics.geometric_mean(min(time, limit) + SHIFT for time in times) - SHIFT


def summary(kind: str, results: list[Times], limit: float) -> Iterator[list[str]]:
    ours = shifted_mean([times[OURS] for times in results], limit)
    for name in results[0]:
        mean = shifted_mean([times[name] for times in results], limit)
        solved = sum(times[name] <= limit for times in results)
        both = [times for times in results if max(times[name], times[OURS]) <= limit]
        means = [shifted_mean([times[n] for times in both] or [1], limit) for n in (name, OURS)]
        ratios = [f"{mean / ours:.2f}", f"{means[0] / means[1]:.2f}" if both else ""]
        yield [kind, name, f"{solved} of {len(results)}", duration(mean), *ratios]


def installed_versions() -> dict[str, str]:
    versions = {}
    for package, _ in SOLVERS.values():
        with suppress(ImportError):
            import_module(package)
            versions[package] = metadata.version(package)
    return versions


def programs_section(daemon: Daemon, folder: Path | None, repeats: int, limit: float) -> str:
    title, versions = "Linear and quadratic programs", installed_versions()
    files = folder.rglob("*") if folder else ()
    paths = sorted(p for p in files if {".mps", ".qps"} & {s.lower() for s in p.suffixes})
    if not paths or "highspy" not in versions:
        return section(title, "Not run: it needs highspy, and MPS or QPS files under --data.")
    results: dict[str, list[Times]] = {}
    for path in paths:
        program = read_program(path)
        ours = time_ours(daemon, path, program, repeats, limit) if program else None
        if not program or ours is None:
            note(f"{path.name}: left out")
            continue
        times = {OURS: ours}
        for name, (package, solver) in SOLVERS.items():
            if package in versions and not (program.P.nnz and name in LINEAR_ONLY):
                times[name] = time_peer(solver, program, repeats, limit)
        note(f"{path.name}: " + "; ".join(f"{name} {1000 * t:.1f}" for name, t in times.items()))
        results.setdefault("quadratic" if program.P.nnz else "linear", []).append(times)
    header = ["Programs", "Solver", "Solved", "Mean time", "Over ours", "Where both solve"]
    rows = (row for kind, found in results.items() for row in summary(kind, found, limit))
    return section(
        title,
        f"Geometric means, shifted by {duration(SHIFT)}. A failure counts as the limit, {limit} s.",
        table(header, rows),
        ", ".join(f"{package} {version}" for package, version in versions.items()),
    )
