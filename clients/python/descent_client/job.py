"""A job on the server."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .datasets import dataset_id, is_file
from .encoding import encode
from .errors import JobFailed, pass_on
from .frames import has_text, in_order, is_frame, names_of, tidied
from .progress import with_bar
from .result import Result
from .transport import RETRY_SECONDS, Json, Transport

POLL_SECONDS = 10.0


@dataclass(frozen=True)
class Event:
    """`kind` is "state" or "done", with the job as its data, or "progress", with a trace point."""

    id: int
    kind: str
    data: Json


class Job:
    """`raw` and `state` are as they were last seen."""

    def __init__(self, transport: Transport, raw: Json) -> None:
        self.id: str = raw["id"]
        self.name: str | None = raw["name"]
        self.raw = raw
        self._transport = transport
        self._path = f"/v1/jobs/{self.id}"

    def __repr__(self) -> str:
        return f"<Job {self.id} {self.state}>"

    @property
    def state(self) -> str:
        return str(self.raw["state"])

    def refresh(self) -> "Job":
        self.raw = self._transport.call("GET", self._path)
        return self

    def events(self) -> Iterator[Event]:
        """Every event from the first until "done". A stream that drops is resumed."""
        return self._events(math.inf)

    def _events(self, deadline: float) -> Iterator[Event]:
        headers = {"Accept": "application/x-ndjson"}
        while time.monotonic() < deadline:
            for line in self._transport.lines(f"{self._path}/events", headers, deadline):
                headers["Last-Event-ID"] = str(line["id"])
                if line["event"] == "done":
                    self.raw = line["data"]
                yield Event(line["id"], line["event"], line["data"])
                if line["event"] == "done":
                    return
            time.sleep(RETRY_SECONDS)
            self.refresh()  # waits for the server, or raises

    def wait(self, timeout: float | None = None, *, progress: bool = False) -> Result:
        """After `timeout` seconds it raises TimeoutError, and the job goes on."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        if progress:
            self._show_progress(deadline)
        while True:
            seconds = max(0.0, min(POLL_SECONDS, deadline - time.monotonic()))
            self.raw = self._transport.call("GET", f"{self._path}?wait={seconds:.3f}")
            if self.raw["finished_at"]:
                return self._result()
            if time.monotonic() >= deadline:
                raise TimeoutError(f"the job {self.id} is still {self.state}")

    def cancel(self) -> Result | None:
        """Stops it, and returns its best point, or None if it has none."""
        self.raw = self._transport.call("POST", f"{self._path}/cancel")
        try:
            return self._result() if self.raw["finished_at"] else self.wait()
        except JobFailed:
            return None

    def delete(self) -> None:
        self._transport.call("DELETE", self._path)

    def trace(self) -> list[Json]:
        """The points so far."""
        return list(self._transport.call("GET", f"{self._path}/trace")["points"])

    def predictions(self, rows: Any, *, offset: Any = None) -> Json:
        """The server's whole answer. A frame's columns are matched by name if the fit had names."""
        request = {"A": rows, "offset": offset}
        if is_frame(rows):
            request = {"offset": in_order(offset, rows.index), **self._frame_request(tidied(rows))}
        elif is_file(rows):
            request = {"dataset": dataset_id(self._transport, rows), "offset": offset}
        answer: Json = self._transport.call("POST", f"{self._path}/predict", encode(request))
        pass_on(answer["warnings"])
        return answer

    def _frame_request(self, frame: Any) -> Json:
        """Columns of numbers go in binary, if they are just those that the fit needs."""
        if "x" not in self.raw.get("result", {}):
            self.refresh()
        wanted = self.raw.get("result", {}).get("names")
        places = {name: j for j, name in enumerate(names_of(frame))}
        if wanted is None:
            return {"A": frame}
        if not has_text(frame) and sorted(wanted) == sorted(names_of(frame)):
            return {"A": frame.iloc[:, [places[name] for name in wanted]]}
        return {"dataset": dataset_id(self._transport, frame)}

    def _show_progress(self, deadline: float) -> None:
        request = self._transport.call("GET", f"{self._path}/request?longest=0")
        tolerance = (request.get("algorithm") or {}).get("tolerance")
        for _ in with_bar(
            self._events(deadline), self.name, 1e-8 if tolerance is None else tolerance
        ):
            pass

    def _result(self) -> Result:
        if "result" in self.raw:
            return Result(self, self.raw["result"])
        reason = "it was cancelled before it started" if self.state == "cancelled" else "it failed"
        error = self.raw.get("error", {})
        raise JobFailed(error.get("detail", reason), error.get("pointer"), error.get("status"))
