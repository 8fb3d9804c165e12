"""Rannacher and Turek's rotated Q1 element, which Basix lacks."""

import numpy as np

from ..arrays import Array
from ..mesh.bilinear import bilinear_weights, square_coordinates
from ..mesh.reference import QUADRILATERAL
from .element import Element

SIDE_NORMALS = np.array([[0.0, -1.0], [1.0, 0.0], [0.0, 1.0], [-1.0, 0.0]])


class RotatedElement(Element):
    """With coordinates p across a side and s along it, its function is 1/4 + p/2 + c (p² - s²).

    c is 3/8 if the degrees of freedom are the means over the sides, and 1/4 for midpoint values.
    """

    def __init__(self, name: str, takes_means: bool) -> None:
        nodes = bilinear_weights(SIDE_NORMALS)
        super().__init__(
            name, QUADRILATERAL, nodes, degree=2, order=1, conforming=False, takes_means=takes_means
        )
        scale = 3 / 8 if takes_means else 1 / 4
        self._squares = scale * (2 * SIDE_NORMALS**2 - 1)
        """(4, 2): the weights of x² and y² in each function."""

    def tabulate(self, points: Array, order: int) -> Array:
        x = square_coordinates(points)
        if order == 0:
            return 1 / 4 + x @ SIDE_NORMALS.T / 2 + x**2 @ self._squares.T
        if order == 1:
            return SIDE_NORMALS / 2 + 2 * self._squares * x[..., None, :]
        return np.broadcast_to(2 * self._squares[..., None] * np.eye(2), (*x.shape[:-1], 4, 2, 2))
