"""Files, arrays and frames as datasets."""

import io
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

import numpy as np

from .errors import pass_on
from .frames import as_csv, is_frame
from .transport import Body, Json, Transport

PIECE_BYTES = 1 << 20


@dataclass(frozen=True)
class Dataset:
    """An uploaded file. `raw` is the server's whole description, with each guess that it made."""

    id: str
    format: str
    rows: int
    columns: int
    column_names: list[str] | None
    warnings: list[str]
    raw: Json = field(repr=False)

    @classmethod
    def described(cls, raw: Json) -> "Dataset":
        return cls(
            raw["id"],
            raw["format"],
            raw["rows"],
            raw["columns"],
            raw["column_names"],
            raw["warnings"],
            raw,
        )


def _file_body(path: Path) -> Body:
    def pieces() -> Iterator[bytes]:
        with path.open("rb") as file:
            yield from iter(lambda: file.read(PIECE_BYTES), b"")

    with path.open("rb") as file:  # so that a missing file is not taken for a broken connection
        return Body(os.fstat(file.fileno()).st_size, pieces)


def _as_body(data: Any) -> tuple[Body, Json]:
    options: Json = {}
    if isinstance(data, str | os.PathLike):
        if Path(data).is_file():
            return _file_body(Path(data)), options
        data = Path(data).read_bytes()  # a pipe, or else this raises
    elif is_frame(data):
        data, options = as_csv(data)
    elif isinstance(data, np.ndarray):
        saved = io.BytesIO()
        np.save(saved, data, allow_pickle=False)
        data = saved.getbuffer()
    elif hasattr(data, "read"):
        data = content.encode() if isinstance(content := data.read(), str) else content
    if not isinstance(data, bytes | memoryview):
        raise TypeError(
            f"a {type(data).__name__} cannot be uploaded; give a path, bytes, a file, "
            "an array or a frame, or send it as the problem's A"
        )
    return Body(len(data), lambda: [data]), options


def _spelt(value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(value)
    return str(value).lower() if isinstance(value, bool) else str(value)


def upload(transport: Transport, data: Any, options: Mapping[str, object]) -> Dataset:
    body, implied = _as_body(data)
    given = {name: _spelt(value) for name, value in {**implied, **options}.items()}
    if implied.get("text") and options.get("text"):
        given["text"] += f",{_spelt(implied['text'])}"
    query = urlencode({name: value for name, value in given.items() if value}, quote_via=quote)
    return Dataset.described(transport.call("POST", f"/v1/datasets?{query}", body))


def dataset_id(transport: Transport, data: Any) -> str:
    """Uploads it, unless it is a dataset or an id already."""
    if isinstance(data, str) and re.fullmatch("[0-9a-f]{32}", data):
        return data
    if not isinstance(data, Dataset):
        data = upload(transport, data, {})
        pass_on(data.warnings)
    return str(data.id)


def is_file(value: object) -> bool:
    return isinstance(value, Dataset | str | bytes | os.PathLike) or hasattr(type(value), "read")
