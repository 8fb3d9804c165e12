"""The code that no case has reached, as text and as JSON."""

from typing import TYPE_CHECKING

from ..calling.loading import shown_path

if TYPE_CHECKING:
    from ..runs.reach import Unreached


def describe_unreached(places: "list[Unreached] | None") -> str:
    if places is None:
        return (
            "coverage: no line of the estimator's own Python code was seen to run, so what the "
            "cases reached is unknown. Compiled code cannot be followed."
        )
    if not places:
        return "coverage: the cases reached every line and branch of the estimator's own code."
    lines = ["coverage: no case reached this code, so a pass says nothing about it:"]
    for file, line, code, to in places:
        lines.append(f"  {shown_path(file)}:{line}: {code}")
        if to is not None:
            target = f"to line {to}" if to > 0 else "out of the function"
            lines[-1] += f"  (it ran, but never went {target})"
    lines.append("If that code is for a kind of case that was not drawn, name it in handles=[...].")
    return "\n".join(lines)


def unreached_json(places: "list[Unreached] | None") -> list[dict[str, str | int]] | None:
    if places is None:
        return None
    entries = []
    for file, line, _, to in places:
        entry: dict[str, str | int] = {"file": str(file), "line": line}
        if to is not None:
            entry["to"] = to
        entries.append(entry)
    return entries
