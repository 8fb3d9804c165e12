"""Fifteen model-written faults in estimators for hexahedra, each a slip in one step.

python benchmarks/hexahedral_faults.py faults|right [PATTERN...] [--seed N]

They were written without sight of the search, and before it had run on any of them. Each keeps the
declaration of its right estimator, and its docstring says what it makes false. A default run is to
refute the faults, and to pass the right ones.
"""

import argparse
from fnmatch import fnmatch

import numpy as np
from hexahedral_kit import (
    CUBE,
    FACE_BASIS,
    SYMMETRIES,
    Discontinuous,
    Elastic,
    Hanging,
    Residual,
)
from measures import judged

from hypercircle.estimators import Estimator
from hypercircle.solver.arrays import Array
from hypercircle.verification import defaults

# The orientation of faces. Each estimate depends on the order of the cells' corners.


class _OwnOrder(Residual):
    """It is right on a structured grid."""

    def orientations(self) -> Array:
        return np.zeros(len(self.faces), dtype=int)


class _NoFlip(Elastic):
    """It is wrong where the two cells' (s, t) have opposite handedness."""

    def orientations(self) -> Array:
        return super().orientations() % 4


class _OneWrongRow(Residual):
    """The reflection in one diagonal is a copy of that in the other."""

    symmetries = SYMMETRIES[[0, 1, 2, 3, 4, 5, 4, 7]]


class _InverseSymmetry(Discontinuous):
    """Only the two quarter turns are not their own inverses."""

    symmetries = np.argsort(SYMMETRIES, axis=1)


class _QuartersInACircle(Hanging):
    """Two of the four small cells meet each other's quarter of the large face."""

    def quarters(self) -> Array:
        return np.array([0, 1, 3, 2])[super().quarters()]


# Twisted faces


class _CornerNormal(Residual):
    """On a twisted face, the estimate depends on which corner is first."""

    def normals(self) -> Array:
        return self.normals_at(np.zeros((1, 2)))


class _CentreNormal(Residual):
    """On a twisted Neumann face, the estimate is not zero for a linear u."""

    def normals(self) -> Array:
        return self.normals_at(np.full((1, 2), 0.5))


# The trilinear map


class _NoCurvature(Residual):
    """Where a cell is not affine, the estimate is not zero for a linear u."""

    def flux_divergences(self, points: Array) -> Array:
        signs = 2 * CUBE - 1
        factors = np.where(CUBE, (points @ CUBE)[:, None], 1 - (points @ CUBE)[:, None])
        slopes = signs * factors[..., [1, 2, 0]] * factors[..., [2, 0, 1]]
        inverses = np.linalg.inv(self.mesh.corners.swapaxes(1, 2)[:, None] @ slopes)
        # The mixed derivatives by yz, zx and xy, and their entries of the inverse metric.
        bends = signs[:, [1, 2, 0]] * signs[:, [2, 0, 1]] * factors
        mixed = np.einsum("cv,qva->cqa", self.solution.vertex_values, bends)
        metric = (inverses[:, :, [1, 2, 0]] * inverses[:, :, [2, 0, 1]]).sum(axis=3)
        return 2 * self.solution.kappa[:, None] * (mixed * metric).sum(axis=2)


class _NoLaplacian(Residual):
    """On sheared cells, the estimate is not zero for a u in the space that is not harmonic."""

    def flux_divergences(self, points: Array) -> Array:
        return np.zeros((len(self.mesh.cells), len(points)))


# Lexicographic order against VTK's


class _LexicographicDiagonals(Residual):
    """These lie in two faces, so that h_T depends on the order of the corners, except on cubes."""

    diagonals = np.array([[0, 7], [1, 6], [2, 5], [3, 4]])


class _LexicographicData(Discontinuous):
    """The data are read at other points than u_h, so the estimate is not zero for a linear u."""

    def data_points(self) -> Array:
        return np.tile(FACE_BASIS, ((~self.inner).sum(), 1, 1))


# Others


class _AreaForSize(Residual):
    """As for an edge. The face terms do not scale as the error does."""

    def face_sizes(self) -> Array:
        return self.face_weights.sum(axis=1)


class _NoHangingFaces(Hanging):
    """It is not reliable: on two cubes, one of them cut, u_h may kink only between them."""

    def face_terms(self) -> Array:
        return super().face_terms() * ~self.hanging


class _InwardNormals(Residual):
    """(x, z, y) is left-handed. On such a Neumann face, the misfit is not zero for a linear u."""

    outward_signs = np.array([-1, 1, -1, 1, -1, 1])


class _OtherVoigtOrder(Elastic):
    """The shears are read as xy, xz, yz. The estimate changes under a rotation."""

    voigt_places = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])


KINDS = {Residual: "q1", Hanging: "hanging", Discontinuous: "dg1", Elastic: "elasticity"}
RIGHT: dict[str, Estimator] = {name: kind.estimator() for kind, name in KINDS.items()}
FAULTS: dict[str, Estimator] = {
    f"{KINDS[faulty.__base__]}: {what}": faulty.estimator()
    for what, faulty in [
        ("the neighbour's points in its own order", _OwnOrder),
        ("faces are turned, but never flipped", _NoFlip),
        ("one of the eight orientations is wrong", _OneWrongRow),
        ("the inverse of each orientation", _InverseSymmetry),
        ("two quarters of a split face change places", _QuartersInACircle),
        ("the normal at a face's first corner", _CornerNormal),
        ("the normal at a face's centre", _CentreNormal),
        ("a Laplacian without the map's second derivatives", _NoCurvature),
        ("no Laplacian, as on boxes", _NoLaplacian),
        ("h from the diagonals of a lexicographic cell", _LexicographicDiagonals),
        ("boundary data at lexicographic weights", _LexicographicData),
        ("a face's area for its size", _AreaForSize),
        ("no jumps on split faces", _NoHangingFaces),
        ("inward normals on two of the six sides", _InwardNormals),
        ("two orders of Voigt's shear stresses", _OtherVoigtOrder),
    ]
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["faults", "right"])
    parser.add_argument("patterns", nargs="*", default=["*"], help="such as 'dg1*' or '*normal*'")
    parser.add_argument("--seed", type=int, default=defaults.SEED)
    options = parser.parse_args()
    listed = FAULTS if options.task == "faults" else RIGHT
    names = [name for name in listed if any(fnmatch(name, each) for each in options.patterns)]
    if not names:
        parser.error(f"no name matches; they are: {'; '.join(listed)}")
    for name in names:
        print(judged(name, listed[name], options.seed), flush=True)


if __name__ == "__main__":
    main()
