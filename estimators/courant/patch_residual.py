"""The residual estimator with computed constants (Carstensen, Bartels and Klose, Section 3.1)."""

from functools import cache

import numpy as np

from ...solver import Breakdown, Mesh, Solution, cell_rule, edge_rule
from ...solver.arrays import Array, root_sum, sum_by
from ...solver.mesh.reference import on_sides
from ...solver.reconstruction.patches import (
    Assembly,
    PatchBatch,
    congruent_patches,
    patch_batches,
    patch_numbering,
    weighted_gradients,
)
from ...solver.spaces.elements import reference_element
from ...solver.spaces.space import Space
from ..claims import Equivalent, UpperBound
from ..contract import Estimate, estimator
from .common import LOCAL_DEGREE, MODEL_PROBLEM, PAPER

ELEMENT = f"P{LOCAL_DEGREE}"


@estimator(
    name="p1.rc",
    element="P1",
    claims=[
        UpperBound(standing="refuted", counterexample="rc-p4", source=f"{PAPER}, Theorem 3.1"),
        Equivalent(),
    ],
    assumes=MODEL_PROBLEM,
    source=f"{PAPER}, Section 3.1",
)
def computed_constants(solution: Solution) -> Estimate:
    """Σ_z (B_z ‖φ_z^(1/2) J‖ + C_z ‖φ_z^(1/2) f‖)², with B_z and C_z from eigenproblems in P4.

    Those approach the constants of Definition 3.2 from below, so this is no upper bound.
    """
    mesh, count = solution.mesh, len(solution.mesh.points)
    constants = solution.problem.kept("patch constants", lambda: _constants(mesh, solution.kappa))
    on_edges = solution.flux_jumps**2 * mesh.edge_lengths / 2
    jumps = constants[0] * np.sqrt(sum_by(mesh.edges, np.column_stack([on_edges] * 2), count))
    volume = constants[1] * np.sqrt(
        sum_by(mesh.cells, solution.source.hat_weighted_squares(), count)
    )
    squares = (jumps + volume) ** 2
    parts = {"volume": root_sum(volume**2), "jumps": root_sum(jumps**2)}
    return Estimate(root_sum(squares), np.sqrt(squares[mesh.cells].mean(axis=1)), parts)


def _constants(mesh: Mesh, kappa: Array) -> Array:
    """A refined mesh has few shapes of patch, and each costs two eigenproblems."""
    constants, firsts = np.empty((2, len(mesh.points))), congruent_patches(mesh, kappa)
    for batch in patch_batches(Space(mesh, ELEMENT), firsts == np.arange(len(firsts))):
        constants[:, batch.nodes] = patch_constants(batch, kappa)
    return constants[:, firsts]


@cache
def _masses() -> tuple[Array, Array]:
    """The means of φ_z ψ_i ψ_j on each side (3, 3, size, size), and on the cell (3, size, size)."""
    element, degree = reference_element(ELEMENT), 2 * LOCAL_DEGREE + 1

    def means(points: Array, weights: Array) -> Array:
        values = element.values(points)
        return np.einsum("q,...qz,...qi,...qj->z...ij", weights, points, values, values)

    return means(on_sides(edge_rule(degree).points), edge_rule(degree).weights), means(
        *cell_rule(degree)
    )


def patch_constants(batch: PatchBatch, kappa: Array) -> Array:
    """(2, patches): B_z and C_z of Definition 3.2."""
    mesh, element = batch.space.mesh, batch.space.element
    on_boundary = mesh.on_boundary[batch.nodes]
    fixed = batch.dofs_on(batch.boundary_sides & on_boundary[:, None, None])
    patches = Assembly(*patch_numbering(batch.space.dofs[batch.cells]), batch.pinned(fixed, kappa))
    free = ~patches.fixed
    stiffness = patches.matrices(
        batch.by_corner(batch.metric(kappa), weighted_gradients(ELEMENT).gram_terms)
    )
    stiffness *= free[:, :, None] & free[:, None, :]
    stiffness += patches.fixed[:, :, None] * np.eye(free.shape[1])
    try:
        basis = np.linalg.inv(np.linalg.cholesky(stiffness)) * free[:, None, :]
    except np.linalg.LinAlgError:
        raise Breakdown("the stiffness matrix of a patch is not positive definite") from None
    # Each row is now a function of energy one. At an interior node, take off its mean.
    volumes = mesh.volumes[batch.cells]
    means = (
        patches.vectors(volumes[..., None] * element.value_modes[0]) / volumes.sum(axis=1)[:, None]
    )
    basis -= (basis @ means[..., None]) * ~on_boundary[:, None, None]
    side_masses, cell_masses = _masses()
    masses = (
        batch.by_corner(mesh.side_lengths[batch.cells] / 2, side_masses),
        volumes[..., None, None] * cell_masses[batch.corners],
    )
    reduced = [basis @ patches.matrices(mass) @ basis.swapaxes(1, 2) for mass in masses]
    return np.sqrt(np.maximum(np.linalg.eigvalsh(np.array(reduced))[..., -1], 0))
