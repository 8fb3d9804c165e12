"""Make a mesh unstructured, by random cuts and moves. Its regions keep their borders."""

import numpy as np

from ....solver import Mesh
from ....solver.arrays import Array, cross
from ..choices import Choices

# Design variables move at most so many nodes, along each axis by up to this share of their room.
STEERED_NODES, STEERED_SHARE = 6, 0.33
# By dimension, the room of a node as a share of the least height of its cells.
ROOM_SHARES = {2: 1, 3: 0.4}


def roughened(choose: Choices, mesh: Mesh, origins: Array, regions: Array) -> tuple[Mesh, Array]:
    """``origins`` names a coarse cell for each cell, and is updated with the cells."""
    random = choose.generator()
    flatness = choose.pick([0.3, 0.3, 0.03, 0.002], only_first=choose.moderate)
    if choose.in_3d:
        return _rough_tetrahedra(mesh, origins, random, flatness, choose.integer(1, 8))
    return _rough_triangles(mesh, origins, regions, random, flatness, choose.integer(1, 24))


def _rough_tetrahedra(
    mesh: Mesh, origins: Array, random: np.random.Generator, flatness: float, moves: int
) -> tuple[Mesh, Array]:
    """Put nodes on edges, on faces and into cells, some of them close to a side of theirs."""
    thinnest = max(2 * mesh.aspect_ratios.max(), 10 / flatness)
    for _ in range(moves):
        nodes = random.permutation(random.choice(mesh.cells))[: random.choice([2, 2, 3, 4])]
        weights = random.uniform(0.3, 1, len(nodes))
        weights[0] *= random.choice([1, flatness])
        first, *others = mesh.points[nodes]
        point = first + weights[1:] @ (others - first) / weights.sum()
        holding = np.isin(mesh.cells, nodes).sum(axis=1) == len(nodes)
        made = [
            np.where(mesh.cells[holding] == node, len(mesh.points), mesh.cells[holding])
            for node in nodes
        ]
        cut = Mesh(
            np.vstack([mesh.points, point]),
            np.vstack([mesh.cells[~holding], *made]),
            validate=False,
        )
        if cut.aspect_ratios.max() <= thinnest:
            mesh, origins = cut, np.append(origins[~holding], np.tile(origins[holding], len(nodes)))
    return mesh, origins


def _rough_triangles(
    mesh: Mesh,
    origins: Array,
    regions: Array,
    random: np.random.Generator,
    flatness: float,
    moves: int,
) -> tuple[Mesh, Array]:
    """Cut edges at random places, flip edges, and put in nearly flat obtuse cells."""
    points, cells = mesh.points, mesh.cells.copy()
    thinnest = max(2 * mesh.aspect_ratios.max(), 10 / flatness)
    for _ in range(moves):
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
    np.minimum.at(room, mesh.cells, mesh.heights[:, None] * ROOM_SHARES[mesh.dimension])
    beside = mesh.facet_cells
    room[mesh.facets[(beside[:, 1] < 0) | (regions[beside[:, 0]] != regions[beside[:, 1]])]] = 0
    return room


def steered(choose: Choices, mesh: Mesh, regions: Array) -> Mesh:
    """Move the first few free nodes as the design variables say."""
    room, points = _room(mesh, regions), mesh.points.copy()
    for node in np.flatnonzero(room)[:STEERED_NODES]:
        direction = np.array([choose.design_variable() for _ in points[node]])
        points[node] += STEERED_SHARE * room[node] * direction
    return Mesh(points, mesh.cells, validate=False)


def jiggled(choose: Choices, mesh: Mesh, regions: Array) -> Mesh:
    """Move every free node in a random direction."""
    room = _room(mesh, regions)
    share = choose.pick([0.1, 0.25, 0.45], only_first=choose.regular)
    random = choose.generator()
    angles = random.uniform(0, 2 * np.pi, len(room))
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    if choose.in_3d:
        rises = random.uniform(-1, 1, (len(room), 1))
        directions = np.hstack([np.sqrt(1 - rises**2) * directions, rises])
    return Mesh(mesh.points + share * room[:, None] * directions, mesh.cells, validate=False)
