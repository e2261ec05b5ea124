"""The way in."""

import os
import uuid
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import quote, urlencode

from .datasets import Dataset, dataset_id, upload
from .encoding import encode
from .frames import is_frame, with_frame
from .job import Job
from .result import Result
from .transport import Json, Transport


class Client:
    """Threads may share one, and it can be pickled, token and all.

    `url` and `token` default to $DESCENT_URL and $DESCENT_TOKEN. A server that is silent for
    `timeout` seconds counts as gone. One that has gone or is busy is tried again for `patience`
    seconds, unless it has never answered.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        timeout: float = 600,
        patience: float = 30,
    ) -> None:
        url = url or os.environ.get("DESCENT_URL") or "http://127.0.0.1:8080"
        token = os.environ.get("DESCENT_TOKEN", "") if token is None else token
        self._transport = Transport(url, token.strip(), timeout, patience)

    def __repr__(self) -> str:
        return f"Client({self._transport.url!r})"

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes idle connections. The client can still be used."""
        self._transport.close()

    def solve(
        self, problem: Mapping[str, Any], *, progress: bool = False, **settings: Any
    ) -> Result:
        """Submits a job, as `submit` does, and waits for it. Ctrl-C cancels it."""
        job = self.submit(problem, **settings)
        try:
            return job.wait(progress=progress)
        except (KeyboardInterrupt, ImportError):
            job.cancel()
            raise

    def submit(
        self,
        problem: Mapping[str, Any],
        *,
        name: str | None = None,
        task: str | Mapping[str, Any] | None = None,
        priority: int | None = None,
        webhook: str | None = None,
        idempotency_key: str | None = None,
        **algorithm: Any,
    ) -> Job:
        """Returns once the job is on the server's disk. `warm_start` may be a Job or a Result."""
        sent = self._as_sent(problem)
        start = algorithm.get("warm_start")
        if isinstance(start, Job | Result):
            algorithm["warm_start"] = (start.job if isinstance(start, Result) else start).id
        request = {
            "problem": sent,
            "algorithm": algorithm or None,
            "name": name,
            "task": task,
            "priority": priority,
            "webhook": webhook,
        }
        body = encode({key: value for key, value in request.items() if value is not None})
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        return Job(self._transport, self._transport.call("POST", "/v1/jobs", body, headers))

    def job(self, id: str) -> Job:
        return Job(self._transport, self._transport.call("GET", f"/v1/jobs/{quote(id, safe='')}"))

    def jobs(self, state: str | None = None) -> Iterator[Job]:
        """Newest first, fetched a page at a time."""
        query = {"state": state} if state else {}
        while True:
            page = self._transport.call("GET", f"/v1/jobs?{urlencode(query)}")
            yield from (Job(self._transport, raw) for raw in page["jobs"])
            if page["next"] is None:
                return
            query["cursor"] = page["next"]

    def upload(self, data: Any, **options: object) -> Dataset:
        """`data` is a path, bytes, an open file, an array or a frame. Options: `header=False`..."""
        return upload(self._transport, data, options)

    def datasets(self) -> list[Dataset]:
        return [
            Dataset.described(raw)
            for raw in self._transport.call("GET", "/v1/datasets")["datasets"]
        ]

    def delete_dataset(self, dataset: Dataset | str) -> None:
        id = dataset.id if isinstance(dataset, Dataset) else dataset
        self._transport.call("DELETE", f"/v1/datasets/{quote(id, safe='')}")

    def methods(self) -> Json:
        """Every method and loss, with its settings."""
        return dict(self._transport.call("GET", "/v1/methods"))

    def _as_sent(self, problem: Mapping[str, Any]) -> Json:
        """Uploads what must be, and puts what goes with a frame in its order."""
        sent = dict(problem)
        key = "dataset" if sent.get("dataset") is not None else "A"
        if is_frame(sent.get(key)):
            sent = with_frame(sent, key)
        if sent.get("dataset") is not None:
            sent["dataset"] = dataset_id(self._transport, sent["dataset"])
        return sent
