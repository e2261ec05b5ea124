"""The results, in Markdown."""

import os
import platform
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

from race.contest import Contest
from race.ladder import Record
from race.problem import ACCURACY, Judge


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cell.replace('|', '/') for cell in line)} |" for line in lines)


def section(title: str, *paragraphs: str) -> str:
    return "\n\n".join([f"## {title}", *filter(None, paragraphs)]) + "\n"


def duration(seconds: float) -> str:
    milliseconds = 1000 * seconds
    return f"{milliseconds:.3g} ms" if milliseconds < 100 else f"{milliseconds:,.0f} ms"


@dataclass(frozen=True)
class Outcome:
    """What the report needs of a contest, which lets its data be freed."""

    title: str
    summary: list[str]
    details: list[str]
    peers: list[list[str]]
    ratio: float | None
    faults: list[str]


def outcome_of(contest: Contest) -> Outcome:
    judge, faults = contest.judge, contest.faults()
    run, peer = contest.best_run(), contest.fastest_peer()
    ratio = peer.seconds(judge) / run.seconds if run and peer and not faults else None
    ours = [contest.title, judge.problem.shape, *our_times(contest)]
    theirs = [peer.peer.name, duration(peer.seconds(judge))] if peer else ["none finished", ""]
    records = sorted(contest.records, key=lambda record: record.seconds(judge))
    return Outcome(
        title=contest.title,
        summary=[*ours, *theirs, f"{ratio:.2f}" if ratio else ""],
        details=[*ours, *our_details(contest)],
        peers=[[contest.title, *peer_cells(record, judge)] for record in records],
        ratio=ratio,
        faults=faults,
    )


def our_times(contest: Contest) -> list[str]:
    run = contest.best_run()
    if not run:
        return ["failed", ""]
    upload = min(other.upload_seconds for other in contest.runs)
    return [duration(run.seconds) + (" (failed)" if contest.faults() else ""), duration(upload)]


def our_details(contest: Contest) -> list[str]:
    run = contest.best_run()
    if not run:
        return [""] * 4
    result = run.result
    counts = [f"{result['iterations']:,}", f"{result['passes']:.1f}"]
    return [duration(result["seconds"]), result["method"], *counts]


def peer_cells(record: Record, judge: Judge) -> list[str]:
    if best := record.best(judge):
        tolerance = f"{best.tolerance:.0e}" if best.tolerance else "none"
        runs = sum(trial.tolerance == best.tolerance for trial in record.trials)
        return [record.peer.name, duration(best.seconds), tolerance, str(runs)]
    reached = f", reached {record.least_error(judge):.0e}" if record.trials else ""
    return [record.peer.name, (record.failure or "inaccurate") + reached, "", ""]


def verdict(outcomes: list[Outcome]) -> str:
    ratios = {outcome.title: outcome.ratio for outcome in outcomes if outcome.ratio}
    if not ratios:
        return "No workload has a ratio."
    behind = ", ".join(title for title, ratio in ratios.items() if ratio < 1) or "none"
    return (
        f"Geometric mean of the ratios: **{statistics.geometric_mean(ratios.values()):.2f}**, "
        f"over {len(ratios)} of {len(outcomes)} workloads. Behind on: {behind}."
    )


def faults_in(outcomes: list[Outcome]) -> str:
    return "\n".join(f"- **Fault** in {o.title}: {fault}" for o in outcomes for fault in o.faults)


def race_section(outcomes: list[Outcome], repeats: int, missing: dict[str, str]) -> str:
    header = ["Workload", "Shape", "Ours", "Upload", "Fastest peer", "Its time", "Ratio"]
    return section(
        "The race",
        f"Time to a relative error of {ACCURACY:.0e}, the best of {repeats}.",
        table(header, (outcome.summary for outcome in outcomes)),
        verdict(outcomes),
        "\n".join(f"- **Missing**: {name} ({reason})" for name, reason in missing.items()),
        faults_in(outcomes),
    )


def peers_section(outcomes: list[Outcome]) -> str:
    rows = (row for outcome in outcomes for row in outcome.peers)
    return section("Every peer", table(["Workload", "Peer", "Time", "Tolerance", "Runs"], rows))


def ours_section(outcomes: list[Outcome]) -> str:
    header = ["Workload", "Shape", "Ours", "Upload", "Solving", "Method", "Iterations", "Passes"]
    rows = (outcome.details for outcome in outcomes)
    return section("The daemon's runs", table(header, rows), faults_in(outcomes))


def processor() -> str:
    for line in Path("/proc/cpuinfo").read_text().splitlines():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.machine()


def machine_section(versions: dict[str, str]) -> str:
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    libraries = {
        f"OpenBLAS {library['version']} ({library['architecture']} kernels)"
        for library in threadpool_info()
        if library["internal_api"] == "openblas"
    }
    rows = {
        "Processor": f"{processor()}, {len(os.sched_getaffinity(0))} cores",
        "Memory": f"{memory:.0f} GiB",
        "Python": platform.python_version(),
        "NumPy": np.__version__,
        "BLAS in Python": ", ".join(sorted(libraries)),
        **versions,
    }
    return section("Versions and hardware", table(["Part", "Version"], rows.items()))
