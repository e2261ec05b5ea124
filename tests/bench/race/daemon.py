"""Starts a daemon, and talks to one."""

import http.client
import io
import json
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import urlsplit

import numpy as np

from race.problem import Problem

Json: TypeAlias = dict[str, Any]

WAIT_SECONDS = 120


class DaemonError(Exception):
    """The daemon refused a request, failed a job or went away."""


@dataclass(frozen=True)
class Reply:
    """`seconds` runs from the request's first byte to the reply's last."""

    status: int
    body: Json
    seconds: float


@dataclass(frozen=True)
class Daemon:
    url: str
    process_id: int | None = None

    def call(self, method: str, path: str, body: bytes | None = None) -> Reply:
        connection = http.client.HTTPConnection(urlsplit(self.url).netloc, timeout=2 * WAIT_SECONDS)
        try:
            connection.connect()
            start = time.perf_counter()
            connection.request(method, path, body)
            response = connection.getresponse()
            text = response.read()
            seconds = time.perf_counter() - start
        except (OSError, http.client.HTTPException) as error:
            raise DaemonError(f"{method} {path}: {error}") from error
        finally:
            connection.close()
        if response.status >= 400:
            raise DaemonError(f"{method} {path}: {text.decode(errors='replace').strip()}")
        return Reply(response.status, json.loads(text or "{}"), seconds)

    @contextmanager
    def fresh_dataset(self, file: bytes) -> Iterator[Reply]:
        upload = self.call("POST", "/v1/datasets", file)
        address = f"/v1/datasets/{upload.body['id']}"
        if upload.status == 200:  # Left by an interrupted race, and perhaps cached.
            self.call("DELETE", address)
            upload = self.call("POST", "/v1/datasets", file)
        try:
            yield upload
        finally:
            self.call("DELETE", address)

    def solve(self, job: Json) -> tuple[float, Json]:
        """The time that the client waited, and the job's result."""
        reply = self.call("POST", f"/v1/jobs?wait={WAIT_SECONDS}", json.dumps(job).encode())
        self.call("DELETE", f"/v1/jobs/{reply.body['id']}")
        if reply.body["state"] != "done":
            raise DaemonError(f"the job is {reply.body['state']} {reply.body.get('error', '')}")
        return reply.seconds, reply.body["result"]

    def peak_bytes(self) -> int:
        status = Path(f"/proc/{self.process_id}/status").read_text()
        return 1024 * int(status.split("VmHWM:")[1].split()[0])


@contextmanager
def start_daemon(program: Path) -> Iterator[Daemon]:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        command = [str(program.resolve()), "--listen", "127.0.0.1:0", "--data-dir", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as process:
            try:
                announcement = process.stdout.readline() if process.stdout else ""
                if not announcement:
                    log.seek(0)
                    raise DaemonError(f"{program} did not start: {log.read()}")
                yield Daemon(announcement.split()[-1], process.pid)
            finally:
                process.terminate()


def dataset_file(problem: Problem) -> bytes:
    """LIBSVM, or NPY with the target last. Both keep every bit."""
    if problem.is_sparse:
        return "".join(libsvm_lines(problem)).encode()
    file = io.BytesIO()
    np.save(file, np.column_stack([problem.A, problem.b]))
    return file.getvalue()


def libsvm_lines(problem: Problem) -> Iterator[str]:
    A = problem.A
    for label, (start, end) in zip(problem.b.tolist(), pairwise(A.indptr), strict=True):
        entries = zip((A.indices[start:end] + 1).tolist(), A.data[start:end].tolist(), strict=True)
        yield f"{label!r} {' '.join(f'{column}:{value!r}' for column, value in entries)}\n"


def job_for(problem: Problem, dataset: str, algorithm: Json) -> Json:
    """A field that is null counts as absent."""
    is_quantile = problem.loss == "quantile"
    fit = {
        "type": "fit",
        "dataset": dataset,
        "loss": {"type": "quantile", "level": problem.level} if is_quantile else problem.loss,
        "intercept": problem.intercept,
        "l1": problem.l1 or None,
        "l2": problem.l2 or None,
        "constraint": "nonnegative" if problem.nonnegative else None,
    }
    task = {"type": "path", "values": problem.path} if problem.path else None
    return {"problem": fit, "algorithm": algorithm, "task": task}
