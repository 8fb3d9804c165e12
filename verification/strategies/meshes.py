"""Refine, roughen, deform and renumber a coarse domain. Its regions keep their borders."""

from dataclasses import dataclass

import numpy as np

from ...manufactured.families import distinct_lines
from ...solver import Mesh, refine
from ...solver.arrays import Array, cross
from ...solver.geometry.refinement import into_quadrilaterals
from .choices import Choices, Style
from .domains import Domain, Fan, Given
from .quadrilaterals import from_blocks

NEUMANN = "neumann"
MOST_CELLS = 200
# Cells that are thin already are stretched less, so that no aspect ratio passes about this.
LARGEST_ASPECT, MODERATE_ASPECT = 2e4, 100
STEERED_NODES = 6


@dataclass(frozen=True)
class Geometry:
    """``mesh`` is the image under x -> matrix @ x + shift of a finer mesh of ``domain``."""

    domain: Domain
    mesh: Mesh
    origins: Array
    """(cells,): for each cell, a coarse cell of its region."""
    matrix: Array
    shift: Array
    walls: Array
    """The edges of the coarse mesh that have Dirichlet data."""

    @property
    def frame(self) -> Array:
        """(2, 3): the map back to the domain's own coordinates."""
        (a, b), (c, d) = self.matrix
        inverse = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
        return np.column_stack([inverse, -inverse @ self.shift]) + 0.0


def geometry(
    choose: Choices,
    domain: Domain,
    *,
    shear: bool = True,
    stretch: bool = True,
    singular: bool = False,
) -> Geometry:
    """A ``singular`` origin stays where it is, and the edges there stay Dirichlet edges."""
    if isinstance(domain, Given):
        return _on_given(choose, domain)
    if (
        choose.quadrilaterals
        and domain.blocks_mesh
        and (choose.grids_only or choose.integer(0, 4) < 4)
    ):
        mesh, origins = from_blocks(choose, domain)
    else:
        mesh, origins = _triangles(choose, domain)
        if choose.quadrilaterals:
            mesh, parents, _ = into_quadrilaterals(mesh)
            origins = origins[parents]
    walls, neumann = _split_boundary(choose, domain.mesh, mesh, singular)
    most_stretch = MODERATE_ASPECT if choose.moderate else LARGEST_ASPECT
    most_stretch *= stretch / mesh.aspect_ratios.max()
    shear = shear and not choose.assumes("rectangles")
    matrix = _deformation(choose, most_stretch, shear)
    if choose.style == Style.SPAN and not choose.regular:
        matrix = matrix @ [[1, 2 * choose.knob() * shear], [0, 8.0 ** choose.knob()]]
        if not choose.quadrilaterals:
            mesh = _steered(choose, mesh, domain.regions[origins])
    offset = np.zeros(2)
    if not singular and choose.sometimes(4):
        offset = matrix @ [choose.integer(-3, 3), choose.integer(-3, 3)]
    points, cells = mesh.points @ matrix.T + offset, mesh.cells
    if choose.sometimes():
        random, corners = choose.generator(), cells.shape[1]
        numbers, order = random.permutation(len(points)), random.permutation(len(cells))
        turns = (random.integers(corners, size=(len(cells), 1)) + np.arange(corners)) % corners
        cells, neumann = numbers[np.take_along_axis(cells[order], turns, axis=1)], numbers[neumann]
        points, origins = points[np.argsort(numbers)], origins[order]
    mesh = Mesh(
        points, cells, boundaries={NEUMANN: neumann} if len(neumann) else None, validate=False
    )
    return Geometry(domain, mesh, origins, matrix, offset, walls)


