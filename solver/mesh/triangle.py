"""The triangle."""

import basix
import numpy as np

from ..arrays import Array, cross
from .cell import Mapped, Polygon, Simplex


class Triangle(Polygon, Simplex):
    name, plural = "triangle", "triangles"
    vertices = np.array(basix.geometry(basix.CellType.triangle))
    sides = np.array([[1, 2], [2, 0], [0, 1]])
    children = np.array([[[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]]])

    def volumes(self, mesh: Mapped) -> Array:
        return cross(mesh.edge_vectors[:, 1], mesh.edge_vectors[:, 2]) / 2


TRIANGLE = Triangle()
