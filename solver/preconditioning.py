"""Choose how the linear system of a space is solved."""

from functools import partial

import numpy as np
from scipy.sparse import csr_matrix, identity, kron

from .arrays import Array
from .linear import MULTIGRID_TOLERANCE, MULTIGRID_UNKNOWNS, Factorisation, MatrixKind
from .mesh.mesh import Mesh
from .spaces.constraints import Constraints
from .spaces.space import Space

# In the plane, a factorisation is the faster up to this size.
ITERATED_UNKNOWNS, ROUGH_UNKNOWNS = 100_000, 30_000
THIN_ASPECT, THIN_SHARE, MOST_THIN_CELLS = 15, 0.15, 10_000


class ConstrainedFactorisation(Factorisation):
    """A factorisation restricted to the continuous functions, for meshes with hanging nodes."""

    def __init__(
        self,
        constraints: Constraints | None,
        local: Array,
        dofs: Array,
        fixed: Array,
        multigrid: bool = False,
        coarse: csr_matrix | None = None,
        slivers: Array | None = None,
        kind: MatrixKind = MatrixKind.POSITIVE_DEFINITE,
        components: int = 1,
    ) -> None:
        extension = None
        if constraints:
            extension = constraints.extension
            fixed = fixed | constraints.bound
        self._extension = extension
        super().__init__(
            local, dofs, fixed, multigrid, coarse, slivers, kind, components, extension
        )

    def solve(self, load: Array, tolerance: float = MULTIGRID_TOLERANCE) -> Array:
        if (extension := self._extension) is None:
            return super().solve(load, tolerance)
        return extension @ super().solve(extension.T @ load, tolerance)


def factorised(
    space: Space,
    local: Array,
    fixed: Array,
    iterate: bool = False,
    kind: MatrixKind = MatrixKind.POSITIVE_DEFINITE,
) -> Factorisation:
    """A large system in space is always solved by multigrid, since its factors fill in."""
    mesh, components = space.mesh, len(fixed) // space.size
    constraints = space.constraints and space.constraints.of_vectors(components)
    make = partial(ConstrainedFactorisation, constraints, local, vector_dofs(space, components))
    # A high degree slows the iteration, and its factors fill in less.
    fewest = MULTIGRID_UNKNOWNS
    if space.element.degree >= 4:
        fewest *= 2
    if not ((iterate and not constraints) or mesh.dimension == 3) or len(fixed) < fewest:
        return make(fixed, kind=kind)
    coarse = None
    if space.size != len(mesh.points) or not space.element.conforming:
        coarse = hat_functions(mesh, space.dofs, space.element.nodes, fixed[::components])
        if components > 1:
            coarse = csr_matrix(kron(coarse, identity(components)))
    # A strip may have no free node.
    iterate = coarse is None or coarse.nnz > 0
    return make(fixed, iterate, coarse, thinnest_cells(mesh), kind, components)


def vector_dofs(space: Space, components: int) -> Array:
    """(cells, size * components): the components at one unknown of the space are neighbours."""
    if components == 1:
        return space.dofs
    dofs = components * space.dofs[..., None] + np.arange(components)
    return dofs.reshape(len(dofs), -1)


def thinnest_cells(mesh: Mesh) -> Array | None:
    """The ``slivers`` of a ``Factorisation``. They are few enough to make a cheap direct solve."""
    if mesh.dimension == 2:
        return None
    aspects, share = mesh.aspect_ratios, min(THIN_SHARE, MOST_THIN_CELLS / len(mesh.cells))
    return aspects > max(THIN_ASPECT, float(np.quantile(aspects, 1 - share)))


def hat_functions(
    mesh: Mesh, dofs: Array, local: Array, fixed: Array, entities: Array | None = None
) -> csr_matrix:
    """(unknowns, nodes): the hat functions that vanish where ``fixed``, in another basis.

    ``local`` (size, corners) or (cells, size, corners) has their coefficients on a cell. Other
    ``entities``, such as the facets, may stand for the cells.
    """
    places = np.empty(len(fixed), dtype=np.intp)
    places[dofs.ravel()] = np.arange(dofs.size)
    cells, own = np.divmod(places, dofs.shape[1])
    weights = local[own] if local.ndim == 2 else local[cells, own]
    rows, corners = np.nonzero(np.abs(weights) > 1e-12)
    if entities is None:
        entities = mesh.cells
    nodes, count = entities[cells[rows], corners], len(mesh.points)
    hats = csr_matrix((weights[rows, corners], (rows, nodes)), shape=(len(fixed), count))
    if len(mesh.split_facets):
        return _continuous(mesh, hats, fixed)
    return hats[:, np.bincount(nodes[fixed[rows]], minlength=count) == 0]


def _continuous(mesh: Mesh, hats: csr_matrix, fixed: Array) -> csr_matrix:
    constraints = Space(mesh, mesh.shape.lagrange(1)).constraints
    assert constraints is not None
    tied = csr_matrix(hats @ constraints.extension)
    return tied[:, ~constraints.bound & (abs(tied).T @ fixed == 0)]
