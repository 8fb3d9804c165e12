"""Model-written residual estimators for hexahedra, with a face loop of their own.

They share no code with the built-ins. Each step is a method, so that a fault can replace one.

A face has the coordinates (s, t) in the unit square: the cell's two other axes, in their order.
Two cells of a structured grid agree on them. In general, they differ by a symmetry of the square.
"""

from functools import cached_property
from itertools import product
from typing import Any, ClassVar

import numpy as np

from hypercircle.estimators import Efficient, Equivalent, Estimate, Estimator, Reliable
from hypercircle.solver import cell_rule
from hypercircle.solver.arrays import Array

DEGREE = 7
# The corners of the reference cell in VTK's order, and those of a face in lexicographic order.
CUBE = np.array([[x, y, z] for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]])
SQUARE = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
# The cell's corners at those of the sides x = 0, x = 1, y = 0, y = 1, z = 0 and z = 1.
FRAMES = np.array(
    [[0, 3, 4, 7], [1, 2, 5, 6], [0, 1, 4, 5], [3, 2, 7, 6], [0, 1, 3, 2], [4, 5, 7, 6]]
)
# Corner i of a face is the neighbour's corner SYMMETRIES[orientation, i].
SYMMETRIES = np.array(
    [
        [0, 1, 2, 3],  # turned by 0, 1, 2 and 3 right angles
        [1, 3, 0, 2],
        [3, 2, 1, 0],
        [2, 0, 3, 1],
        [0, 2, 1, 3],  # the same, after s and t have changed places
        [1, 0, 3, 2],
        [3, 1, 2, 0],
        [2, 3, 0, 1],
    ]
)


def bilinear(points: Array) -> Array:
    """(..., 4): the weights of a face's corners at points (..., 2)."""
    return np.where(SQUARE, points[..., None, :], 1 - points[..., None, :]).prod(axis=-1)


