"""Families of exact solutions. A family is one text; its members differ only in their numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import comb
from typing import Any

import numpy as np

from ..solver import Mesh
from ..solver.arrays import Array, dot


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
        """With other names for its parameters, so that it can stand beside another member."""
        text = re.sub(
            r"[a-z]\w*", lambda name: prefix * (name[0] in self.parameters) + name[0], self.text
        )
        return Member(text, {prefix + name: value for name, value in self.parameters.items()})


def _monomial(i: int, j: int) -> str:
    return "".join(f"*{name}**{power}" for name, power in (("x", i), ("y", j)) if power)


def amplitude(size: float | Array) -> Member:
    return Member("size", {"size": size})


def polynomial(coefficients: Sequence[float]) -> Member:
    """A full polynomial, with its coefficients in the order 1, x, y, x², xy, y², ..."""
    powers = [(n - j, j) for n in range(len(coefficients)) for j in range(n + 1)]
    terms = dict(zip(powers, coefficients, strict=False))
    text = " + ".join(f"c{i}_{j}{_monomial(i, j)}" for i, j in terms)
    return Member(f"({text})", {f"c{i}_{j}": value for (i, j), value in terms.items()})


def whole_polynomial(degree: int) -> Member:
    """Every coefficient is one, for a search to set."""
    return polynomial([1.0] * ((degree + 1) * (degree + 2) // 2))


def lines(coefficients: Array, name: str = "line", squared: bool = False) -> Member:
    """Π (a x + b y + c) over the rows (a, b, c): it vanishes on each of those lines."""
    factors, parameters = [], {}
    for index, row in enumerate(coefficients):
        a, b, c = (f"{name}{index}{letter}" for letter in "abc")
        factors.append(f"({a}*x + {b}*y + {c})" + "**2" * squared)
        parameters |= dict(zip((a, b, c), row.tolist(), strict=True))
    return Member("*".join(factors) or "1", parameters)


def standing_wave(kx: float, ky: float, px: float, py: float) -> Member:
    return Member("sin(kx*x + px)*sin(ky*y + py)", {"kx": kx, "ky": ky, "px": px, "py": py})


def plane_wave(kx: float, ky: float, shift: float) -> Member:
    return Member("cos(kx*x + ky*y + shift)", {"kx": kx, "ky": ky, "shift": shift})


def peak(x0: float, y0: float, width: float) -> Member:
    text = "exp(-((x - x0)**2 + (y - y0)**2)/width**2)"
    return Member(text, {"x0": x0, "y0": y0, "width": width})


def front(kx: float, ky: float, shift: float) -> Member:
    """An interior layer along the line kx x + ky y + shift = 0."""
    return Member("atan(kx*x + ky*y + shift)", {"kx": kx, "ky": ky, "shift": shift})


def boundary_layer(kx: float, ky: float, shift: float) -> Member:
    return Member("exp(kx*x + ky*y + shift)", {"kx": kx, "ky": ky, "shift": shift})


def harmonic_polynomial(degree: int, real: float, imaginary: float) -> Member:
    """real Re (x + iy)^n + imaginary Im (x + iy)^n."""
    terms = [
        f"{(-1) ** (j // 2) * comb(degree, j)}*{'im' if j % 2 else 're'}{_monomial(degree - j, j)}"
        for j in range(degree + 1)
    ]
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


def bowl(depth: float) -> Member:
    """A polynomial coefficient of at least 1."""
    return Member("(1 + depth*(x**2 + y**2))", {"depth": depth})


def radial_cutoff(radius: float) -> Member:
    """Under 1e-18 beyond ``radius``. It depends on r alone, so it keeps fluxes across rays."""
    return Member("exp(-(r/reach)**2)", {"reach": radius / 6.5})


# With w = 0 on the interfaces, u = w/κ is continuous there, and so is its flux κ∇u = ∇w.
OVER_KAPPA = Member("(1/kappa)")

# In ``cell_frames`` this vanishes with its gradient on every edge. So any multiple meets the
# interface conditions for any κ, and its P1 and Crouzeix-Raviart solutions are zero.
SQUARED_BUBBLE = Member("(x*y*(1 - x - y))**2")


def cell_frames(mesh: Mesh, origins: Array | int = 0) -> Array:
    """(cells, 2, 3): frames that map each cell onto the reference triangle, this corner to zero."""
    cells = np.arange(len(mesh.cells))[:, None]
    corners = (np.reshape(origins, (-1, 1)) + np.arange(3)) % 3
    axes = mesh.hat_gradients[cells, corners[:, 1:]]
    return np.concatenate(
        [axes, -dot(axes, mesh.corners[cells, corners[:, :1]])[..., None]], axis=2
    )


def orthogonal_mode(degree: int) -> Member:
    """In ``cell_frames``, a polynomial in x that is orthogonal to all of lower degree."""
    return lines(
        np.array([[1, 0, -(1 + root) / 2] for root in _jacobi_roots(degree, 1, 0)]), "mode"
    )


def side_bump(degree: int) -> Member:
    """In ``cell_frames``, zero on two sides. On the third, orthogonal to degree ``degree`` - 3."""
    rows = [[1, -1, -root] for root in _jacobi_roots(degree - 2, 1, 1)]
    return Member("x*y") * lines(np.array(rows), "bump")


def _jacobi_roots(degree: int, alpha: int, beta: int) -> Array:
    from scipy.special import roots_jacobi

    return roots_jacobi(degree, alpha, beta)[0] if degree else np.zeros(0)


def layered_frames(cuts: Sequence[Array], kappas: Sequence[Array], blocks: Array) -> Array:
    """(cells, 2, 3): the coordinates ξ = ∫ dx/κ_x and η = ∫ dy/κ_y, scaled to [0, 1].

    For κ = κ_x(x) κ_y(y), any smooth function of (ξ, η) meets the interface conditions, since
    κ ∂x = κ_y ∂ξ. ``cuts`` and ``kappas`` give the layers along x and along y, and ``blocks``
    (cells, 2) the two layers of each cell.
    """
    frames = np.zeros((len(blocks), 2, 3))
    for axis, (cut, kappa) in enumerate(zip(cuts, kappas, strict=True)):
        reached = np.append(0, np.cumsum(np.diff(cut) / kappa))
        slopes, layer = 1 / (kappa * reached[-1]), blocks[:, axis]
        frames[:, axis, axis] = slopes[layer]
        frames[:, axis, 2] = (reached[:-1] / reached[-1] - slopes * cut[:-1])[layer]
    return frames


def distinct_lines(segments: Array) -> Array:
    """(lines, 3): the rows (a, b, c) of the different lines through segments (n, 2 ends, 2)."""
    start, step = segments[:, 0], segments[:, 1] - segments[:, 0]
    normals = np.column_stack([step[:, 1], -step[:, 0]])
    normals /= normals[np.arange(len(normals)), np.abs(normals).argmax(axis=1)][:, None]
    rows = np.column_stack([normals, -dot(normals, start)]) + 0.0
    distinct = []
    while len(rows):
        distinct.append(rows[0])
        gaps = np.minimum(*(np.abs(rows - sign * rows[0]).max(axis=1) for sign in (1, -1)))
        rows = rows[gaps >= 1e-13 * max(1, abs(rows[0, 2]))]
    return np.reshape(distinct, (-1, 3))
