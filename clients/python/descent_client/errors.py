"""What can go wrong."""

import json
import warnings


class DescentError(Exception):
    """`detail` says what was found and what to do, and `pointer` names the field at fault."""

    def __init__(self, detail: str, pointer: str | None = None, status: int | None = None) -> None:
        super().__init__(detail, pointer, status)
        self.detail = detail
        self.pointer = pointer
        self.status = status

    def __str__(self) -> str:
        return printable(f"{self.pointer}: {self.detail}" if self.pointer else self.detail)


class InvalidRequest(DescentError, ValueError):
    """The job or the file was refused, and nothing has changed."""


class Unauthorized(DescentError):
    """The token is missing or wrong."""


class NotFound(DescentError):
    """There is no such job or dataset, or it is another token's."""


class Unreachable(DescentError):
    """No server answered."""


class JobFailed(DescentError):
    """The job ended without a result."""


class DescentWarning(UserWarning):
    """The server read a file or new rows in a way that may not have been meant."""


_KINDS = {
    400: InvalidRequest,
    401: Unauthorized,
    404: NotFound,
    413: InvalidRequest,
    422: InvalidRequest,
}


def printable(text: str) -> str:
    """A message may quote a file, whose text must not drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def refusal(status: int, body: bytes) -> DescentError:
    kind = _KINDS.get(status, DescentError)
    try:
        problem = json.loads(body)
        return kind(problem["detail"], problem.get("pointer"), status)
    except (ValueError, KeyError, TypeError):  # a proxy answered
        return kind(f"the server answered {status}", None, status)


def pass_on(remarks: list[str]) -> None:
    for remark in remarks:
        warnings.warn(printable(remark), DescentWarning, stacklevel=2)
