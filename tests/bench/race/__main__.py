"""The command line."""

import argparse
import sys
from contextlib import nullcontext
from pathlib import Path
from urllib.parse import urlsplit

from threadpoolctl import threadpool_limits

from race import report
from race.contest import Contest, note
from race.daemon import Daemon, DaemonError, start_daemon
from race.files import files_section
from race.passes import passes_section
from race.peers import Field
from race.problem import Judge
from race.programs.contest import programs_section
from race.scaling import scaling_section
from race.workloads import WORKLOADS, Workload

NAMES = [*(workload.name for workload in WORKLOADS), "scaling", "passes", "programs", "files"]


def known_names(text: str) -> list[str]:
    for name in text.split(","):
        if name not in NAMES:
            raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(NAMES)}")
    return text.split(",")


def loopback_url(text: str) -> str:
    parts = urlsplit(text)
    if parts.scheme != "http" or parts.hostname not in ("127.0.0.1", "::1", "localhost"):
        raise argparse.ArgumentTypeError("give a loopback address, such as http://127.0.0.1:8080")
    return text


def positive_count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("give 1 or more")
    return int(text)


def read_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="race",
        description="Times the daemon against other solvers, and prints Markdown. Exits with 1 if "
        "an answer of the daemon's is wrong or unproved; a missed speed target is only reported.",
        epilog=f"Names: {', '.join(NAMES)}.",
    )
    add = parser.add_argument
    add("--only", type=known_names, metavar="NAME,...", help="run only these")
    add("--ours-only", action="store_true", help="run the workloads without the peers")
    add("--data", type=Path, metavar="FOLDER", help="holds a9a, news20, and MPS and QPS files")
    add("--daemon", type=Path, default=Path("build/descentd"), metavar="PATH", help="its program")
    add("--url", type=loopback_url, help="use a running daemon; scaling still starts its own")
    add("--repeats", type=positive_count, default=3, metavar="N", help="take the best of N (3)")
    add("--cap", type=positive_count, default=3, metavar="N", help="stop peers at N × the best (3)")
    add("--limit", type=positive_count, default=30, metavar="S", help="seconds for a program (30)")
    options = parser.parse_args()
    if options.data and not options.data.is_dir():
        parser.error(f"{options.data} is not a folder")
    if not options.only:
        options.only = [workload.name for workload in WORKLOADS] if options.ours_only else NAMES
    return options


def run_workload(
    workload: Workload, daemon: Daemon, field: Field | None, options: argparse.Namespace
) -> report.Outcome:
    title, problem = workload.build(options.data)
    note(f"{title}: {problem.shape}")
    contest = Contest(title, Judge(problem))
    contest.run_ours(daemon, options.repeats, with_reference=field is not None)
    note(f"  ours: {report.our_times(contest)[0]}")
    if field:
        contest.run_peers(field.peers_for(problem), workload.opener, options.repeats, options.cap)
    return report.outcome_of(contest)


def run_all(daemon: Daemon, options: argparse.Namespace) -> bool:
    """False if the daemon was at fault."""
    chosen = [workload for workload in WORKLOADS if workload.name in options.only]
    field = Field() if chosen and not options.ours_only else None
    outcomes = [run_workload(workload, daemon, field, options) for workload in chosen]
    if field:
        print(report.race_section(outcomes, options.repeats, field.missing))
        print(report.peers_section(outcomes))
    if outcomes:
        print(report.ours_section(outcomes), flush=True)
    if "scaling" in options.only:
        print(scaling_section(options.daemon, options.repeats), flush=True)
    if "passes" in options.only:
        print(passes_section(daemon, options.repeats))
    if "programs" in options.only:
        print(programs_section(daemon, options.data, options.repeats, options.limit))
    if "files" in options.only:
        print(files_section(options.daemon, options.repeats))
    if not options.ours_only:
        versions = {"descentd": daemon.call("GET", "/healthz").body["version"]}
        print(report.machine_section(versions | (field.versions if field else {})))
    return not any(outcome.faults for outcome in outcomes)


def main() -> int:
    options = read_options()
    # BLAS threads spin for a while after scoring, and would take a core from the next timed run.
    # The peers' processes are not affected.
    threadpool_limits(1)
    try:
        source = nullcontext(Daemon(options.url)) if options.url else start_daemon(options.daemon)
        with source as daemon:
            return 0 if run_all(daemon, options) else 1
    except (DaemonError, FileNotFoundError, ImportError) as error:
        note(f"race: {error}")
        return 1


if __name__ == "__main__":
    sys.exit(main())
