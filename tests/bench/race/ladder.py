"""Finds the loosest tolerance at which a peer is accurate enough, and times it there."""

import math
from contextlib import suppress
from dataclasses import dataclass, field

from race.child import Child, PeerError, start_child
from race.peers.peer import Peer
from race.problem import Array, Judge, relative_error

LOOSEST = 10.0
TIGHTEST = 1e-15
HALF_DECADE = math.sqrt(10)
# The reference run takes this share of the tolerance at which the ladder starts.
REFERENCE_SHARE = 1e-6
FIRST_CAP = 30.0
LEAST_CAP = 0.5
# A peer this many times slower than the best so far is not timed again: it cannot win.
CONTENDER = 2.0


@dataclass(frozen=True)
class Trial:
    tolerance: float
    seconds: float
    objectives: Array


@dataclass
class Record:
    """Every run of one peer. They are judged last, when the least objective is known."""

    peer: Peer
    cap: float
    trials: list[Trial] = field(default_factory=list)
    failure: str = ""

    def best(self, judge: Judge) -> Trial | None:
        accepted = [trial for trial in self.trials if judge.accepts(trial.objectives)]
        return min(accepted, key=lambda trial: trial.seconds, default=None)

    def seconds(self, judge: Judge) -> float:
        best = self.best(judge)
        return best.seconds if best else math.inf

    def least_error(self, judge: Judge) -> float:
        errors = [relative_error(trial.objectives, judge.least) for trial in self.trials]
        return min(errors, default=math.inf)


@dataclass
class Ladder:
    child: Child
    record: Record
    judge: Judge

    def passes(self, tolerance: float) -> bool:
        answer = self.child.solve(tolerance, self.record.cap)
        objectives = self.judge.score(answer)
        self.record.trials.append(Trial(tolerance, answer.seconds, objectives))
        return self.judge.accepts(objectives)

    def tighten(self, tolerance: float) -> float | None:
        """Down by decades to the first tolerance that passes."""
        while not self.passes(tolerance):
            tolerance /= 10
            if tolerance < TIGHTEST:
                return None
        return tolerance

    def loosen(self, tolerance: float) -> float:
        """Back up by half decades for as long as it passes."""
        while tolerance < LOOSEST and self.passes(tolerance * HALF_DECADE):
            tolerance *= HALF_DECADE
        return tolerance

    def climb(self, repeats: int, to_beat: float) -> None:
        first = self.record.peer.first_tolerance
        if first is None:
            tolerance = 0.0 if self.passes(0.0) else None
        elif tolerance := self.tighten(first):
            tolerance = self.loosen(tolerance)
        if tolerance is not None and self.record.seconds(self.judge) <= CONTENDER * to_beat:
            for _ in range(repeats - 1):
                self.passes(tolerance)


def set_reference(peer: Peer, judge: Judge) -> None:
    """One tight run, so that the least objective does not rest on the daemon alone."""
    tolerance = (peer.first_tolerance or 0.0) * REFERENCE_SHARE
    with suppress(PeerError, TimeoutError), start_child(peer, judge.problem) as child:
        judge.score(child.solve(tolerance, FIRST_CAP))


def time_peer(peer: Peer, judge: Judge, repeats: int, to_beat: float, multiple: float) -> Record:
    """A run is cut off at `multiple` times `to_beat`, the time of the best peer so far."""
    record = Record(peer, min(FIRST_CAP, max(LEAST_CAP, multiple * to_beat)))
    try:
        with start_child(peer, judge.problem) as child:
            Ladder(child, record, judge).climb(repeats, to_beat)
    except TimeoutError:
        record.failure = f"over {record.cap:.2g} s"
    except PeerError as error:
        record.failure = f"failed: {' '.join(str(error).split())[:120]}"
    return record
