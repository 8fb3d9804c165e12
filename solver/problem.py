"""The data of a diffusion problem."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .arrays import read_only
from .data.fields import FieldLike, RefinedField, as_field, cell_values
from .data.source import Source
from .data.trace import Trace
from .errors import InputError
from .geometry.mesh import Mesh
from .geometry.refinement import Refinement
from .integration.adaptive import THOROUGH, USUAL


class Problem:
    """-div(κ ∇u) = f in the mesh's domain, with u = ``dirichlet`` on its boundary.

    ``kappa`` is a number, or one number a cell. So are ``f`` and ``dirichlet``, which may also be
    functions from points (..., d) to values (...). ``thorough`` integrates them from a much finer
    start, for data with features far narrower than a cell.
    """

    def __init__(
        self,
        mesh: Mesh,
        f: FieldLike = 0.0,
        *,
        kappa: ArrayLike = 1.0,
        dirichlet: FieldLike = 0.0,
        thorough: bool = False,
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise InputError(f"mesh must be a Mesh, not {type(mesh).__name__}")
        self.mesh = mesh
        self.kappa = checked_kappa(mesh, kappa)
        self.f = as_field(mesh, f, "f")
        self.effort = THOROUGH if thorough else USUAL
        # Private, because inside the domain it may be the exact solution.
        self._dirichlet = as_field(mesh, dirichlet, "dirichlet")

    @cached_property
    def source(self) -> Source:
        return Source(self.f, self.kappa, self.effort)

    @cached_property
    def boundary(self) -> Trace:
        return Trace(self._dirichlet)

    def refined(self, refinement: Refinement) -> "Problem":
        """The same problem on a finer mesh."""
        mesh, parents = refinement.mesh, refinement.parents
        return Problem(
            mesh,
            RefinedField(mesh, self.f, parents),
            kappa=self.kappa[parents],
            dirichlet=0.0
            if self.boundary.is_zero
            else RefinedField(mesh, self._dirichlet, parents),
            thorough=self.effort is THOROUGH,
        )


def checked_kappa(mesh: Mesh, kappa: object) -> np.ndarray:
    values = cell_values(mesh, kappa, "kappa")
    if values.min() <= 0:
        where = f" in cell {values.argmin()}" if np.ptp(values) else ""
        raise InputError(f"kappa must be positive, but is {values.min():g}{where}")
    if values.min() < 1e-50 or values.max() > 1e50:
        raise InputError("kappa must lie between 1e-50 and 1e50; rescale the problem")
    return read_only(values)
