"""Check a source that was derived by hand against the one that follows from u."""

from dataclasses import replace

import numpy as np

from ..solver import InputError, Mesh, cell_rule
from ..solver.arrays import Array, shown_point
from .binder import Binder
from .binding import bind
from .data import Data

# Of the largest source in the cell. A constant that was typed with eight digits passes.
MISMATCH = 1e-7


def without_checked_source(data: Data, mesh: Mesh, kappa: Array) -> Data:
    """Drop f from data that has both u and f. Raises ``InputError`` unless they match."""
    bare = replace(data, f=None)
    problem, x = bind(bare, mesh, kappa)[0], mesh.locate(cell_rule(7, mesh.shape).points)
    stated = np.array([each(x) for each in Binder(data, mesh, kappa, False).fields("f", data.f)])
    derived = np.array([each.f(x) for each in problem.components])
    if not np.isfinite(derived).all():
        return bare  # the checks on u name that fault
    noise = 1e3 * sum(each.f.noise() for each in problem.components)
    allowed = MISMATCH * np.abs(derived).max(axis=(0, 2)) + noise + 1e-13 * np.abs(derived).max()
    excess = np.nan_to_num(np.abs(stated - derived), nan=np.inf) - allowed[:, None]
    if excess.max() <= 0:
        return bare
    axis, cell, point = place = np.unravel_index(excess.argmax(), excess.shape)
    name = f"f[{axis}]" if data.pde.vector else "f"
    raise InputError(
        f"{name} does not match u: at {shown_point(x[cell, point])} in cell {cell} it is "
        f"{stated[place]:.8g}, but u gives {derived[place]:.8g}{_hint(stated[axis], derived[axis])}"
    )


def _hint(stated: Array, derived: Array) -> str:
    """The commonest slips: a sign, a factor or a constant term."""
    if not np.isfinite(stated).all():
        return ""
    size, largest = np.abs(stated).max(), np.abs(derived).argmax()
    factor = stated.flat[largest] / (derived.flat[largest] or np.inf)
    if factor and np.abs(stated - factor * derived).max() <= MISMATCH * size:
        if abs(factor + 1) <= MISMATCH:
            return "; it has the wrong sign, since the equation is -div(flux) + ... = f"
        return f"; it is {factor:.8g} times too large everywhere"
    if np.ptp(stated - derived) <= MISMATCH * size:
        return f"; it is off by {np.mean(stated - derived):.8g} everywhere"
    return ""
