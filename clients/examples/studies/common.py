"""What the studies share: calls to the daemon at $DESCENT_URL, and made-up data."""

import json
import os
import random
import sys
import urllib.error
import urllib.parse
import urllib.request
from array import array
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Json = dict[str, Any]
Matrix = list[list[float]]

URL = os.environ.get("DESCENT_URL", "http://127.0.0.1:8080")
WAIT_SECONDS = 600


@dataclass(frozen=True)
class Job:
    id: str
    name: str
    result: Json

    def trace(self) -> list[Json]:
        points: list[Json] = json.loads(call(f"/v1/jobs/{self.id}/trace"))["points"]
        return points


def call(path: str, body: bytes | None = None) -> bytes:
    without_proxies = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with without_proxies.open(URL + path, body, timeout=2 * WAIT_SECONDS) as reply:
            content: bytes = reply.read()
            return content
    except urllib.error.HTTPError as error:
        sys.exit(f"{path}: {error.read().decode().strip()}")
    except OSError as error:
        sys.exit(f"no answer from {URL} ({error}); start descentd, or set DESCENT_URL")


def run(name: str, problem: Json, task: str = "solve", **algorithm: object) -> Job:
    request = {"name": name, "problem": problem, "task": task, "algorithm": algorithm}
    job = json.loads(call(f"/v1/jobs?wait={WAIT_SECONDS}", json.dumps(request).encode()))
    if job["state"] != "done":
        sys.exit(f"{name}: {job.get('error', job['state'])}")
    return Job(job["id"], name, job["result"])


def analyze(problem: Json) -> Json:
    return run("analysis", problem, task="analyze").result


def upload(features: Matrix, targets: list[float]) -> str:
    """Sends an NPY file whose last column is the target, and returns the dataset's id."""
    numbers = array("d")
    for row, target in zip(features, targets, strict=True):
        numbers.extend([*row, target])
    kind = "<f8" if sys.byteorder == "little" else ">f8"
    shape = (len(features), len(features[0]) + 1)
    header = f"{{'descr': '{kind}', 'fortran_order': False, 'shape': {shape}}}".ljust(117) + "\n"
    file = b"\x93NUMPY\x01\x00" + len(header).to_bytes(2, "little") + header.encode()
    return str(json.loads(call("/v1/datasets", file + numbers.tobytes()))["id"])


def save_plot(name: str, jobs: list[Job], **query: object) -> None:
    """Saves it in the folder that the command line names, or else in the current one."""
    path = Path(sys.argv[1] if len(sys.argv) > 1 else ".") / name
    query["with"] = ",".join(job.id for job in jobs[1:])
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(call(f"/v1/jobs/{jobs[0].id}/plot.svg?{urllib.parse.urlencode(query)}"))
    print(f"saved {path}\n")


def noisy_line(rows: int, columns: int, noise: float) -> tuple[Matrix, list[float]]:
    """A standard Gaussian A, and b = Ax + noise for an x of length about 1. Always the same."""
    stream = random.Random(0)
    x = [stream.gauss(0, columns**-0.5) for _ in range(columns)]
    features = [[stream.gauss(0, 1) for _ in x] for _ in range(rows)]
    exact = [sum(a * weight for a, weight in zip(row, x, strict=True)) for row in features]
    return features, [value + stream.gauss(0, noise) for value in exact]
