"""The tetrahedron. Its edge i lies opposite its edge 5 - i."""

from itertools import combinations, permutations

import basix
import numpy as np

from ..arrays import Array, dot
from .cell import Mapped, Simplex
from .triangle import TRIANGLE

AT_CORNERS = [[0, 4, 5, 6], [4, 1, 7, 8], [5, 7, 2, 9], [6, 8, 9, 3]]
# The octahedron that those children leave has three diagonals, each in a ring of four nodes.
RINGS = {(4, 9): [5, 6, 8, 7], (5, 8): [4, 7, 9, 6], (6, 7): [4, 5, 9, 8]}
ORDERS = np.array(list(permutations(range(4))))


class Tetrahedron(Simplex):
    name, plural, facet_name = "tetrahedron", "tetrahedra", "face"
    vertices = np.array(basix.geometry(basix.CellType.tetrahedron))
    face, apex_corners = TRIANGLE, (0, 1)
    mirror = np.array([0, 1, 3, 2])
    sides = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])
    edges = np.array(list(combinations(range(4), 2)))
    turns = ORDERS[np.linalg.det(np.eye(4)[ORDERS]) > 0]
    facet_orders = np.array([[0, 1, 2], [0, 2, 1], [2, 1, 0], [1, 0, 2]])
    children = np.array(
        [
            AT_CORNERS + [[*ends, ring[i - 1], ring[i]] for i in range(4)]
            for ends, ring in RINGS.items()
        ]
    )

    def outward(self, corners: Array, edge_vectors: Array) -> Array:
        apex, first, second = (corners[:, each] for each in self.sides.T)
        return np.cross(first - apex, second - apex) / 2

    def volumes(self, mesh: Mapped) -> Array:
        first, second, third = mesh.jacobians.transpose(2, 0, 1)
        return dot(np.cross(first, second), third) / 6

    def side_measures(self, mesh: Mapped) -> Array:
        return 3 * mesh.volumes[:, None] * np.sqrt(dot(mesh.hat_gradients, mesh.hat_gradients))


TETRAHEDRON = Tetrahedron()
