"""An equation's formulas as matrices, which act on jets.

The jet of a function is (components, 1 + d): for each component its value, and then its gradient.
The weak form is ∫ jet(v)·F jet(u), and the squared norm is ∫ jet(u)·E jet(u).
"""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, ReadOnlyArrays, finite_numbers, read_only
from ..errors import InputError, NotApplicable
from ..mesh.mesh import Mesh
from .ellipticity import sampled_moduli, unproved_ellipticity
from .equation import Coefficients, Equation, EquationError

if TYPE_CHECKING:
    import sympy

# Below this share of the largest eigenvalue, one is not told from zero.
NEGLIGIBLE = 1e-11


class Formulas(NamedTuple):
    """F and E, in the ``symbols`` of the coefficients."""

    symbols: Mapping[str, Array]
    form: "sympy.Matrix"
    energy: "sympy.Matrix"


def require_linear(equation: Equation) -> None:
    if not equation.linear:
        raise not_linear(equation.name)


def not_linear(name: str) -> NotApplicable:
    return NotApplicable(f"worst cases and matrices need a linear equation, which {name} is not")


def symbol_array(name: str, shape: tuple[int, ...]) -> Array:
    import sympy

    listed = [sympy.Symbol(f"_{name}:{index}", real=True) for index in np.ndindex(shape)]
    return np.array(listed, dtype=object).reshape(shape)


def called(
    equation: Equation,
    u: Array,
    grad_u: Array,
    c: Mapping[str, object],
    name: str,
    shape: tuple[int, ...] | None,
) -> Array:
    """The equation's function of this ``name``, whose value must have any ``shape`` given."""
    where = f"{name} of the equation {equation.name}"
    try:
        values = np.array(getattr(equation, name)(u, grad_u, c), dtype=object)
    except EquationError:
        raise
    except Exception as error:
        raise EquationError(f"{where} raised {type(error).__name__}: {error}") from None
    if shape not in (None, values.shape):
        raise EquationError(f"{where} has the shape {values.shape}, not {shape}")
    return values


@cache
def formulas(equation: Equation, dimension: int) -> Formulas:
    import sympy

    require_linear(equation)
    components = dimension if equation.vector else 1
    jet = symbol_array("u", (components, 1 + dimension))
    named = {
        name: symbol_array(name, c.shape(dimension)) for name, c in equation.coefficients.items()
    }
    u, grad_u = (jet[:, 0], jet[:, 1:]) if equation.vector else (jet[0, 0], jet[0, 1:])
    call = partial(called, equation, u, grad_u, {name: c[()] for name, c in named.items()})
    parts = call("lower_order", grad_u.shape[:-1]), call("flux", grad_u.shape)
    image = sympy.Matrix(np.hstack([part.reshape(len(jet), -1) for part in parts]).ravel())
    density = sympy.sympify(call("energy", ()).item())
    entries = sympy.Matrix(jet.ravel())
    form = image.jacobian(entries)
    energy = sympy.hessian(density, entries) / 2
    if form.has(*entries) or any((image - form * entries).expand()):
        raise EquationError(
            f"the equation {equation.name} is not linear in u; if that is meant, "
            "declare linear = False"
        )
    if energy.has(*entries) or (density - entries.dot(energy * entries)).expand():
        raise EquationError(f"the energy of the equation {equation.name} is not quadratic in u")
    return Formulas(named, form, energy)


@cache
def _compiled(equation: Equation, dimension: int) -> Callable[..., list[ArrayLike]]:
    import sympy

    symbols, form, energy = formulas(equation, dimension)
    listed = [symbol for each in symbols.values() for symbol in each.flat]
    return sympy.lambdify(listed, [*form, *energy], "numpy", dummify=True)


