"""What a job found."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .errors import printable
from .transport import Json

if TYPE_CHECKING:
    from .job import Job

Numbers = NDArray[np.float64]


class Result:
    """A job's result. Its other fields are `result["path"]`, `result["ray"]` and so on."""

    def __init__(self, job: "Job", raw: Json) -> None:
        self.job = job
        self.raw = raw
        self.status: str = raw["status"]
        self.message: str = raw.get("message", "")
        self.objective: float | None = raw.get("objective")
        self.gap: float | None = raw.get("gap")
        self.lower_bound: float | None = raw.get("lower_bound")
        self.upper_bound: float | None = raw.get("upper_bound")
        self.x: Numbers = np.array(raw.get("x", []), dtype=float)
        intercept = raw.get("intercept", 0.0)
        self.intercept: float | Numbers = (
            np.array(intercept, dtype=float) if isinstance(intercept, list) else intercept
        )
        self.names: list[str] | None = raw.get("names")
        self.classes: list[Any] | None = raw.get("classes")
        self.duals: dict[str, Numbers] = {
            kind: np.array(values, dtype=float) for kind, values in raw.get("duals", {}).items()
        }
        self.method: str | None = raw.get("method")
        self.iterations: int = raw.get("iterations", 0)
        self.seconds: float = raw["seconds"]
        self.warnings: list[str] = raw.get("warnings", [])

    def __getitem__(self, field: str) -> Any:
        return self.raw[field]

    def __repr__(self) -> str:
        figures = f"objective {self.objective}, gap {self.gap}"
        return f"<Result {self.status}: {figures}; {printable(self.message)}>"

    @property
    def coefficients(self) -> dict[str, Any]:
        """x by name: a number for each, or under the multinomial loss a list."""
        if "variables" in self.raw:
            return dict(self.raw["variables"])
        places = range(self.x.shape[-1])
        names = [f"x[{j}]" for j in places]
        if "layers" not in self.raw and self.raw.keys() & {"names", "features", "first_index"}:
            first = self.raw.get("first_index", 0)
            names = self.names or [f"column {first + j}" for j in self.raw.get("features", places)]
        return dict(zip(names, self.x.T.tolist(), strict=True))

    def predict(self, rows: Any, *, offset: Any = None) -> NDArray[Any]:
        """Numbers in the target's units, or labels. `rows` is as a problem's `A` or `dataset`."""
        return np.array(self.job.predictions(rows, offset=offset)["predictions"])

    def probabilities(self, rows: Any, *, offset: Any = None) -> Numbers:
        """A row for each of `rows`, in the order of `classes`."""
        answer = self.job.predictions(rows, offset=offset)
        if "probabilities" not in answer:
            raise ValueError("only the logistic and multinomial losses give probabilities")
        return np.array(answer["probabilities"], dtype=float)
