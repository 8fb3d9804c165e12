"""The coefficients of diffusion beyond a number on each cell."""

from enum import Enum

import numpy as np

from ..arrays import Array, ReadOnlyArrays, cached_array, finite_numbers, shown_point
from ..errors import InputError
from ..mesh.mesh import Mesh
from ..quadrature.adaptive import Effort
from ..quadrature.expansion import CellFunction
from ..quadrature.rules import cell_rule
from .fields import Field
from .signs import ceiling_of, is_affine, prove_sign

# Of a tensor's largest entry. An asymmetry or an eigenvalue below it is not told from zero.
NEGLIGIBLE = 1e-12


class Sign(Enum):
    POSITIVE = "positive"
    NOT_NEGATIVE = "zero or positive"
    ANY = "a finite real number"


class VaryingCoefficient(ReadOnlyArrays):
    """``scale`` (cells,), which is positive, times a field.

    Its ``sign`` is proved if the field has a formula, and is otherwise checked at every sample.
    ``smallest`` and ``largest`` (cells,) come from samples, so they are no bounds.
    """

    def __init__(self, name: str, field: Field, scale: Array, effort: Effort, sign: Sign) -> None:
        self.name, self.field, self.scale, self._sign = name, field, scale, sign
        mesh, self._is_proved = field.mesh, False
        points = np.vstack([np.eye(mesh.shape.corners), cell_rule(8, mesh.shape).points])
        probes = self.sample(np.arange(len(mesh.cells)), points)
        self.smallest, self.largest = probes.min(axis=1), np.abs(probes).max(axis=1)
        if sign is not Sign.ANY and not is_affine(field.degree):
            self._prove_sign()

        def moments(cells: Array, points: Array) -> Array:
            values = self.sample(cells, points) * mesh.relative_determinants(points, cells)
            return values[..., None]

        degree = None if field.degree is None else field.degree + mesh.shape.map_degree
        importance = 1 / (mesh.volumes * np.where(self.largest > 0, self.largest, 1) ** 2)
        self._function = CellFunction(name, mesh, moments, degree, importance, effort=effort)

    def _prove_sign(self) -> bool:
        strict = self._sign is Sign.POSITIVE
        if not self._is_proved:
            self._is_proved = prove_sign(self.name, self.field, self._sign.value, strict)
        return self._is_proved

    @cached_array
    def ceiling(self) -> Array:
        """(cells,): an upper bound on its magnitude."""
        return self.scale * ceiling_of(self.name, self.field, self.largest / self.scale)

    def sample(self, cells: Array, points: Array) -> Array:
        """(n, q) at points (q, corners) or (n, q, corners) of these cells."""
        x = self.field.mesh.locate(points, cells)
        values = self.scale[cells, None] * self.field(x, cells)
        wrong = ~np.isfinite(values)
        if self._sign is Sign.NOT_NEGATIVE and (values < 0).any() and self._prove_sign():
            values = np.maximum(values, 0)  # they are rounding
        if self._sign is Sign.POSITIVE:
            wrong |= values <= 0
        elif self._sign is not Sign.ANY:
            wrong |= values < 0
        if wrong.any():
            place = shown_point(x[wrong][0])
            raise InputError(
                f"{self.name} must be {self._sign.value}, but is {values[wrong][0]:g} at {place}"
            )
        return values

    def projection(self, degree: int) -> Array:
        """(cells, modes): its means against the modes."""
        return self._function.expansion(degree).coefficients[..., 0]


def checked_tensor(mesh: Mesh, given: object) -> Array:
    """(cells, d, d), from one symmetric positive definite matrix or from one for each cell."""
    tensor = finite_numbers(given, "kappa_tensor")
    count, d = len(mesh.cells), mesh.dimension
    if tensor.shape not in ((d, d), (count, d, d)):
        raise InputError(
            f"kappa_tensor must be a {d} by {d} matrix, or one such for each of the {count} cells"
        )
    each = tensor.reshape(-1, d, d)
    noise = NEGLIGIBLE * np.abs(each).max(axis=(1, 2))
    transposed = each.swapaxes(1, 2)
    skew = np.abs(each - transposed).max(axis=(1, 2))
    least = np.linalg.eigvalsh(each)[:, 0]
    for cell in np.flatnonzero((skew > noise) | (least <= noise))[:1]:
        name = f"kappa_tensor of cell {cell}" if len(each) > 1 else "kappa_tensor"
        if skew[cell] > noise[cell]:
            raise InputError(f"{name} is not symmetric")
        raise InputError(
            f"{name} is not positive definite: its smallest eigenvalue is {least[cell]:.3g}"
        )
    if not 1e-50 < least.min() <= np.abs(each).max() < 1e50:
        raise InputError("kappa_tensor must lie between 1e-50 and 1e50; rescale the problem")
    return np.broadcast_to((each + transposed) / 2, (count, d, d))