def checked_coefficients(
    equation: Equation, mesh: Mesh, given: Mapping[str, ArrayLike]
) -> dict[str, Array]:
    """Each as (cells, ...), from one value or from one for each cell."""
    for name in sorted(given.keys() ^ equation.coefficients.keys()):
        verb = "has no coefficient" if name in given else "needs the coefficient"
        raise InputError(f'the equation {equation.name} {verb} "{name}"')
    checked = {}
    for name, coefficient in equation.coefficients.items():
        values, shape = finite_numbers(given[name], name), coefficient.shape(mesh.dimension)
        if values.shape not in (shape, everywhere := (len(mesh.cells), *shape)):
            one = f"a list of {shape[0]} numbers" if shape else "a number"
            raise InputError(
                f"{name} must be {one}, or one such for each of the {everywhere[0]} cells"
            )
        if not coefficient.admits(values):
            raise InputError(
                f"{name} must lie between {coefficient.low:g} and {coefficient.high:g}"
            )
        checked[name] = read_only(np.broadcast_to(values, everywhere))
    equation.check(checked)
    return checked


def materials(mesh: Mesh, coefficients: Coefficients) -> tuple[Array, Array]:
    """The distinct rows of coefficients, and the number (cells,) of each cell's row."""
    count = len(mesh.cells)
    columns = [each.reshape(count, -1) for each in coefficients.values()]
    values = np.hstack([np.zeros((count, 0)), *columns])
    if not np.ptp(values, axis=0).any():
        return values[:1], np.zeros(count, dtype=int)
    distinct, material = np.unique(values, axis=0, return_inverse=True)
    return distinct, material.ravel()


