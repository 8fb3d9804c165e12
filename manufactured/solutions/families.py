"""Families of exact solutions. A family is one text; its members differ only in their numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import comb
from typing import Any

import numpy as np

from ...solver import Mesh
from ...solver.arrays import Array, dot, rotated
from ...solver.mesh.reference import SIMPLICES
from ...solver.quadrature.modes import mode_degree
from ..data import Free
from ..expressions.place import derivative_counts


@dataclass(frozen=True)
class Member:
    """An expression, with a value for each of its parameters. ``*`` multiplies two."""

    text: str = "1"
    parameters: Mapping[str, Any] = field(default_factory=dict)

    def __mul__(self, other: "Member") -> "Member":
        shared = self.parameters.keys() & other.parameters.keys()
        if shared:
            raise ValueError(f"both factors have the parameters {sorted(shared)}")
        text = "*".join(factor.text for factor in (self, other) if factor.text != "1")
        return Member(text or "1", {**self.parameters, **other.parameters})

    def renamed(self, prefix: str) -> "Member":
        """A copy with prefixed parameter names, so that they cannot clash with another's."""
        text = re.sub(
            r"[a-z]\w*", lambda name: prefix * (name[0] in self.parameters) + name[0], self.text
        )
        return Member(text, {prefix + name: value for name, value in self.parameters.items()})


def _monomial(*powers: int) -> str:
    return "".join(f"*{name}**{power}" for name, power in zip("xyz", powers, strict=False) if power)


def _by_axis(text: str, values: Sequence[float]) -> dict[str, float]:
    """``text`` has a {} for the axis."""
    return {text.format(axis): value for axis, value in zip("xyz", values, strict=False)}


def _of_linear(function: str, numbers: Sequence[float]) -> Member:
    """A function of kx x + ky y (+ kz z) + shift."""
    slopes = _by_axis("k{}", numbers[:-1])
    terms = " + ".join(f"{name}*{name[1]}" for name in slopes)
    return Member(f"{function}({terms} + shift)", {**slopes, "shift": numbers[-1]})


def amplitude(size: float | Array) -> Member:
    return Member("size", {"size": size})


def polynomial(coefficients: Sequence[float], dimension: int = 2) -> Member:
    """A full polynomial, with its coefficients in the order 1, x, y, x², xy, y², ..."""
    powers = derivative_counts(mode_degree(len(coefficients), SIMPLICES[dimension]), dimension)
    names = {f"c{'_'.join(map(str, each))}": each for each in powers[: len(coefficients)]}
    text = " + ".join(name + _monomial(*each) for name, each in names.items())
    return Member(f"({text})", dict(zip(names, coefficients, strict=True)))


def whole_polynomial(degree: int, dimension: int = 2) -> Member:
    """Every coefficient is one, for a search to set."""
    return polynomial([Free(1)] * comb(degree + dimension, dimension), dimension)


def lines(coefficients: Array, name: str = "line", squared: bool = False) -> Member:
    """Π (a x + b y + c) over the rows (a, b, c), which vanishes on those lines; or on planes."""
    factors, parameters = [], {}
    for index, row in enumerate(coefficients):
        *slopes, shift = names = [f"{name}{index}{letter}" for letter in "abcd"[: len(row)]]
        terms = " + ".join(f"{slope}*{axis}" for slope, axis in zip(slopes, "xyz", strict=False))
        factors.append(f"({terms} + {shift})" + "**2" * squared)
        parameters |= dict(zip(names, row.tolist(), strict=True))
    return Member("*".join(factors) or "1", parameters)


def standing_wave(*numbers: float) -> Member:
    """A wavenumber for each axis, and then a phase for each."""
    dimension = len(numbers) // 2
    text = "*".join(f"sin(k{axis}*{axis} + p{axis})" for axis in "xyz"[:dimension])
    return Member(text, _by_axis("k{}", numbers[:dimension]) | _by_axis("p{}", numbers[dimension:]))


def plane_wave(*numbers: float) -> Member:
    """A wavenumber for each axis, and then a shift. So it is for the next two."""
    return _of_linear("cos", numbers)


def front(*numbers: float) -> Member:
    """An interior layer."""
    return _of_linear("atan", numbers)


def boundary_layer(*numbers: float) -> Member:
    return _of_linear("exp", numbers)


def peak(*numbers: float) -> Member:
    """A Gaussian. The numbers are the coordinates of its centre, and then its width."""
    centre = _by_axis("{}0", numbers[:-1])
    squares = " + ".join(f"({name[0]} - {name})**2" for name in centre)
    return Member(f"exp(-({squares})/width**2)", {**centre, "width": numbers[-1]})


def point_singularity(alpha: float) -> Member:
    """A power of the distance from the origin of space. Its Laplacian is in L² for α > 1/2."""
    return Member("(x**2 + y**2 + z**2)**(alpha/2)", {"alpha": alpha})


