"""Local problems on node patches, in continuous Lagrange spaces, weighted by the hat function.

The unit of work is a pair of a cell and one of its corners z. Patches with equally many cells are
solved together, in chunks.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..arrays import Array, chunks, contract, sum_by
from ..errors import Breakdown
from ..linear import solve_batch
from ..mesh.mesh import Mesh
from ..quadrature.modes import modes_at
from ..quadrature.rules import cell_rule
from ..spaces.elements import reference_element
from ..spaces.space import Space


@cache
def weighted_modal_transform(degree: int) -> tuple[Array, Array]:
    """Points (q, 3), and for each corner z a matrix (modes, q) from values there to coefficients.

    For a polynomial v of this degree, the squared coefficients sum to the mean of φ_z v².
    """
    rule = cell_rule(2 * degree + 1)
    roots = np.sqrt(rule.weights * rule.points.T)
    orthonormal = np.linalg.qr(roots[..., None] * modes_at(rule.points, degree))[0]
    return rule.points, orthonormal.transpose(0, 2, 1) * roots[:, None]


class WeightedFields:
    """A vector field for each basis function of an element and each corner z.

    They transform like gradients. ``sample`` gives them on the reference cell as (3, q, size, d).
    """

    def __init__(self, degree: int, sample: Callable[[Array], Array]) -> None:
        points, to_modes = weighted_modal_transform(degree)
        self.modes = np.einsum("zmq,zqia->zima", to_modes, sample(points))
        self.gram_terms = np.einsum("zima,zjmb->zabij", self.modes, self.modes).copy()


@dataclass(frozen=True)
class PatchBatch:
    """Arrays begin with the axes (patches, cells of a patch)."""

    space: Space
    nodes: Array
    cells: Array
    corners: Array

    def by_corner(self, values: Array, tables: Array) -> Array:
        """Contract the last axes of ``values`` with the table (3, ...) of each pair's corner."""
        axes = values.ndim - 2
        result = np.empty(self.cells.shape + tables.shape[1 + axes :])
        for corner, table in enumerate(tables):
            chosen = self.corners == corner
            result[chosen] = contract(values[chosen], table, axes)
        return result

    def metric(self, weights: Array) -> Array:
        """w |T| times the Gram matrix of the inverse Jacobian, for a weight w (cells,)."""
        mesh, cells = self.space.mesh, self.cells
        inverse = mesh.hat_gradients[cells, 1:]
        return (weights[cells] * mesh.volumes[cells])[..., None, None] * (
            inverse @ inverse.swapaxes(2, 3)
        )

    @cached_property
    def sides_at_node(self) -> Array:
        return self.corners[..., None] != np.arange(self.space.mesh.shape.corners)

    @cached_property
    def boundary_sides(self) -> Array:
        return self.space.mesh.neighbours[self.cells] < 0

    def dofs_on(self, sides: Array) -> Array:
        """Which local basis functions do not vanish on the ``sides`` (patches, cells, sides)."""
        return sides @ (np.abs(self.space.element.nodes.T) < 1e-12)

    def pinned(self, fixed: Array, weights: Array) -> Array:
        """``fixed``, and where nothing is, the node's value, to take out the constants."""
        floating = np.flatnonzero(~fixed.any(axis=(1, 2)))
        cell = weights[self.cells[floating]].argmax(axis=1)
        fixed = fixed.copy()
        fixed[floating, cell, self.corners[floating, cell]] = True
        return fixed

    def solve(self, matrices: Array, loads: Array, fixed: Array) -> Array:
        """The local values of the solution that is zero where ``fixed``."""
        space = self.space
        return solve_on_patches(
            matrices, loads, space.dofs[self.cells], fixed, space.element.inner_dofs
        )

    def galerkin_energies(self, weights: Array, loads: Array, fixed: Array) -> Array:
        """(patches,): ∫ w φ_z |∇v|² for the v that solves ∫ w φ_z ∇v·∇ψ = load(ψ)."""
        gradients = weighted_gradients(self.space.element.name)
        matrices = self.by_corner(self.metric(weights), gradients.gram_terms)
        values = self.solve(matrices, loads, self.pinned(fixed, weights))
        # As 2 load(v) - energy(v), the result is off only by the square of the solve's error.
        field = self.by_corner(values - values[..., :1], gradients.modes)
        energies = self.energies(weights, field @ self.space.mesh.hat_gradients[self.cells, 1:])
        return np.maximum(2 * np.einsum("pci,pci->p", values, loads) - energies, 0)

    def energies(self, weights: Array, field: Array) -> Array:
        """(patches,): ∫ w φ_z |ρ|², for a field in weighted modes."""
        scale = weights[self.cells] * self.space.mesh.volumes[self.cells]
        return np.einsum("pc,pcma,pcma->p", scale, field, field)


