"""A nonlinear equation with the coefficients of each cell. It acts on jets (n, q, 1, 1 + d)."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple, NoReturn

import numpy as np

from ..arrays import Array, dot, read_only
from ..equations.equation import Coefficients, Equation
from ..equations.laws import Law
from ..equations.operator import NEGLIGIBLE, Operator, materials, not_linear
from ..mesh.mesh import Mesh
from .formulas import Compiled, Formulas, evaluated, formulas

# The sizes of the gradient at which the flux is tabulated, and those at which it is checked.
SLOPES = 2.0 ** np.arange(-100, 100.5, 0.5)
CHECKED_SLOPES = 2.0 ** np.arange(-20, 20.5, 0.5)
# Where the gradient vanishes, a formula may be 0/0. It is then the mean of its values at two
# opposite gradients of this size.
NEARLY_ZERO = 1e-60
# By dimension: beyond this degree an exact rule has more points than an adaptive one.
HIGHEST_DEGREES = {2: 16, 3: 9}
ALL = slice(None)


class Profile(NamedTuple):
    """One material along a direction: logarithms of the sizes of the gradient and its images."""

    slopes: Array
    fluxes: Array
    naturals: Array
    is_symmetric: bool
    is_smooth: bool
    """Whether the flux has no kink where the gradient vanishes."""
    is_bounded: bool
    """Whether its derivative stays bounded there."""
    complaint: str


def sample_jets(dimension: int, slopes: Array) -> Array:
    """(1, slopes, 1 + d): with gradients of these sizes, in directions that are always the same."""
    jets = np.random.default_rng(0).normal(size=(len(slopes), 1 + dimension))
    return (jets * (slopes / np.linalg.norm(jets[:, 1:], axis=1))[:, None])[None]


@lru_cache(maxsize=1024)
def _profile(functions: Formulas, dimension: int, material: tuple[float, ...]) -> Profile:
    numbers, axis = np.array([material]), np.eye(1 + dimension)[1]

    def along(function: Compiled, slopes: Array) -> Array:
        return evaluated(function, np.outer(slopes, axis)[None], numbers)[0]

    fluxes = along(functions.image, SLOPES)[:, 1]
    with np.errstate(all="ignore"):
        sizes = SLOPES, fluxes - along(functions.image, np.array([NEARLY_ZERO]))[0, 1]
        table = np.log([*sizes, np.linalg.norm(along(functions.natural, SLOPES), axis=1)])
    slopes, fluxes, naturals = read_only(table[:, np.isfinite(table).all(axis=0)])
    tangents = evaluated(functions.tangent, sample_jets(dimension, CHECKED_SLOPES), numbers)
    tangents = tangents.reshape(-1, 1 + dimension, 1 + dimension)
    finite = np.isfinite(tangents).all(axis=(1, 2))
    complaint = _complaint(tangents[finite], CHECKED_SLOPES[finite]) if slopes.size else NOT_FINITE
    nodes = np.polynomial.chebyshev.chebpts1(16)
    series = np.polynomial.chebyshev.chebfit(nodes, along(functions.image, 1e-3 * nodes)[:, 1], 15)
    least, small = along(functions.tangent, np.array([1e-20, 1e-10]))[:, 2 + dimension]
    return Profile(
        slopes,
        fluxes,
        naturals,
        np.allclose(tangents[finite], tangents[finite].swapaxes(1, 2), rtol=1e-12, atol=0),
        bool(np.abs(series[-4:]).max() <= 1e-12 * np.abs(series).max()),
        bool(least <= 1.01 * small),
        complaint,
    )


NOT_FINITE = "has no finite flux that grows with the gradient, or an error that is always zero"


def _complaint(tangents: Array, slopes: Array) -> str:
    leading = tangents[:, 1:, 1:]
    eigenvalues = np.linalg.eigvalsh(leading + leading.swapaxes(1, 2))
    if len(wrong := slopes[eigenvalues[:, 0] < -NEGLIGIBLE * np.abs(eigenvalues[:, -1])]):
        return f"is not monotone: its flux falls where |grad u| is {wrong[0]:.3g}"
    if (tangents[:, 0, 0] < 0).any():
        return "is not monotone: its lower-order term falls as u grows"
    return ""


class NonlinearOperator(Operator):
    """It has no matrices, so what needs those is refused."""

    def __init__(
        self, equation: Equation, mesh: Mesh, coefficients: Coefficients, laws: Mapping[str, Law]
    ) -> None:
        self._name, self._dimension = equation.name, mesh.dimension
        expressions = tuple(laws[name].expression for name in equation.laws)
        self._formulas = formulas(equation, mesh.dimension, expressions)
        factors = {name: np.full(len(mesh.cells), laws[name].factor) for name in equation.laws}
        self._numbers, self.material = materials(mesh, {**coefficients, **factors})
        self._profiles = [
            _profile(self._formulas, mesh.dimension, tuple(each)) for each in self._numbers.tolist()
        ]
        for index, profile in enumerate(self._profiles):
            if profile.complaint:
                self._refuse(equation, np.arange(len(self._numbers)) == index, profile.complaint)
        self.holds_values = self._formulas.holds_values
        self.is_definite = all(each.is_symmetric for each in self._profiles)
        self.is_smooth = all(each.is_smooth for each in self._profiles)
        self.is_bounded = all(each.is_bounded for each in self._profiles)

    def _evaluated(self, function: Compiled, jets: Array, cells: Array | slice) -> Array:
        numbers = self._numbers if len(self._numbers) == 1 else self._numbers[self.material[cells]]
        values = evaluated(function, jets[:, :, 0], numbers)
        if np.isfinite(values.sum()):
            return values
        moved = np.array([jets[:, :, 0]] * 2)
        is_flat = np.abs(jets[:, :, 0, 1:]).max(axis=-1) < NEARLY_ZERO
        moved[:, is_flat, 1] = [[NEARLY_ZERO], [-NEARLY_ZERO]]
        with np.errstate(all="ignore"):
            return np.mean([evaluated(function, each, numbers) for each in moved], axis=0)

    def apply(self, jets: Array, cells: Array | slice = ALL) -> Array:
        return self._evaluated(self._formulas.image, jets, cells)[:, :, None]

    def tangent(self, jets: Array, cells: Array | slice = ALL) -> Array:
        """(n, q, 1 + d, 1 + d): the derivative of ``apply``."""
        values = self._evaluated(self._formulas.tangent, jets, cells)
        return values.reshape(*values.shape[:2], -1, 1 + self._dimension)

    def natural(self, jets: Array, cells: Array | slice = ALL) -> Array:
        """(n, q, terms): the field whose distance in L² is the error."""
        return self._evaluated(self._formulas.natural, jets, cells)

    def distance_terms(self, jets: Array, others: Array, cells: Array | slice = ALL) -> Array:
        return self.natural(jets, cells) - self.natural(others, cells)

    def strong(self, jets: Array | None, hessians: Array, cells: Array | slice = ALL) -> Array:
        assert jets is not None
        tangent = self.tangent(jets, cells)[:, :, 1:]
        result = -np.einsum("nqab,nqab->nq", tangent[..., 1:], hessians[:, :, 0])
        if self.flux_holds_values:
            result -= dot(tangent[..., 0], jets[:, :, 0, 1:])
        if self._formulas.has_lower_order:
            result += self.apply(jets, cells)[:, :, 0, 0]
        return result[..., None]

    @property
    def lowest_derivative(self) -> int:
        if self._formulas.has_lower_order or self.flux_holds_values:
            return 0
        return 1

    @property
    def flux_holds_values(self) -> bool:
        return self._formulas.flux_holds_values

    @cached_property
    def _degrees(self) -> list[int | None]:
        by_material = zip(*map(self._formulas.degrees, self._numbers), strict=True)

        def highest(degrees: tuple[int, ...]) -> int | None:
            return None if None in degrees else max(degrees)

        return [highest(each) for each in by_material]

    def image_degree(self, degree: int | None) -> int | None:
        """The degree of ``apply`` on a polynomial of this degree, or None if it is too high."""
        return self._composed(self._degrees[0], degree, self.lowest_derivative)

    def natural_degree(self, degree: int | None) -> int | None:
        return self._composed(self._degrees[1], degree, 0)

    def _composed(self, outer: int | None, degree: int | None, derivatives: int) -> int | None:
        if degree is not None and degree <= derivatives:
            return 0
        if outer is None or degree is None:
            return None
        composed = outer * (degree - derivatives)
        if composed <= HIGHEST_DEGREES[self._dimension]:
            return composed
        return None

    def _looked_up(self, given: str, wanted: str, sizes: Array) -> Array:
        logarithms, found = np.log(np.maximum(sizes, 1e-300)), np.empty(sizes.shape)
        for index, profile in enumerate(self._profiles):
            own, columns = self.material == index, profile._asdict()
            found[own] = np.interp(logarithms[own], columns[given], columns[wanted])
        return np.exp(found)

    def slopes_for(self, fluxes: Array) -> Array:
        """(cells,): about the size of a gradient whose flux has this size. It is never zero."""
        return self._looked_up("fluxes", "slopes", fluxes)

    def flux_sizes(self, slopes: Array) -> Array:
        """(cells,): the inverse of that."""
        return self._looked_up("slopes", "fluxes", slopes)

    def natural_sizes(self, slopes: Array) -> Array:
        """(cells,): the same for ``natural``."""
        return self._looked_up("slopes", "naturals", slopes)

    def _needs_linearity(self, *arguments: object, **named: object) -> NoReturn:
        raise not_linear(self._name)

    form = energy_terms = lower_order_size = is_image_of = _needs_linearity