def harmonic_polynomial(degree: int, real: float, imaginary: float) -> Member:
    """real Re (x + iy)^n + imaginary Im (x + iy)^n."""
    terms = []
    for j in range(degree + 1):
        coefficient = (-1) ** (j // 2) * comb(degree, j)
        part = "im" if j % 2 else "re"
        terms.append(f"{coefficient}*{part}{_monomial(degree - j, j)}")
    return Member(f"({' + '.join(terms)})", {"re": real, "im": imaginary})


def harmonic_wave(k: float, shift: float) -> Member:
    return Member("exp(k*y)*sin(k*x + shift)", {"k": k, "shift": shift})


def corner(alpha: float, cosine: float | Array, sine: float | Array) -> Member:
    """r^α (a cos αφ + b sin αφ), which is harmonic. ``sectors.sector_mode`` finds a and b."""
    text = "r**alpha*(a*cos(alpha*phi) + b*sin(alpha*phi))"
    return Member(text, {"alpha": alpha, "a": cosine, "b": sine})


def ripple(kx: float, ky: float, depth: float) -> Member:
    """A coefficient between 1 - depth and 1 + depth."""
    return Member("(1 + depth*sin(kx*x + ky*y))", {"kx": kx, "ky": ky, "depth": depth})


def paraboloid(depth: float) -> Member:
    """A polynomial coefficient of at least 1."""
    return Member("(1 + depth*(x**2 + y**2))", {"depth": depth})


def radial_cutoff(radius: float) -> Member:
    """Under 1e-18 beyond ``radius``. It depends on r alone, so it keeps fluxes across rays."""
    return Member("exp(-(r/reach)**2)", {"reach": radius / 6.5})


# With w = 0 on the interfaces, u = w/κ is continuous there, and so is its flux κ∇u = ∇w.
OVER_KAPPA = Member("(1/kappa)")


def squared_bubble(dimension: int) -> Member:
    """In ``cell_frames`` it vanishes with its gradient on every side. So any multiple meets the
    interface conditions for any κ, and its P1 and Crouzeix-Raviart solutions are zero.
    """
    axes = "xyz"[:dimension]
    return Member(f"({'*'.join(axes)}*(1 - {' - '.join(axes)}))**2")


def cell_frames(mesh: Mesh, turns: Array | int = 0) -> Array:
    """(cells, d, d + 1): frames that map each cell onto the reference simplex.

    The corners go in the order of one of the shape's ``turns``, the first to zero.
    """
    cells, orders = np.arange(len(mesh.cells))[:, None], mesh.shape.turns
    corners = orders[np.reshape(turns, -1) % len(orders)]
    axes = mesh.hat_gradients[cells, corners[:, 1:]]
    return np.concatenate(
        [axes, -dot(axes, mesh.corners[cells, corners[:, :1]])[..., None]], axis=2
    )


def orthogonal_mode(degree: int, dimension: int = 2) -> Member:
    """In ``cell_frames``, a polynomial in x that is orthogonal to all of lower degree."""
    roots = _jacobi_roots(degree, dimension - 1, 0)
    return lines(np.array([[1, 0, -(1 + root) / 2] for root in roots]), "mode")


def dented(dimension: int) -> Member:
    """In ``cell_frames``, 1 but for a narrow dent to 0 at the centroid."""
    centroid = [1 / (dimension + 1)] * dimension
    width = {2: 1 / 32, 3: 1 / 16}[dimension]
    dent = peak(*centroid, width)
    return Member(f"(1 - {dent.text})", dent.parameters)


def side_bump(degree: int) -> Member:
    """In ``cell_frames``, zero on two sides. On the third, orthogonal to degree ``degree`` - 3."""
    rows = [[1, -1, -root] for root in _jacobi_roots(degree - 2, 1, 1)]
    return Member("x*y") * lines(np.array(rows), "bump")


def _jacobi_roots(degree: int, alpha: int, beta: int) -> Array:
    from scipy.special import roots_jacobi

    if degree == 0:
        return np.zeros(0)
    return roots_jacobi(degree, alpha, beta)[0]


def layered_frames(cuts: Sequence[Array], kappas: Sequence[Array], blocks: Array) -> Array:
    """(cells, d, d + 1): the coordinates ξ = ∫ dx/κ_x, η = ∫ dy/κ_y, ..., scaled to [0, 1].

    For κ = κ_x(x) κ_y(y), any smooth function of (ξ, η) meets the interface conditions, since
    κ ∂x = κ_y ∂ξ. ``cuts`` and ``kappas`` give the layers along each axis, and ``blocks``
    (cells, d) the layers of each cell.
    """
    frames = np.zeros((len(blocks), len(cuts), len(cuts) + 1))
    for axis, (cut, kappa) in enumerate(zip(cuts, kappas, strict=True)):
        reached = np.append(0, np.cumsum(np.diff(cut) / kappa))
        slopes, layer = 1 / (kappa * reached[-1]), blocks[:, axis]
        frames[:, axis, axis] = slopes[layer]
        frames[:, axis, -1] = (reached[:-1] / reached[-1] - slopes * cut[:-1])[layer]
    return frames


def distinct_lines(facets: Array) -> Array:
    """The rows, as for ``lines``, of the different lines or planes through facets (n, nodes, d)."""
    start, steps = facets[:, 0], (facets[:, 1 : facets.shape[2]] - facets[:, :1]).swapaxes(0, 1)
    normals = rotated(steps[0]) if len(steps) == 1 else np.cross(*steps)
    normals /= normals[np.arange(len(normals)), np.abs(normals).argmax(axis=1)][:, None]
    rows = np.column_stack([normals, -dot(normals, start)]) + 0.0
    distinct = []
    while len(rows):
        distinct.append(rows[0])
        gaps = np.minimum(*(np.abs(rows - sign * rows[0]).max(axis=1) for sign in (1, -1)))
        rows = rows[gaps >= 1e-13 * max(1, abs(rows[0, -1]))]
    return np.reshape(distinct, (-1, facets.shape[2] + 1))
