"""The local inequalities behind the residual estimators (Carstensen, Bartels and Klose, 3.3)."""

import numpy as np

from ...solver import Interval, Mesh, Solution
from ...solver.arrays import Array, root_sum, sum_by
from ...solver.quadrature.modes import modes_at, padded
from ..claims import Inequality
from ..evidence import Evidence
from .common import PAPER
from .residual_terms import cell_constants, edge_constants, residual_squares, theta


def affine_misfits(mesh: Mesh, field: Array) -> Array:
    """(interior edges,): the L² distance on both cells of a field (cells, 3, d) to affine ones."""
    edges = mesh.interior_edges
    cells, sides = mesh.edge_cells[edges], mesh.edge_sides[edges]
    # The affine functions are spanned by the first cell's barycentric coordinates.
    offsets = mesh.corners[cells] - mesh.corners[cells[:, :1], (sides[:, :1] + 1) % 3][:, :, None]
    values = offsets @ mesh.hat_gradients[cells[:, :1]].swapaxes(2, 3)
    values += np.eye(3)[(sides[:, 0] + 1) % 3][:, None, None]
    roots = np.sqrt(mesh.volumes[cells])[..., None, None]
    basis = np.linalg.qr(
        (roots * (np.linalg.inv(modes_at(np.eye(3), 1)) @ values)).reshape(-1, 6, 3)
    )[0]
    target = (roots * field[cells]).reshape(-1, 6, mesh.dimension)
    return np.linalg.norm(target - basis @ (basis.swapaxes(1, 2) @ target), axis=(1, 2))


def _edge_terms(solution: Solution) -> Array:
    """(interior edges,): c_E h_E^(1/2) ‖J‖."""
    mesh = solution.mesh
    return edge_constants(mesh) * np.sqrt(residual_squares(solution)[1][mesh.interior_edges])


def _smoothness(case: Evidence) -> Array:
    """(interior edges,): min ‖∇u - q‖ over affine q on the edge's two cells."""
    mesh, (projection, remainder) = case.solution.mesh, case.exact_gradient(1)
    beyond = (mesh.volumes * remainder)[mesh.edge_cells[mesh.interior_edges]].sum(axis=1)
    return np.sqrt(affine_misfits(mesh, projection) ** 2 + beyond)


def _oscillation_terms(solution: Solution) -> Array:
    """c_1 h_T ‖f - f_T‖, with c_1 = (1 + (10/7)^(1/2)) max c_T."""
    constant = (1 + np.sqrt(10 / 7)) * cell_constants(solution.mesh).max()
    return constant * solution.mesh.diameters * solution.source.oscillation()


def _theorem_3_3(case: Evidence) -> tuple[float, Interval]:
    """With ‖h (f - f_T)‖, which by Poincaré's inequality is at most the paper's ‖h² ∇f‖/π."""
    share, oscillation = theta(case.solution), root_sum(_oscillation_terms(case.solution) ** 2)
    higher_order = share * oscillation + (1 - share) * root_sum(_smoothness(case) ** 2 / 3)
    return case.estimate.total, case.error.plus(higher_order)


def _lemma_3_1(case: Evidence) -> tuple[Array, float]:
    misfits = affine_misfits(case.solution.mesh, padded(case.solution.gradient_modes, 1))
    return np.abs(misfits / np.sqrt(3) - _edge_terms(case.solution)), 0.0


def _lemma_3_2_on_cells(case: Evidence) -> tuple[Array, Array]:
    terms = cell_constants(case.solution.mesh) * np.sqrt(residual_squares(case.solution)[0])
    return terms, case.cell_errors + _oscillation_terms(case.solution)


def _lemma_3_2_on_edges(case: Evidence) -> tuple[Array, Array]:
    mesh = case.solution.mesh
    errors = np.linalg.norm(case.cell_errors[mesh.edge_cells[mesh.interior_edges]], axis=1)
    return np.sqrt(3) * _edge_terms(case.solution), errors + _smoothness(case)


def _nodal_residuals(case: Evidence) -> tuple[Array, float]:
    solution, mesh = case.solution, case.solution.mesh
    space, halves = solution.space, solution.flux_jumps * mesh.edge_lengths / 2
    residuals = space.assemble(space.local_load(solution.source.projection(1)))
    residuals += sum_by(mesh.edges, np.column_stack([halves, halves]), space.size)
    energies = space.assemble(np.einsum("cii->ci", space.stiffness(solution.kappa)))
    return np.abs(residuals / np.sqrt(energies))[~mesh.on_boundary], 0.0


NODAL_KERNEL = Inequality(
    name="nodal-kernel",
    smaller="|Res(hat function)| / its norm",
    larger="0",
    compute=_nodal_residuals,
    source=f"{PAPER}, proof of Theorem 3.1",
)
EFFICIENCY = (
    Inequality(
        name="efficiency",
        smaller="estimate",
        larger="error + higher-order terms",
        compute=_theorem_3_3,
        source=f"{PAPER}, Theorem 3.3",
    ),
    Inequality(
        name="edge-constant",
        smaller="|distance to affine fields / sqrt(3) - edge term|",
        larger="0",
        compute=_lemma_3_1,
        source=f"{PAPER}, Lemma 3.1",
    ),
    Inequality(
        name="cell-efficiency",
        smaller="cell term",
        larger="cell error + oscillation",
        compute=_lemma_3_2_on_cells,
        source=f"{PAPER}, Lemma 3.2",
    ),
    Inequality(
        name="edge-efficiency",
        smaller="sqrt(3) edge term",
        larger="error at the edge + distance of grad u to affine fields",
        compute=_lemma_3_2_on_edges,
        source=f"{PAPER}, Lemma 3.2",
    ),
)