def _gauss_on_square() -> tuple[Array, Array]:
    line, weights = np.polynomial.legendre.leggauss(DEGREE // 2 + 1)
    points = np.array(list(product((line + 1) / 2, repeat=2)))
    return points, np.outer(weights, weights).ravel() / 4


FACE_POINTS, FACE_WEIGHTS = _gauss_on_square()
FACE_BASIS = bilinear(FACE_POINTS)
# (quarters, 4, 4): the weights of a face's corners at those of each quarter.
QUARTERS = bilinear((SQUARE[:, None] + SQUARE) / 2)


def squares_of(values: Array) -> Array:
    """(n, q), of scalars (n, q) or vectors (n, q, 3)."""
    return values**2 if values.ndim == 2 else (values**2).sum(axis=2)


class Residual:
    """For Q1 diffusion: η² = Σ_T h_T² ‖f + κ Δu_h‖²/κ + Σ_F h_F ‖J‖²/max κ.

    J is the jump of κ ∂n u_h, or g - κ ∂n u_h. A split face is visited from its four small cells.
    """

    declaration: ClassVar[dict[str, Any]] = {
        "element": "Q1",
        "claims": [Reliable(), Efficient()],
        "handles": ["neumann"],
    }
    # For each side, whether ∂x/∂s × ∂x/∂t points out of the cell.
    outward_signs = np.array([-1, 1, 1, -1, -1, 1])
    diagonals = np.array([[0, 6], [1, 7], [2, 4], [3, 5]])
    symmetries = SYMMETRIES

    def __init__(self, solution: Any) -> None:
        self.solution = solution
        self.mesh = mesh = solution.mesh
        self.faces = np.delete(np.arange(len(mesh.facets)), mesh.split_facets)
        cells, sides = mesh.facet_cells[self.faces], mesh.facet_sides[self.faces]
        self.inner = cells[:, 1] >= 0
        self.hanging = np.isin(self.faces, mesh.half_facets)
        # On the boundary, a cell is its own neighbour.
        self.cells, self.neighbours = np.where(self.inner[:, None], cells, cells[:, :1]).T
        self.sides, self.neighbour_sides = np.where(self.inner[:, None], sides, sides[:, :1]).T
        self.corners = mesh.points[mesh.cells[self.cells[:, None], FRAMES[self.sides]]]

    @classmethod
    def estimator(cls) -> Estimator:
        def mine(solution: Any) -> Estimate:
            return cls(solution).estimate()

        return Estimator(mine, cells=["hexahedron"], quadrature=DEGREE, **cls.declaration)

    # The same points, as both cells see them

    def quarters(self) -> Array:
        """(hanging faces,): the corner of the large face that each holds."""
        nodes, rows = self.mesh.cells, self.hanging
        large = nodes[self.neighbours[rows, None], FRAMES[self.neighbour_sides[rows]]]
        small = self.mesh.facets[self.faces[rows]]
        return (large[:, :, None] == small[:, None]).any(axis=2).argmax(axis=1)

    @cached_property
    def neighbour_frames(self) -> Array:
        """(faces, 4, 8): the face's corners as weights in the neighbour, in that cell's order."""
        frames = np.eye(8)[FRAMES[self.neighbour_sides]]
        frames[self.hanging] = QUARTERS[self.quarters()] @ frames[self.hanging]
        return frames

    def orientations(self) -> Array:
        """(faces,): the symmetry that lays the neighbour's corners on the cell's."""
        theirs = self.neighbour_frames @ self.mesh.points[self.mesh.cells[self.neighbours]]
        gaps = theirs[:, SYMMETRIES] - self.corners[:, None]
        return (gaps**2).sum(axis=(2, 3)).argmin(axis=1)

    @cached_property
    def own_points(self) -> Array:
        """(faces, q, 8)."""
        return FACE_BASIS @ np.eye(8)[FRAMES[self.sides]]

    @cached_property
    def neighbour_points(self) -> Array:
        """(faces, q, 8)."""
        orders = self.symmetries[self.orientations()]
        return FACE_BASIS @ np.take_along_axis(self.neighbour_frames, orders[..., None], axis=1)

    def data_points(self) -> Array:
        """(boundary faces, q, 4): ``own_points``, as weights of the nodes in ``mesh.facets``."""
        listed = self.mesh.shape.sides[self.sides[~self.inner]]
        return np.take_along_axis(self.own_points[~self.inner], listed[:, None], axis=2)

    # Geometry

    def area_vectors(self, points: Array) -> Array:
        """(faces, q, 3): the outward normal times the area element, at points (q, 2)."""
        first, second, third, fourth = self.corners.swapaxes(0, 1)[:, :, None]
        s, t = points.T[..., None]
        along_s = (1 - t) * (second - first) + t * (fourth - third)
        along_t = (1 - s) * (third - first) + s * (fourth - second)
        return self.outward_signs[self.sides, None, None] * np.cross(along_s, along_t)

    def normals_at(self, points: Array) -> Array:
        vectors = self.area_vectors(points)
        return vectors / np.linalg.norm(vectors, axis=2, keepdims=True)

    def normals(self) -> Array:
        """Broadcasts to (faces, q, 3)."""
        return self.normals_at(FACE_POINTS)

    @cached_property
    def face_weights(self) -> Array:
        """(faces, q)."""
        return np.linalg.norm(self.area_vectors(FACE_POINTS), axis=2) * FACE_WEIGHTS

    def face_sizes(self) -> Array:
        """The longer diagonal."""
        return np.linalg.norm(self.corners[:, :2] - self.corners[:, [3, 2]], axis=2).max(axis=1)

    def cell_sizes(self) -> Array:
        """The longest diagonal."""
        ends = self.mesh.points[self.mesh.cells[:, self.diagonals]]
        return np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2).max(axis=1)

    # The equation

    def stiffnesses(self) -> Array:
        return self.solution.kappa

    def fluxes(self, points: Array, cells: Array) -> Array:
        return self.solution.kappa[cells, None, None] * self.solution.gradients_at(points, cells)

    def flux_divergences(self, points: Array) -> Array:
        return self.solution.kappa[:, None] * self.solution.laplacians_at(points)

    # The terms, all squared

    def volume_terms(self) -> Array:
        mesh = self.mesh
        points, weights = cell_rule(DEGREE, mesh.shape)
        weights = mesh.volumes[:, None] * mesh.relative_determinants(points) * weights
        residuals = self.solution.f(mesh.locate(points)) + self.flux_divergences(points)
        norms = (weights * squares_of(residuals)).sum(axis=1)
        return self.cell_sizes() ** 2 * norms / self.stiffnesses()

    def face_terms(self) -> Array:
        problem, boundary = self.solution.problem, ~self.inner
        jumps = self.fluxes(self.own_points, self.cells)
        jumps[self.inner] -= self.fluxes(self.neighbour_points, self.neighbours)[self.inner]
        misfits = np.einsum("fq...i,fqi->fq...", jumps, self.normals())
        misfits[boundary] -= problem.neumann.values(self.data_points())
        norms = (self.face_weights * squares_of(misfits)).sum(axis=1)
        norms[boundary] *= problem.neumann_facets
        stiffer = self.stiffnesses()[[self.cells, self.neighbours]].max(axis=0)
        return self.face_sizes() * norms / stiffer

    def estimate(self) -> Estimate:
        squares, halves = self.volume_terms(), self.face_terms() / 2
        for cells in self.cells, self.neighbours:
            squares += np.bincount(cells, halves, len(squares))
        return Estimate(np.sqrt(squares.sum()), np.sqrt(squares), indicators_on="cells")


