"""A solved case as VTU, for ParaView."""

import io
import re
from collections.abc import Mapping
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...solver import InputError, SystemSolution
from ...solver.arrays import Array
from ..judging.trial import Trial
from ..storage.writing import replacing

MESHIO_NAMES = {
    "triangle": "triangle",
    "quadrilateral": "quad",
    "tetrahedron": "tetra",
    "hexahedron": "hexahedron",
}


def _plain(name: str) -> str:
    """meshio writes a name into the XML as it is."""
    return re.sub(r"[^\w .+-]", "_", name, flags=re.ASCII)


def write_vtu(
    path: Path, solutions: Mapping[str | None, Trial], indicators: Mapping[str, Array | None]
) -> None:
    """Each cell gets nodes of its own, so that a nonconforming u_h keeps its jumps.

    The first of the ``solutions`` gives ``u_h`` and ``error``. If an estimator has its own solver,
    each is also written under the name of its solver.
    """
    import meshio

    trial = next(iter(solutions.values()))
    mesh, solution = trial.case.mesh, trial.solution

    def at_corners(values: Array) -> Array:
        values = values.reshape(mesh.cells.size, -1)
        if values.shape[1] == 1:
            return values[:, 0]
        return np.pad(values, [(0, 0), (0, 3 - values.shape[1])])

    on_points: dict[str, ArrayLike] = {"u_h": at_corners(solution.vertex_values)}
    on_cells = {"kappa": trial.problem.kappa}
    if trial.exact:
        values = [each.u(mesh.corners) for each in trial.exact.components]
        on_points["u"] = at_corners(np.stack(values, axis=-1))
        on_cells["error"] = trial.cell_errors()
    if list(solutions) != [None]:
        for solver, solved in solutions.items():
            owner = "hypercircle" if solver is None else f"estimator {_plain(solver)}"
            on_points[f"u_h of {owner}"] = at_corners(solved.solution.vertex_values)
            if trial.exact:
                on_cells[f"error of {owner}"] = solved.cell_errors()
    if isinstance(solution, SystemSolution) and trial.problem.pde.incompressible:
        on_cells["pressure"] = solution.pressure
    for name, values in indicators.items():
        if values is not None:
            on_cells[f"indicator {_plain(name)}"] = values
    numbers = np.arange(mesh.cells.size).reshape(mesh.cells.shape)
    cells: dict[str, ArrayLike] = {MESHIO_NAMES[mesh.shape.name]: numbers}
    grid = meshio.Mesh(
        at_corners(mesh.corners), cells, on_points, {k: [v] for k, v in on_cells.items()}
    )
    try:
        with redirect_stderr(io.StringIO()), replacing(path) as draft:
            meshio.write(draft, grid, "vtu")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
