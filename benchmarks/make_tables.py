"""Measure built-ins, and write their figures into the manual's tables.

python benchmarks/make_tables.py efficiency|cost|constants [ESTIMATOR...]
"""

import argparse
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import constants_table
import efficiency
import estimator_cost
from threadpoolctl import threadpool_limits

from hypercircle.estimators import names

DOCS = Path(__file__).resolve().parents[1] / "docs"
ROW = re.compile(r"\| `([\w.-]+)` \|")

Rows = Iterator[tuple[str, list[str]]]


def _cells(line: str) -> list[str]:
    return [cell.strip() for cell in line.strip()[1:-1].split("|")]


def with_cells(page: str, heading: str, name: str, cells: Sequence[str]) -> str:
    """The page with these cells in the estimator's row, from the column ``heading`` on.

    A new row goes after that of the nearest earlier built-in.
    """
    lines = page.split("\n")
    top = next(i for i, line in enumerate(lines) if line.startswith("| Estimator |"))
    headings, end = _cells(lines[top]), lines.index("", top)
    column = next(i for i, each in enumerate(headings) if heading in each)
    places = {ROW.findall(lines[i])[0]: i for i in range(top + 2, end)}
    if name not in places:
        earlier = [places[each] for each in names()[: names().index(name)] if each in places]
        places[name] = (earlier or [top + 1])[-1] + 1
        lines.insert(places[name], f"| `{name}` " + "| " * (len(headings) - 1) + "|")
    row = _cells(lines[places[name]])
    row[column : column + len(cells)] = cells
    lines[places[name]] = f"| {' | '.join(row)} |"
    return "\n".join(lines)


def _efficiencies(chosen: Sequence[str]) -> Rows:
    yield from ((name, [text]) for name, text in efficiency.ranges(chosen).items())


def _costs(chosen: Sequence[str]) -> Rows:
    sizes = estimator_cost.SMALL, estimator_cost.LARGE
    meshes = list(map(estimator_cost.unstructured_square, sizes))
    _, unit = estimator_cost.solve_times(meshes)
    for name in chosen:
        small, large = estimator_cost.times(name, meshes)
        yield name, [f"{large / unit:.2f}", f"{large / small:.1f}"]


def _constants(chosen: Sequence[str]) -> Rows:
    yield from ((name, constants_table.cells_of(name)) for name in chosen)


TABLES = {
    "efficiency": ("estimators.md", "Efficiency", _efficiencies),
    "cost": ("estimators.md", "Cost", _costs),
    "constants": ("constants.md", "error/estimate", _constants),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("names", nargs="*", default=names())
    options = parser.parse_args()
    page, heading, rows = TABLES[options.table]
    path = DOCS / page
    for name, cells in rows(options.names):
        if any(cells):
            path.write_text(with_cells(path.read_text("utf-8"), heading, name, cells), "utf-8")
            print(name, *cells, sep="  ", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