class Hanging(Residual):
    """The same, declared for meshes with hanging faces too."""

    declaration = Residual.declaration | {"handles": ["neumann", "hanging-nodes"]}


class Discontinuous(Residual):
    """For DG1, it adds the penalised jumps of u_h, which are u_h - u_D on Dirichlet faces."""

    declaration = Hanging.declaration | {"element": "DG1"}

    def face_terms(self) -> Array:
        solution = self.solution
        beyond = solution.values_at(self.neighbour_points, self.neighbours)
        beyond[~self.inner] = solution.boundary.values(self.data_points())
        jumps = solution.values_at(self.own_points, self.cells) - beyond
        norms = (self.face_weights * jumps**2).sum(axis=1)
        return super().face_terms() + solution.penalties[self.faces] * norms


class Elastic(Residual):
    """For Q1 elasticity, with the stress as flux and μ as κ. Its claim is the built-in's."""

    declaration = Residual.declaration | {"equation": "elasticity", "claims": [Equivalent()]}
    # The place of each entry of the stress in Voigt's order: xx, yy, zz, yz, xz, xy.
    voigt_places = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])

    @property
    def lame(self) -> Array:
        """(cells, 2): λ and μ."""
        return self.solution.problem.coefficients["lame"]

    def stiffnesses(self) -> Array:
        return self.lame[:, 1]

    def fluxes(self, points: Array, cells: Array) -> Array:
        lam, mu = self.lame[cells].T[..., None, None]
        gradients = self.solution.gradients_at(points, cells)
        rows, columns = [0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]
        stresses = mu * (gradients[..., rows, columns] + gradients[..., columns, rows])
        stresses[..., :3] += lam * np.einsum("fqii->fq", gradients)[..., None]
        return stresses[..., self.voigt_places]

    def flux_divergences(self, points: Array) -> Array:
        lam, mu = self.lame.T[..., None, None]
        hessians = self.solution.hessians_at(points)
        laplacians = np.einsum("cqijj->cqi", hessians)
        return mu * laplacians + (lam + mu) * np.einsum("cqjji->cqi", hessians)
