"""Keeps a peer in a process of its own, since only a process can be stopped in mid-solve."""

import multiprocessing
import os
import signal
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

from race.peers import MODULES
from race.peers.peer import Peer
from race.problem import Answer, Problem

# Long enough for Numba to compile.
PREPARATION_SECONDS = 180
# For what a run does off the clock, such as sending its answer.
GRACE_SECONDS = 0.2

# A plain fork would inherit thread pools without their threads. The server only ever imports.
CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(list(MODULES.values()))


class PeerError(Exception):
    """The peer raised an exception, or its process died."""


def serve(connection: Connection, peer: Peer, problem: Problem, scratch: str) -> None:
    """Warms up, says so, and then sends an answer for each tolerance that it receives."""
    os.setpgid(0, 0)
    os.chdir(scratch)
    os.environ["TMPDIR"] = scratch
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    warnings.simplefilter("ignore")
    try:
        if not peer.warms_itself:
            peer.prepare(problem.miniature())(1e-6 if peer.first_tolerance else 0.0)
        solve = peer.prepare(problem)
        connection.send(None)
        while True:
            connection.send(solve(connection.recv()))
    except Exception as error:
        connection.send(PeerError(f"{type(error).__name__}: {error}"))


class Child:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection

    def receive(self, seconds: float) -> object:
        if not self.connection.poll(seconds):
            raise TimeoutError
        try:
            message = self.connection.recv()
        except EOFError:
            raise PeerError("its process died") from None
        if isinstance(message, PeerError):
            raise message
        return message

    def solve(self, tolerance: float, cap: float) -> Answer:
        """After a TimeoutError the child is still busy, and good for nothing more."""
        self.connection.send(tolerance)
        answer = self.receive(cap + GRACE_SECONDS)
        assert isinstance(answer, Answer)
        return answer


@contextmanager
def start_child(peer: Peer, problem: Problem) -> Iterator[Child]:
    near, far = CONTEXT.Pipe()
    with near, tempfile.TemporaryDirectory() as scratch:
        process = CONTEXT.Process(target=serve, args=(far, peer, problem, scratch))
        process.start()
        far.close()
        try:
            child = Child(near)
            try:
                child.receive(PREPARATION_SECONDS)
            except TimeoutError:
                raise PeerError("it did not finish warming up") from None
            yield child
        finally:
            assert process.pid
            # Its group holds whatever it started, such as R.
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.join()
