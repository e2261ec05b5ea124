"""pandas frames and series. pandas is never imported: whoever has its objects has loaded it."""

import csv
import sys
from collections.abc import Hashable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from .errors import InvalidRequest
from .transport import Json

READ_AS_MISSING = {"", "na", "n/a", "nan", "#n/a", "<na>", "null", "\\n", "?"}


def is_frame(value: object) -> bool:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def is_series(value: object) -> bool:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].Series)


def has_text(frame: Any) -> bool:
    return any(kind.kind not in "biuf" for kind in frame.dtypes)


def names_of(frame: Any) -> list[str]:
    return [str(name) for name in frame.columns]


def _as_numbers(column: Any) -> Any:
    """Durations become seconds. Text and categories stay as they are."""
    if column.dtype.kind == "m":
        return column.dt.total_seconds()
    numbers = Real | Decimal | np.bool_
    if column.dtype == object and all(isinstance(cell, numbers) for cell in column.dropna()):
        return column.where(column.notna(), np.nan).astype(float)
    return column


def tidied(frame: Any) -> Any:
    """The same frame, with any numbers that it holds as objects made numbers."""
    if has_text(frame):
        frame = frame.copy(deep=False)
        for j in range(frame.shape[1]):
            frame.isetitem(j, _as_numbers(frame.iloc[:, j]))
    return frame


def in_order(value: Any, labels: Any) -> Any:
    """A series with the same labels in another order is put in theirs."""
    is_shuffled = (
        is_series(value)
        and not value.index.equals(labels)
        and len(value) == len(labels)
        and value.index.is_unique
        and labels.is_unique
        and labels.isin(value.index).all()
    )
    return value.reindex(labels) if is_shuffled else value


def _check_text(name: str, column: Any) -> None:
    cells = [str(cell) for cell in column.dropna().unique()]
    if lost := [cell for cell in cells if cell.strip().lower() in READ_AS_MISSING]:
        raise InvalidRequest(
            f"the column {name!r} has the text {lost[0]!r}, which would be read as a "
            "missing cell; replace it with None, or with another text"
        )
    if "," in name and any(cell.lstrip("+-.")[:1].isdigit() for cell in cells):
        raise InvalidRequest(
            f"the categories in {name!r} look like numbers; take the comma out of its name"
        )


def as_csv(frame: Any) -> tuple[bytes, Json]:
    """Also gives options that leave the server nothing to guess."""
    frame = tidied(frame)
    names = names_of(frame)
    options = {
        "format": "csv",
        "encoding": "utf-8",
        "separator": "comma",
        "decimal": "point",
        "header": True,
        "skip": 0,
    }
    texts = [j for j, kind in enumerate(frame.dtypes) if kind.kind == "O"]
    for j in texts:
        _check_text(names[j], frame.iloc[:, j])
    options["text"] = [names[j] for j in texts if "," not in names[j]]
    content = frame.set_axis(names, axis=1).to_csv(
        index=False, quoting=csv.QUOTE_NONNUMERIC, na_rep="NA"
    )
    return content.encode(), options


def with_frame(problem: Json, key: str) -> Json:
    """The problem to send, for one whose "A" or "dataset" is a frame."""
    frame = tidied(problem[key])
    names = names_of(frame)

    def column(label: Any) -> Any:
        """A number that is a column's label is not its place."""
        return (
            str(label)
            if isinstance(label, Hashable) and label is not None and label in frame.columns
            else label
        )

    sent = {**problem, key: frame}
    for field in sent.keys() & {"b", "weights", "offset", "lower", "upper"}:
        sent[field] = in_order(sent[field], frame.index)
    for field in sent.keys() & {"l1", "l2", "c"}:
        sent[field] = in_order(sent[field], frame.columns)
    if key == "A" and problem.get("type") in ("linear", "quadratic"):
        return sent
    if key == "A" and not has_text(frame) and sent.get("features") is None:
        return {"names": names if len(set(names)) == len(names) else None, **sent}
    for field in sent.keys() & {"target", "weights", "offset"}:
        sent[field] = column(sent[field])
    if sent.get("features") is not None:
        sent["features"] = [column(label) for label in sent["features"]]
    elif key == "A":
        sent["features"] = names
    sent["dataset"] = sent.pop(key)
    return sent
