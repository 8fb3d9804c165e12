"""What ``--timings`` prints."""

from collections.abc import Mapping

from ..timings import Activity
from .text import table


def timings_json(
    starting: float, elapsed: float, spent: Mapping[Activity, float]
) -> dict[str, float]:
    """In seconds. The activities are summed over the workers."""
    own = {activity.name.lower(): seconds for activity, seconds in spent.items()}
    return {"elapsed": elapsed, "starting": starting, **own}


def describe_timings(starting: float, elapsed: float, spent: Mapping[Activity, float]) -> str:
    total = sum(spent.values()) or 1.0
    rows = [
        (f"  {activity}", f"{seconds:.2f} s", f"{seconds / total:.0%}")
        for activity, seconds in spent.items()
    ]
    head = f"It took {elapsed:.2f} s, {starting:.2f} s of them to start. Summed over all processes:"
    return f"{head}\n{table(rows)}"