def patch_numbering(dofs: Array) -> tuple[Array, int]:
    """Numbers within each patch for ``dofs`` (patches, cells, k), and the most that one has."""
    flat = dofs.reshape(len(dofs), -1)
    order = np.argsort(flat, axis=1)
    steps = np.diff(np.take_along_axis(flat, order, axis=1), axis=1, prepend=-1) != 0
    numbers = np.empty_like(flat)
    np.put_along_axis(numbers, order, steps.cumsum(axis=1) - 1, axis=1)
    return numbers.reshape(dofs.shape), int(numbers.max()) + 1


def solve_on_patches(
    matrices: Array, loads: Array, dofs: Array, fixed: Array, inner: Array
) -> Array:
    """The local values (patches, cells, k) of the solutions that are zero where ``fixed``.

    The ``inner`` unknowns are each cell's own. Condensing them keeps the patch systems small.
    """
    outer = np.setdiff1d(np.arange(loads.shape[2]), inner)
    rows = matrices[..., inner, :]
    coupling = rows[..., outer]
    try:
        right = np.concatenate([coupling, loads[..., inner, None]], axis=-1)
        inside = np.linalg.solve(rows[..., inner], right)
    except np.linalg.LinAlgError:
        raise Breakdown("a local problem is singular") from None
    removed, fixed = coupling.swapaxes(2, 3) @ inside, fixed[..., outer]
    numbers, size = patch_numbering(dofs[..., outer])
    patches = Assembly(numbers, size, fixed)
    # An unknown that one cell fixes is fixed for all. Such unknowns then share one number.
    fixed = patches.fixed.ravel()[patches.positions]
    patches = Assembly(*patch_numbering(np.where(fixed, 0, 1 + numbers)), fixed)
    values = solve_batch(
        patches.matrices(matrices[..., outer[:, None], outer] - removed[..., :-1]),
        patches.vectors(loads[..., outer] - removed[..., -1]),
        patches.fixed,
    )
    result = np.empty(loads.shape)
    result[..., outer] = values.ravel()[patches.positions]
    result[..., inner] = inside[..., -1] - (inside[..., :-1] @ result[..., outer, None])[..., 0]
    return result


class Assembly:
    """Dense systems of one ``size``. The unknowns that a smaller patch lacks count as fixed."""

    def __init__(self, numbers: Array, size: int, fixed: Array) -> None:
        self._numbers, self._shape = numbers, (len(numbers), size)
        self.positions = numbers + size * np.arange(len(numbers))[:, None, None]
        self.fixed = (self.vectors(np.ones(numbers.shape)) == 0) | (self.vectors(1.0 * fixed) > 0)

    def vectors(self, local: Array) -> Array:
        return sum_by(self.positions, local, int(np.prod(self._shape))).reshape(self._shape)

    def matrices(self, local: Array) -> Array:
        count, size = self._shape
        entries = self.positions[..., None] * size + self._numbers[..., None, :]
        return sum_by(entries, local, count * size**2).reshape(count, size, size)


def congruent_patches(mesh: Mesh, weights: Array) -> Array:
    """(nodes,): for each, the first whose patch is the same to eleven digits but for its position.

    That is in the order of its cells and corners, in its boundary, and in the ``weights`` (cells,).
    """
    measures = np.column_stack([mesh.side_measures, mesh.volumes, weights])
    of_cells = np.hstack([np.round(1e11 * np.log(measures)).astype(np.int64), mesh.neighbours < 0])
    firsts = np.empty(len(mesh.points), dtype=int)
    for nodes, cells, corners in mesh.patches():
        held = mesh.cells[cells].reshape(len(nodes), -1)
        links = (held[:, :, None] == held[:, None]).argmax(axis=2)
        table = np.hstack([of_cells[cells].reshape(len(nodes), -1), corners, links])
        rows = table.view(f"V{table.itemsize * table.shape[1]}").ravel()
        _, first, kinds = np.unique(rows, return_index=True, return_inverse=True)
        firsts[nodes] = nodes[first][kinds]
    return firsts


def patch_batches(space: Space, chosen: Array | None = None) -> Iterator[PatchBatch]:
    """The patches of all nodes in batches, or only those in the mask ``chosen`` (nodes,)."""
    for patches in space.mesh.patches():
        nodes, cells, corners = patches
        if chosen is not None:
            rows = chosen[nodes]
            nodes, cells, corners = nodes[rows], cells[rows], corners[rows]
        for part in chunks(len(nodes), (cells.shape[1] * space.element.size) ** 2 // 2):
            yield PatchBatch(space, nodes[part], cells[part], corners[part])


@cache
def weighted_gradients(element: str) -> WeightedFields:
    basis = reference_element(element)
    return WeightedFields(
        basis.degree - 1, lambda points: np.stack(3 * [basis.derivatives(points)])
    )
