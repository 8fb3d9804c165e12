"""Write the manual's tables: the measured figures of built-ins, and the elements of each equation.

python benchmarks/make_tables.py efficiency|cost|constants [ESTIMATOR...]
python benchmarks/make_tables.py elements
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
from hypercircle.solver import Equation
from hypercircle.solver.arrays import Array
from hypercircle.solver.eigen.problem import EigenProblem
from hypercircle.solver.equations.equation import Coefficients, equation_named
from hypercircle.solver.galerkin import cells_for, elements_for
from hypercircle.solver.mesh.cell import Cell
from hypercircle.solver.mesh.reference import HEXAHEDRON, QUADRILATERAL, TETRAHEDRON, TRIANGLE
from hypercircle.solver.spaces.elements import (
    CONFORMING_ON_SIMPLICES,
    CONFORMING_ON_TENSOR_CELLS,
    ELEMENTS,
)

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
        _, large = estimator_cost.times(name, meshes)
        yield name, [f"{large / unit:.2f}"]


def _constants(chosen: Sequence[str]) -> Rows:
    yield from ((name, constants_table.cells_of(name)) for name in chosen)


TABLES = {
    "efficiency": ("estimators.md", "Efficiency", _efficiencies),
    "cost": ("estimators.md", "Cost", _costs),
    "constants": ("constants.md", "error/estimate", _constants),
}


class OwnLinear(Equation):
    """It stands for any linear equation that a user states."""

    name = "own-linear"

    def flux(self, u: Array, grad_u: Array, c: Coefficients) -> Array:
        return 2 * grad_u

    def lower_order(self, u: Array, grad_u: Array, c: Coefficients) -> Array:
        return 3 * u


class OwnNonlinear(Equation):
    """It stands for any nonlinear one."""

    name, linear = "own-nonlinear", False

    def flux(self, u: Array, grad_u: Array, c: Coefficients) -> Array:
        return (1 + grad_u @ grad_u) * grad_u


EQUATIONS = {
    "Diffusion": equation_named("diffusion"),
    "Eigenvalues": EigenProblem.pde,
    "Elasticity": equation_named("elasticity"),
    "Stokes": equation_named("stokes"),
    "Quasilinear": equation_named("quasilinear"),
    "p-Laplace": equation_named("p-laplace"),
    "Your own, linear": equation_named(OwnLinear),
    "Your own, nonlinear": equation_named(OwnNonlinear),
}
CELLS = TRIANGLE, TETRAHEDRON, QUADRILATERAL, HEXAHEDRON
# Degrees beyond P4 and Q2 are there for the reference solutions that bound an error.
FOR_REFERENCES = CONFORMING_ON_SIMPLICES[4:] + CONFORMING_ON_TENSOR_CELLS[2:]
LISTED_ELEMENTS = [name for name in ELEMENTS if name not in FOR_REFERENCES]


def elements_on(cell: Cell, equation: Equation) -> list[str]:
    listed = [name for name in elements_for(equation) if name in LISTED_ELEMENTS]
    return [name for name in listed if cell in cells_for(equation, name)]


def with_elements(page: str) -> str:
    """The page with the registry's table of equation by cell in place of its own."""
    lines = [f"| Equation | {' | '.join(cell.plural.capitalize() for cell in CELLS)} |"]
    lines.append("|---" * (1 + len(CELLS)) + "|")
    for title, equation in EQUATIONS.items():
        entries = [", ".join(elements_on(cell, equation)) for cell in CELLS]
        lines.append(f"| {title} | {' | '.join(entries)} |")
    start = page.index("| Equation |")
    return page[:start] + "\n".join(lines) + page[page.index("\n\n", start) :]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=[*TABLES, "elements"])
    parser.add_argument("names", nargs="*", default=names())
    options = parser.parse_args()
    if options.table == "elements":
        path = DOCS / "elements.md"
        path.write_text(with_elements(path.read_text("utf-8")), "utf-8")
        return
    page, heading, rows = TABLES[options.table]
    path = DOCS / page
    for name, cells in rows(options.names):
        if any(cells):
            path.write_text(with_cells(path.read_text("utf-8"), heading, name, cells), "utf-8")
            print(name, *cells, sep="  ", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
