"""Python's values as a request's body: JSON, with large arrays after it as doubles."""

import json
import math
import sys
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InvalidRequest
from .frames import has_text, is_frame
from .transport import Body

LARGE = 256  # numbers
NO_BOUND = 1e20


def is_sparse(value: object) -> bool:
    """SciPy is never imported: whoever has its objects has loaded it."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def _is_bound(pointer: str) -> bool:
    return "/constants/" not in pointer and any(
        part in ("lower", "upper") for part in pointer.split("/")
    )


def _not_finite(value: float, pointer: str) -> InvalidRequest:
    return InvalidRequest(f"found {value}; give a finite number", pointer)


def _as_array(value: Any, pointer: str) -> NDArray[Any]:
    if is_frame(value) and not has_text(value):
        return np.asarray(value.to_numpy(dtype=float, na_value=np.nan))
    if isinstance(value, np.ma.MaskedArray):
        return np.where(value.mask, np.nan, value.data)
    if hasattr(value, "__array__"):
        return np.asarray(value)
    raise InvalidRequest(f"a {type(value).__name__} cannot be sent; give numbers or text", pointer)


class _Encoder:
    def __init__(self) -> None:
        self.arrays: list[NDArray[np.float64]] = []

    def value(self, value: Any, pointer: str) -> Any:
        if isinstance(value, np.generic | Decimal):
            value = float(value) if isinstance(value, Decimal) else value.item()
        if isinstance(value, float) and not math.isfinite(value):
            if math.isnan(value) or not _is_bound(pointer):
                raise _not_finite(value, pointer)
            return math.copysign(NO_BOUND, value)
        if value is None or isinstance(value, str | int | float):
            return value
        if is_sparse(value):
            rows = value.tocsr()
            parts = {"indptr": rows.indptr, "indices": rows.indices, "values": rows.data}
            return {"shape": rows.shape, **self.value(parts, pointer)}
        if isinstance(value, Mapping):
            return {str(key): self.value(item, f"{pointer}/{key}") for key, item in value.items()}
        if isinstance(value, list | tuple | range):
            return self.sequence(value, pointer)
        return self.array(_as_array(value, pointer), pointer)

    def sequence(self, items: Any, pointer: str) -> Any:
        width = len(items[0]) if items and isinstance(items[0], list | tuple | np.ndarray) else 1
        if len(items) * width >= LARGE:
            with suppress(ValueError):  # the server says which row is ragged
                items = array if (array := np.asarray(items)).dtype.kind in "iuf" else items
        if isinstance(items, np.ndarray):
            return self.array(items, pointer)
        return [self.value(item, f"{pointer}/{i}") for i, item in enumerate(items)]

    def array(self, array: NDArray[Any], pointer: str) -> Any:
        if array.dtype.kind not in ("iuf" if pointer.endswith("/b") else "biuf"):
            return self.value(array.tolist(), pointer)  # labels
        numbers = np.asarray(array, dtype="<f8", order="C")
        if _is_bound(pointer):
            numbers = numbers.clip(-NO_BOUND, NO_BOUND)
        if not (finite := np.isfinite(numbers)).all():
            place = tuple(np.argwhere(~finite)[0])
            raise _not_finite(numbers[place], "/".join([pointer, *map(str, place)]))
        if numbers.size < LARGE or numbers.ndim > 2:
            return numbers.tolist()
        self.arrays.append(numbers)
        return {"$doubles": numbers.shape}


def encode(request: Mapping[str, Any]) -> Body:
    encoder = _Encoder()
    text = json.dumps(encoder.value(request, ""), separators=(",", ":")).encode()
    pieces = [memoryview(text + b"\0" if encoder.arrays else text)]
    pieces += [array.data.cast("B") for array in encoder.arrays]
    return Body(sum(piece.nbytes for piece in pieces), lambda: pieces)