def _on_given(choose: Choices, domain: Given) -> Geometry:
    """Any of the mesh's named boundaries may become a Neumann boundary."""
    mesh, coarse = choose.mesh, domain.mesh
    assert mesh is not None
    pairs = np.zeros((0, 2), dtype=int)
    if "neumann" in choose.handles and not choose.assumes("all-dirichlet"):
        pairs = np.vstack(
            [pairs, *(each for each in mesh.boundaries.values() if choose.sometimes())]
        )
    neumann = np.unique(coarse.find_edges(pairs))
    walls = np.setdiff1d(coarse.boundary_edges, neumann)
    if (
        len(np.unique(coarse.cell_components[coarse.edge_cells[walls, 0]]))
        <= coarse.cell_components.max()
    ):
        walls = coarse.boundary_edges
    elif len(neumann):
        named = {NEUMANN: coarse.edges[neumann]}
        mesh = Mesh(mesh.points, mesh.cells, boundaries=named, validate=False)
    if len(walls) == len(coarse.boundary_edges) and NEUMANN in mesh.boundaries:
        mesh = Mesh(mesh.points, mesh.cells, validate=False)
    origins = np.arange(len(mesh.cells)) * (len(coarse.cells) // len(mesh.cells))
    return Geometry(domain, mesh, origins, domain.size * np.eye(2), domain.shift, walls)


def _triangles(choose: Choices, domain: Domain) -> tuple[Mesh, Array]:
    mesh, origins = domain.mesh, np.arange(len(domain.mesh.cells))
    # The fewer the cells, the more of their data a polynomial can set.
    if choose.integer(0, 1 if choose.style == Style.SPAN else 3):
        mesh, origins = _refined(
            choose, domain, choose.most_cells(MOST_CELLS) // (4 if choose.quadrilaterals else 1)
        )
        if not choose.regular and choose.sometimes():
            mesh, origins = _roughened(choose, mesh, origins, domain.regions)
        if not choose.assumes("right-isosceles") and choose.sometimes():
            mesh = _jiggled(choose, mesh, domain.regions[origins])
    return mesh, origins


def _split_boundary(
    choose: Choices, coarse: Mesh, mesh: Mesh, singular: bool
) -> tuple[Array, Array]:
    """The coarse Dirichlet edges, and the Neumann edges as node pairs. Whole lines change."""
    walls = coarse.boundary_edges
    if (
        "neumann" not in choose.handles
        or choose.assumes("all-dirichlet")
        or choose.integer(0, 2) == 0
    ):
        return walls, np.zeros((0, 2), dtype=int)
    lines = distinct_lines(coarse.points[coarse.edges[walls]])
    chosen = np.array([choose.sometimes() for _ in lines]) & ((lines[:, 2] != 0) | (not singular))
    if chosen.all():
        chosen[choose.integer(0, len(lines) - 1)] = False

    def on_chosen(each: Mesh) -> Array:
        ends = each.points[each.edges[each.boundary_edges]]
        return (
            (np.abs(ends @ lines[chosen, :2].T + lines[chosen, 2]) < 1e-12).all(axis=1).any(axis=1)
        )

    return walls[~on_chosen(coarse)], mesh.edges[mesh.boundary_edges[on_chosen(mesh)]]


def _refined(choose: Choices, domain: Domain, most_cells: int) -> tuple[Mesh, Array]:
    """Uniformly, and then graded toward one node."""
    mesh, origins = domain.mesh, np.arange(len(domain.mesh.cells))
    if choose.gentle:
        return (mesh, origins) if len(origins) > 8 else refine(mesh)[:2]
    for _ in range(choose.pick([0, 0, 0, 1, 1, 2, 3])):
        if 4 * len(mesh.cells) <= most_cells:
            mesh, parents, _ = refine(mesh)
            origins = origins[parents]
    # Bisection keeps right isosceles cells so, but may halve the angles of others.
    may_grade = not choose.regular or mesh.angles.min() > np.radians(44)
    if may_grade and choose.sometimes(3):
        node = 0 if isinstance(domain, Fan) else choose.integer(0, min(len(mesh.points) - 1, 99))
        for _ in range(choose.integer(1, 10)):
            if len(mesh.cells) <= most_cells:
                mesh, parents, _ = refine(mesh, mesh.patch(node))
                origins = origins[parents]
    return mesh, origins


def _roughened(choose: Choices, mesh: Mesh, origins: Array, regions: Array) -> tuple[Mesh, Array]:
    """Cut edges at random places, flip edges, and put in nearly flat obtuse cells."""
    random, flatness = (
        choose.generator(),
        choose.pick([0.3] if choose.moderate else [0.3, 0.3, 0.03, 0.002]),
    )
    points, cells, origins = mesh.points, mesh.cells.copy(), origins
    thinnest = max(2 * mesh.aspect_ratios.max(), 10 / flatness)
    for _ in range(choose.integer(1, 24)):
        cell = random.integers(len(cells))
        apex, start, end = cells[cell, np.arange(3) - random.integers(3)]
        beside = np.flatnonzero((cells == start).any(axis=1) & (cells == end).any(axis=1))
        other = beside[beside != cell]
        far = cells[other].sum(axis=1) - start - end
        fraction, new = random.uniform(0.2, 0.8), len(points)
        point = (1 - fraction) * points[start] + fraction * points[end]
        move = ("cut", "cut", "cap", "flip", "flip")[random.integers(5)]
        if move == "cut":
            replaced, made = [cell, *other], [[apex, start, new], [apex, new, end]]
            made += [row for node in far for row in ([node, end, new], [node, new, start])]
            parents = np.repeat(replaced, 2)
        elif move == "cap":
            point += flatness * (points[apex] - point)
            replaced, made = [cell], [[start, end, new], [end, apex, new], [apex, start, new]]
            parents = [cell] * 3
        elif len(other) and regions[origins[cell]] == regions[origins[other[0]]]:
            replaced, made = [cell, *other], [[apex, start, far[0]], [apex, far[0], end]]
            parents = replaced
        else:
            continue
        grown = points if move == "flip" else np.vstack([points, point])
        sides = grown[made] - grown[made][:, [2, 0, 1]]
        if (thinnest * cross(sides[:, 0], sides[:, 1]) > (sides**2).sum(axis=2).max(axis=1)).all():
            points, cells = grown, np.vstack([np.delete(cells, replaced, axis=0), made])
            origins = np.append(np.delete(origins, replaced), origins[parents])
    return Mesh(points, cells, validate=False), origins


def _room(mesh: Mesh, regions: Array) -> Array:
    """(nodes,): a move of under half of this turns no cell over. It is zero on borders."""
    room = np.full(len(mesh.points), np.inf)
    np.minimum.at(room, mesh.cells, mesh.heights[:, None])
    beside = mesh.edge_cells
    room[mesh.edges[(beside[:, 1] < 0) | (regions[beside[:, 0]] != regions[beside[:, 1]])]] = 0
    return room


def _steered(choose: Choices, mesh: Mesh, regions: Array) -> Mesh:
    room, points = _room(mesh, regions), mesh.points.copy()
    for node in np.flatnonzero(room)[:STEERED_NODES]:
        points[node] += 0.33 * room[node] * np.array([choose.knob(), choose.knob()])
    return Mesh(points, mesh.cells, validate=False)


def _jiggled(choose: Choices, mesh: Mesh, regions: Array) -> Mesh:
    room = _room(mesh, regions)
    share = 0.1 if choose.regular else choose.pick([0.1, 0.25, 0.45])
    angles = choose.generator().uniform(0, 2 * np.pi, len(room))
    moves = share * room[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return Mesh(mesh.points + moves, mesh.cells, validate=False)


def _deformation(choose: Choices, most_stretch: float, shear: bool) -> Array:
    matrix = np.eye(2)
    if not choose.regular:
        if shear and choose.sometimes(5):
            matrix[0, 1] = choose.pick([1, -1, 0.5, 3])
        if choose.sometimes(3):
            room = most_stretch / (1 + matrix[0, 1] ** 2)
            stretch = choose.pick(
                [factor for factor in (2, 10, 100, 1000) if factor <= room] or [1]
            )
            matrix[choose.integer(0, 1)] *= stretch
            matrix /= stretch if choose.sometimes() else 1
    if choose.sometimes(3):
        angle = np.radians(5 * choose.integer(1, 71))
        matrix = (
            np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) @ matrix
        )
    return matrix * choose.power_of_ten(-4, 4)