class Operator(ReadOnlyArrays):
    """F and E on each cell. Cells with the same coefficients share a ``material``."""

    def __init__(self, equation: Equation, mesh: Mesh, coefficients: Coefficients) -> None:
        d = mesh.dimension
        components = d if equation.vector else 1
        self._jet = components, 1 + d
        distinct, self.material = materials(mesh, coefficients)
        with np.errstate(all="ignore"):
            entries = _compiled(equation, d)(*distinct.T)
        table = np.empty((len(entries), len(distinct)))
        for row, entry in zip(table, entries, strict=True):
            row[:] = entry
        size = self._jet[0] * self._jet[1]
        self._form, self._energy = table.T.reshape(-1, 2, size, size).swapaxes(0, 1)
        self._refuse(equation, ~np.isfinite(table.sum(axis=0)), "is not finite")
        self.softest, self.stiffest = (each[self.material] for each in self._moduli(equation))
        """(cells,): the least and the largest ratio of flux to gradient."""
        self._roots = self._energy_roots(equation)
        self.is_definite = bool(np.allclose(self._form, self._energy, rtol=1e-14, atol=0))
        """Whether the weak form is the scalar product of the energy."""

    def _refuse(self, equation: Equation, wrong: Array, complaint: str) -> None:
        if wrong.any():
            cell = np.argmax(wrong[self.material])
            names = " and ".join(equation.coefficients) or "coefficients"
            raise InputError(f"with the {names} of cell {cell}, {equation.name} {complaint}")

    def _moduli(self, equation: Equation) -> tuple[Array, Array]:
        """The least is that of Legendre and Hadamard, along the axes and the diagonals.

        That it is positive is proved for all directions.
        """
        components, d = self._jet[0], self._jet[1] - 1
        leading = self._form.reshape(-1, *self._jet, *self._jet)[:, :, 1:, :, 1:]
        least = sampled_moduli(leading)
        largest = np.linalg.norm(leading.reshape(len(least), components * d, -1), 2, axis=(1, 2))
        self._refuse(equation, least <= NEGLIGIBLE * largest, "is not elliptic")
        if doubt := unproved_ellipticity(leading, least, NEGLIGIBLE * largest / 2):
            self._refuse(equation, np.arange(len(least)) == doubt[0], doubt[1])
        return least, largest

    def _energy_roots(self, equation: Equation) -> Array:
        """R with E = RᵀR. Values and gradients have other units, so E is balanced first."""
        scales = np.sqrt(np.abs(np.einsum("cii->ci", self._energy)))
        unit = np.where(scales > 0, scales, 1)
        balanced = self._energy / unit[:, :, None] / unit[:, None]
        sizes, axes = np.linalg.eigh(balanced)
        idle = ((scales == 0) & balanced.any(axis=2)).any(axis=1)
        complaint = "has an energy that can be negative"
        self._refuse(equation, idle | (sizes[:, 0] < -NEGLIGIBLE), complaint)
        sizes = np.where(sizes > 1e-3 * NEGLIGIBLE, sizes, 0)
        roots = np.sqrt(sizes)[:, :, None] * axes.swapaxes(1, 2) * scales[:, None]
        return roots[:, sizes.any(axis=0)]

    def form(self, cells: Array | slice = slice(None)) -> Array:
        """(n, components, 1 + d, components, 1 + d): F on these cells."""
        return self._form[self.material[cells]].reshape(-1, *self._jet, *self._jet)

    def apply(self, jets: Array, cells: Array | slice = slice(None)) -> Array:
        """For jets (n, q, components, 1 + d): the lower-order term, and then the flux."""
        flat = jets.reshape(*jets.shape[:2], -1)
        return (flat @ self._form[self.material[cells]].swapaxes(1, 2)).reshape(jets.shape)

    def strong(
        self, jets: Array | None, hessians: Array, cells: Array | slice = slice(None)
    ) -> Array:
        """(n, q, components): -div flux + lower_order, with Hessians (n, q, components, d, d).

        The jets may be left out if the ``lowest_derivative`` is the second.
        """
        form = self.form(cells)
        leading = (
            form[:, :, 1:, :, 1:].transpose(0, 3, 4, 2, 1).reshape(len(form), -1, form.shape[1])
        )
        result = hessians.reshape(*hessians.shape[:2], -1) @ -leading
        if jets is not None:
            result += self.apply(jets, cells)[..., 0]
            result -= np.einsum("niaj,nqja->nqi", form[:, :, 1:, :, 0], jets[..., 1:])
        return result

    def energy_terms(self, jets: Array, cells: Array | slice = slice(None)) -> Array:
        """(n, q, terms): their squares sum to the energy density."""
        flat = jets.reshape(*jets.shape[:2], -1)
        return flat @ self._roots[self.material[cells]].swapaxes(1, 2)

    def distance_terms(
        self, jets: Array, others: Array, cells: Array | slice = slice(None)
    ) -> Array:
        """(n, q, terms): their squares sum to the density of the distance of two functions."""
        return self.energy_terms(jets - others, cells)

    @property
    def lowest_derivative(self) -> int:
        """The order of the lowest derivative of u in the strong form."""
        form = self._form.reshape(-1, *self._jet, *self._jet)
        if form[:, :, 0, :, 0].any():
            return 0
        if form[:, :, 0].any() or form[..., 0].any():
            return 1
        return 2

    @property
    def flux_holds_values(self) -> bool:
        return bool(self._form.reshape(-1, *self._jet, *self._jet)[:, :, 1:, :, 0].any())

    def lower_order_size(self) -> Array:
        """(cells,): the reaction that would weigh as much as the terms of lower order."""
        sizes = np.maximum(np.abs(self._form), np.abs(self._energy))
        sizes = sizes.reshape(-1, *self._jet, *self._jet)
        first = np.maximum(
            sizes[:, :, 0, :, 1:].max((1, 2, 3)), sizes[:, :, 1:, :, 0].max((1, 2, 3))
        )
        zeroth = sizes[:, :, 0, :, 0].max(axis=(1, 2))
        return zeroth[self.material] + first[self.material] ** 2 / self.stiffest

    def is_image_of(self, other: "Operator", cells: Array, change: Array) -> bool:
        """Whether, on ``change`` times their jets, F and E are those of the other's ``cells``."""
        pairs = np.unique(np.column_stack([self.material, other.material[cells]]), axis=0).T
        for own, theirs in (self._form, other._form), (self._energy, other._energy):
            pulled, wanted = change.T @ own[pairs[0]] @ change, theirs[pairs[1]]
            sizes = np.abs(change).T @ np.abs(own[pairs[0]]) @ np.abs(change)
            if (np.abs(pulled - wanted) > 1e-12 * sizes).any():
                return False
        return True
