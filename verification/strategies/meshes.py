"""Refine, roughen, deform and renumber a coarse domain. Its regions keep their borders."""

from dataclasses import dataclass

import numpy as np

from ...solver import Mesh, refine
from ...solver.arrays import Array, cross
from .choices import Choices
from .domains import Domain, Fan

MOST_CELLS = 200
# Cells that are thin already are stretched less, so that no aspect ratio passes about this.
LARGEST_ASPECT = 2e4


@dataclass(frozen=True)
class Geometry:
    """``mesh`` is the image under x -> matrix @ x + shift of a finer mesh of ``domain``."""

    domain: Domain
    mesh: Mesh
    origins: Array
    """(cells,): for each cell, a coarse cell of its region."""
    matrix: Array
    shift: Array

    @property
    def frame(self) -> Array:
        """(2, 3): the map back to the domain's own coordinates."""
        (a, b), (c, d) = self.matrix
        inverse = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
        return np.column_stack([inverse, -inverse @ self.shift]) + 0.0


def geometry(
    choose: Choices, domain: Domain, *, shear: bool = True, stretch: bool = True, shift: bool = True
) -> Geometry:
    mesh, origins = domain.mesh, np.arange(len(domain.mesh.cells))
    if choose.integer(0, 3):
        mesh, origins = _refined(choose, domain)
        if not choose.regular and choose.sometimes():
            mesh, origins = _roughened(choose, mesh, origins, domain.regions)
        if not choose.assumes("right-isosceles") and choose.sometimes():
            mesh = _jiggled(choose, mesh, domain.regions[origins])
    matrix = _deformation(choose, LARGEST_ASPECT / mesh.aspect_ratios.max() * stretch, shear)
    offset = np.zeros(2)
    if shift and choose.sometimes(4):
        offset = matrix @ [choose.integer(-3, 3), choose.integer(-3, 3)]
    points, cells = mesh.points @ matrix.T + offset, mesh.cells
    if choose.sometimes():
        random = choose.generator()
        numbers, order = random.permutation(len(points)), random.permutation(len(cells))
        turns = (random.integers(3, size=(len(cells), 1)) + np.arange(3)) % 3
        cells = numbers[np.take_along_axis(cells[order], turns, axis=1)]
        points, origins = points[np.argsort(numbers)], origins[order]
    return Geometry(domain, Mesh(points, cells, validate=False), origins, matrix, offset)


def _refined(choose: Choices, domain: Domain) -> tuple[Mesh, Array]:
    """Uniformly, and then graded toward one node."""
    mesh, origins = domain.mesh, np.arange(len(domain.mesh.cells))
    if choose.gentle:
        return (mesh, origins) if len(origins) > 8 else refine(mesh)[:2]
    for _ in range(choose.pick([0, 0, 0, 1, 1, 2, 3])):
        if 4 * len(mesh.cells) <= MOST_CELLS:
            mesh, parents, _ = refine(mesh)
            origins = origins[parents]
    # Bisection keeps right isosceles cells so, but may halve the angles of others.
    may_grade = not choose.regular or mesh.angles.min() > np.radians(44)
    if may_grade and choose.sometimes(3):
        node = 0 if isinstance(domain, Fan) else choose.integer(0, min(len(mesh.points) - 1, 99))
        for _ in range(choose.integer(1, 10)):
            if len(mesh.cells) <= MOST_CELLS:
                mesh, parents, _ = refine(mesh, mesh.patch(node))
                origins = origins[parents]
    return mesh, origins


def _roughened(choose: Choices, mesh: Mesh, origins: Array, regions: Array) -> tuple[Mesh, Array]:
    """Cut edges at random places, flip edges, and put in nearly flat obtuse cells."""
    random, flatness = choose.generator(), choose.pick([0.3, 0.3, 0.03, 0.002])
    points, cells, origins = mesh.points, mesh.cells.copy(), origins
    thinnest = max(2 * mesh.aspect_ratios.max(), 10 / flatness)
    for _ in range(choose.integer(1, 24)):
        cell = random.integers(len(cells))
        apex, start, end = np.roll(cells[cell], random.integers(3))
        beside = np.flatnonzero((cells == start).any(axis=1) & (cells == end).any(axis=1))
        other = beside[beside != cell]
        far = cells[other].sum(axis=1) - start - end
        fraction, new = random.uniform(0.2, 0.8), len(points)
        point = (1 - fraction) * points[start] + fraction * points[end]
        move = random.choice(["cut", "cut", "cap", "flip", "flip"])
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
        sides = grown[made] - np.roll(grown[made], 1, axis=1)
        if (thinnest * cross(sides[:, 0], sides[:, 1]) > (sides**2).sum(axis=2).max(axis=1)).all():
            points, cells = grown, np.vstack([np.delete(cells, replaced, axis=0), made])
            origins = np.append(np.delete(origins, replaced), origins[parents])
    return Mesh(points, cells, validate=False), origins


def _jiggled(choose: Choices, mesh: Mesh, regions: Array) -> Mesh:
    """Move the nodes inside each region. Under half of a cell's height cannot turn it over."""
    room = np.full(len(mesh.points), np.inf)
    np.minimum.at(room, mesh.cells, mesh.heights[:, None])
    beside = mesh.edge_cells
    room[mesh.edges[(beside[:, 1] < 0) | (regions[beside[:, 0]] != regions[beside[:, 1]])]] = 0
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
