"""HTTP, with connections kept between calls. Every call that is made here is safe to repeat."""

import http.client
import json
import os
import ssl
import time
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from .errors import Unreachable, refusal

Json = dict[str, Any]
Connection = http.client.HTTPConnection
BROKEN = (OSError, http.client.HTTPException)
RETRY_SECONDS = 0.25


@dataclass(frozen=True)
class Body:
    size: int
    pieces: Callable[[], Iterable[bytes | memoryview]]


def _close_all(idle: list[tuple[int, Connection]]) -> None:
    while idle:
        idle.pop()[1].close()


class Transport:
    def __init__(self, url: str, token: str | None, timeout: float, patience: float) -> None:
        self.url = url.rstrip("/") if "://" in url else f"http://{url.rstrip('/')}"
        self.patience = patience
        self._parts = urlsplit(self.url)
        if self._parts.scheme not in ("http", "https") or not self._parts.hostname:
            raise ValueError(f"the address is {url!r}; give one such as http://127.0.0.1:8080")
        if token and not (token.isascii() and token.isprintable()):
            raise ValueError("the token has characters that a header cannot hold")
        self._token = token
        self._timeout = timeout
        self._has_answered = False
        self._idle: list[tuple[int, Connection]] = []  # each with the process that opened it
        weakref.finalize(self, _close_all, self._idle)

    def __reduce__(self) -> tuple[Any, ...]:
        return Transport, (self.url, self._token, self._timeout, self.patience)

    def close(self) -> None:
        _close_all(self._idle)

    def _connection(self) -> Connection:
        with suppress(IndexError):
            process, connection = self._idle.pop()
            if process == os.getpid():
                return connection
            connection.close()
        secure = self._parts.scheme == "https"
        kind = http.client.HTTPSConnection if secure else Connection
        return kind(self._parts.netloc, timeout=self._timeout)

    def _exchange(
        self,
        connection: Connection,
        method: str,
        path: str,
        body: Body | None,
        headers: Mapping[str, str],
    ) -> http.client.HTTPResponse:
        connection.putrequest(method, self._parts.path + path)
        for name, value in headers.items():
            connection.putheader(name, value)
        if self._token:
            connection.putheader("Authorization", f"Bearer {self._token}")
        if method == "POST":
            connection.putheader("Content-Length", str(body.size if body else 0))
        connection.endheaders()
        with suppress(BrokenPipeError, ConnectionResetError):  # a refusal may be waiting
            for piece in body.pieces() if body else ():
                connection.send(piece)
        return connection.getresponse()

    def _attempts(self) -> Iterator[bool]:
        """Gives whether there will be another."""
        yield True
        deadline = time.monotonic() + self.patience
        while time.monotonic() < deadline:
            yield True
            time.sleep(RETRY_SECONDS)
        yield False

    def unreachable(self, cause: object) -> Unreachable:
        return Unreachable(
            f"no answer from {self.url} ({cause}). Start a server with `descentd`, "
            "or set DESCENT_URL to one that is running."
        )

    def call(
        self,
        method: str,
        path: str,
        body: Body | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Any:
        """Returns the reply's JSON. It waits out a full queue, and a server that restarts."""
        for again in self._attempts():
            connection = self._connection()
            try:
                response = self._exchange(connection, method, path, body, headers or {})
                content = response.read()
            except BaseException as error:
                connection.close()
                if not isinstance(error, BROKEN):
                    raise
                if (
                    again
                    and self._has_answered
                    and not isinstance(error, ssl.SSLCertVerificationError)
                ):
                    continue
                raise self.unreachable(error) from error
            self._has_answered = True
            self._idle.append((os.getpid(), connection))
            if response.status not in (429, 502, 503):
                break
        if response.status >= 300:
            raise refusal(response.status, content)
        try:
            return json.loads(content) if content else None
        except ValueError:
            raise self.unreachable("what answered is not descentd") from None

    def lines(self, path: str, headers: Mapping[str, str], deadline: float) -> Iterator[Json]:
        """Gives each line of a stream as JSON. At the deadline, or if it breaks, it just ends."""
        connection = self._connection()
        try:
            with suppress(*BROKEN):
                if connection.sock is None:
                    connection.connect()
                socket, partial = connection.sock, b""
                with self._exchange(connection, "GET", path, None, headers) as reply:
                    if 300 <= reply.status < 500:
                        raise refusal(reply.status, reply.read())
                    while reply.status == 200 and (left := deadline - time.monotonic()) > 0:
                        socket.settimeout(min(left, self._timeout))
                        if not (piece := reply.read1(1 << 16)):
                            return
                        *whole, partial = (partial + piece).split(b"\n")
                        yield from map(json.loads, whole)
        finally:
            connection.close()
