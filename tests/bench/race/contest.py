"""One workload, run by the daemon and by every peer that can solve it."""

import math
import sys
from dataclasses import dataclass, field

from race import ladder, ours
from race.daemon import Daemon, DaemonError, dataset_file
from race.ladder import Record
from race.peers.peer import Peer
from race.problem import Judge

REFERENCE_TOLERANCE = 1e-10


def note(text: str) -> None:
    """Progress goes to standard error, which leaves the report alone on standard output."""
    print(text, file=sys.stderr, flush=True)


@dataclass
class Contest:
    title: str
    judge: Judge
    reference: ours.Run | None = None
    runs: list[ours.Run] = field(default_factory=list)
    refusal: str = ""
    records: list[Record] = field(default_factory=list)

    def run_ours(self, daemon: Daemon, repeats: int, with_reference: bool) -> None:
        file = dataset_file(self.judge.problem)
        try:
            if with_reference:
                self.reference = ours.run(daemon, file, self.judge, REFERENCE_TOLERANCE)
            # A run that does not finish would only do the same again.
            while len(self.runs) < repeats and not self.shortfalls():
                self.runs.append(ours.run(daemon, file, self.judge))
        except DaemonError as error:
            self.refusal = str(error)

    def run_peers(self, peers: list[Peer], opener: str, repeats: int, multiple: float) -> None:
        peers = sorted(peers, key=lambda peer: peer.name != opener)
        if peers:
            ladder.set_reference(peers[0], self.judge)
        for peer in peers:
            fastest = self.fastest_peer()
            to_beat = fastest.seconds(self.judge) if fastest else math.inf
            record = ladder.time_peer(peer, self.judge, repeats, to_beat, multiple)
            self.records.append(record)
            seconds = record.seconds(self.judge)
            outcome = f"{seconds:.3f} s" if seconds < math.inf else record.failure or "inaccurate"
            note(f"  {peer.name}: {outcome}")

    def best_run(self) -> ours.Run | None:
        return min(self.runs, key=lambda run: run.seconds, default=None)

    def fastest_peer(self) -> Record | None:
        finished = [record for record in self.records if record.best(self.judge)]
        return min(finished, key=lambda record: record.seconds(self.judge), default=None)

    def shortfalls(self) -> list[str]:
        return [reason for run in self.runs for reason in ours.shortfalls(run, self.judge)]

    def faults(self) -> list[str]:
        checked = [*self.runs, self.reference] if self.reference else self.runs
        claims = [claim for run in checked for claim in ours.false_claims(run, self.judge)]
        return sorted({self.refusal, *claims, *self.shortfalls()} - {""})
