"""A bar that shows how far a job's gap has come toward its tolerance."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from .errors import printable

if TYPE_CHECKING:
    from .job import Event


def with_bar(events: Iterator["Event"], name: str | None, tolerance: float) -> Iterator["Event"]:
    """Passes the events on. The bar counts decades of the gap, from the first one proved."""
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError("a progress bar needs tqdm: pip install tqdm") from error

    first = None
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with tqdm(total=100, desc=printable(name or "solving"), bar_format=layout, miniters=0) as bar:
        for event in events:
            if event.kind == "progress" and (gap := event.data.get("gap")):
                first = first or gap
                wanted = tolerance * abs(event.data["objective"] or 0)
                share = (
                    math.log(first / gap) / math.log(first / wanted)
                    if 0 < wanted < first and gap > 0
                    else 0
                )
                bar.set_postfix_str(f"gap {gap:.1e}", refresh=False)
                bar.update(min(max(100 * share, bar.n), 99) - bar.n)
            elif event.kind == "progress":
                bar.set_postfix_str(f"objective {event.data['objective']}", refresh=False)
                bar.update(0)
            elif event.kind == "done":
                status = event.data.get("result", {}).get("status", event.data["state"])
                bar.n = 100 if status in ("optimal", "stationary") else bar.n
                bar.set_postfix_str(status)
            yield event
