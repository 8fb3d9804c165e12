"""Scalar data of which a discretisation sees nothing, so that one term must bound all the error."""

from collections.abc import Iterator

import numpy as np

from ...manufactured.data import Data
from ...manufactured.solutions import families
from ...manufactured.solutions.families import Member
from ...solver import Mesh
from ...solver.arrays import Array
from . import profiles
from .choices import Choices
from .geometry.meshes import geometry
from .geometry.polyhedra import any_domain
from .ingredients import Parts, any_kappa, jumping_kappa, manufactured

MOST_DENTED_CELLS = {2: 32, 3: 6}
STANDARD_DEGREES = (2, 3, 4, 5)


def on_one_simplex(dimension: int) -> Iterator[tuple[Mesh, Data]]:
    """The rarest of the kinds below, on the reference cell, so that luck cannot miss them."""
    mesh = Mesh(np.eye(dimension + 1, dimension, -1), [list(range(dimension + 1))])
    f = families.dented(dimension)
    yield mesh, Data(f=f.text, parameters=f.parameters)
    for g in map(families.side_bump, STANDARD_DEGREES):
        yield mesh, Data(f=0.0, dirichlet=g.text, parameters=g.parameters)


def invisible(choose: Choices) -> Parts:
    """A bubble in each cell, of which the lowest-order elements see nothing: u_h = 0."""
    mesh = geometry(choose, any_domain(choose)).mesh
    kappa = jumping_kappa(choose, np.arange(len(mesh.cells)), mesh.cells.sum(axis=1) % 2)
    signs = np.append(1, choose.generator().integers(-1, 2, len(mesh.cells) - 1))
    u = (
        families.squared_bubble(choose.dimension)
        * profiles.polynomial(choose, 2)
        * Member("sign", {"sign": signs})
    )
    return mesh, kappa, manufactured(choose, u, families.cell_frames(mesh), zero=True)


def _signs(choose: Choices, count: int) -> Array:
    """The same everywhere, on one place alone, or random."""
    pattern = choose.pick(["same", "one", "random"])
    random = choose.generator()
    if pattern == "random":
        return random.choice([-1.0, 1.0], count)
    return 1.0 * ((pattern == "same") | (np.arange(count) == random.integers(count)))


def unseen_source(choose: Choices) -> Parts:
    """A source without moments of low degree, so that an oscillation term must bound it all.

    Or one that is nearly constant, but of which the midpoint rule sees nothing.
    """
    shape = geometry(choose, any_domain(choose))
    mesh, kappa = shape.mesh, any_kappa(choose, shape)
    is_small = len(mesh.cells) <= MOST_DENTED_CELLS[choose.dimension]
    if is_small and not choose.assumes("polynomial-source") and choose.sometimes(4):
        f = families.dented(choose.dimension)
        frames = families.cell_frames(mesh)
        return mesh, kappa, Data(f=f.text, parameters=f.parameters, frame=frames)
    f = families.orthogonal_mode(choose.pick([1, 1, 1, 2, 2, 3, 4, 5, 5, 6]), choose.dimension)
    # The frame's x is the hat function of the corner after its origin.
    corners = (mesh.side_measures.argmin(axis=1) + choose.pick([0, 0, 1, 2])) % mesh.shape.corners
    along = (mesh.shape.turns[:, 1] == corners[:, None]).argmax(axis=1)
    f *= families.amplitude(_signs(choose, len(mesh.cells)))
    frames = families.cell_frames(mesh, along)
    return mesh, kappa, Data(f=f.text, parameters=f.parameters, frame=frames)


def boundary_bump(choose: Choices) -> Parts:
    """Data that is zero at the nodes, so that a boundary term must bound it all."""
    shape = geometry(choose, any_domain(choose))
    mesh, kappa = shape.mesh, any_kappa(choose, shape)
    if choose.in_3d and choose.sometimes():
        g, signs, turns = _on_one_edge(choose, mesh)
    else:
        g, signs, turns = _on_facets(choose, mesh)
    g = g * families.amplitude(signs)
    frames = families.cell_frames(mesh, turns)
    return mesh, kappa, Data(f=0.0, dirichlet=g.text, parameters=g.parameters, frame=frames)


def _on_facets(choose: Choices, mesh: Mesh) -> tuple[Member, Array, Array]:
    """A bump, and for each cell its sign and the turn of its frame."""
    facets = mesh.boundary_facets[
        np.argsort(mesh.facet_measures[mesh.boundary_facets], kind="stable")
    ]
    if choose.sometimes():
        facets = facets[len(facets) // 2 :]  # the larger half
    cells = mesh.facet_cells[facets, 0]
    origins, signs = np.zeros((2, len(mesh.cells)))
    chosen = _signs(choose, len(facets))
    origins[cells[chosen != 0]] = mesh.facet_sides[facets[chosen != 0], 0]
    signs[cells[chosen != 0]] = chosen[chosen != 0]
    g = families.side_bump(choose.pick([3, 3, 3, 2, 4, 5, 7, 8]))
    turns = (mesh.shape.turns[:, 0] == origins[:, None]).argmax(axis=1)
    across = "z" if choose.in_3d else "1"
    return g * Member(across), signs, turns


def _on_one_edge(choose: Choices, mesh: Mesh) -> tuple[Member, Array, Array]:
    """In space, the data need not vanish where two facets meet."""
    ends = mesh.edges[choose.generator().choice(mesh.boundary_edges)]
    fitting = (mesh.cells[:, mesh.shape.turns[:, 1:3]] == ends).all(axis=2)
    return (
        families.side_bump(choose.pick([2, 3, 3, 4, 5])),
        1.0 * fitting.any(axis=1),
        fitting.argmax(axis=1),
    )
