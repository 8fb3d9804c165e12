"""A problem for a nonlinear equation, and its finite element solution."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, cached_array
from ..assembly import Form
from ..equations.equation import Equation, EquationLike, equation_named
from ..equations.laws import Law, LawLike, checked_law
from ..equations.operator import not_linear
from ..errors import InputError
from ..mesh.mesh import Mesh
from ..quadrature.rational import FLUX_DEGREES, flux_degrees
from ..solution import Solution
from ..spaces.space import Space
from ..system import Given, SystemProblem, SystemSolution
from .operator import NonlinearOperator
from .weak_form import WeakForm, slopes_of, steepened

# On a face of a box, a nonlinear flux is integrated as one of so many degrees more than u_h.
NONLINEAR_DEGREES = 4


def checked_laws(equation: Equation, given: Mapping[str, LawLike]) -> dict[str, Law]:
    for name in sorted(given.keys() ^ equation.laws.keys()):
        verb = "has no law" if name in given else "needs the law"
        raise InputError(f'the equation {equation.name} {verb} "{name}"')
    laws = {name: checked_law(name, given[name]) for name in equation.laws}
    equation.moduli(laws)  # which refuses a law that makes no sense
    return laws


class NonlinearProblem(SystemProblem):
    """A ``SystemProblem`` for an equation that is not ``linear``.

    ``laws`` maps the name of each of the equation's laws to a function of t. That function is
    called once, on a SymPy symbol.

    Example:
        >>> laws = {"diffusivity": lambda t: 2 + 1 / (1 + t)}
        >>> round(NonlinearProblem("quasilinear", mesh, 1.0, laws=laws).monotonicity, 3)
        1.875
    """

    is_linear = False

    def __init__(
        self,
        equation: EquationLike,
        mesh: Mesh,
        f: Given | None = None,
        *,
        coefficients: Mapping[str, ArrayLike] | None = None,
        laws: Mapping[str, LawLike] | None = None,
        dirichlet: Given | None = None,
        neumann: Mapping[str, Given] | None = None,
        thorough: bool = False,
    ) -> None:
        self.laws = checked_laws(equation_named(equation), laws or {})
        super().__init__(
            equation,
            mesh,
            f,
            coefficients=coefficients,
            dirichlet=dirichlet,
            neumann=neumann,
            thorough=thorough,
        )

    def _scales(self) -> tuple[float, float]:
        _ = self.operator  # which refuses a flux that is not monotone
        return 1.0, 0.0

    @cached_property
    def operator(self) -> NonlinearOperator:  # pyright: ignore[reportIncompatibleVariableOverride]
        return NonlinearOperator(self.pde, self.mesh, self.coefficients, self.laws)

    @property
    def monotonicity(self) -> float:
        """A proven a with (flux(g) - flux(h))·(g - h) >= a |g - h|². It may be zero."""
        return self.pde.moduli(self.laws).low

    @property
    def lipschitz(self) -> float:
        """A proven L with |flux(g) - flux(h)| <= L |g - h|. It may be infinite."""
        return self.pde.moduli(self.laws).high

    def compliances(self, slopes: Array) -> Array:
        """(cells,): how much error a misfit in the flux can stand for, at gradients this large."""
        operator, a = self.operator, self.monotonicity
        fluxes = operator.flux_sizes(slopes)
        if a:
            fluxes = np.minimum(fluxes, a * slopes)
        return operator.natural_sizes(slopes) / fluxes

    @cached_array
    def _softest(self) -> Array:
        mesh, data = self.mesh, self.components[0]
        loads, size = data.source.norms / np.sqrt(mesh.volumes), np.ptp(mesh.points, axis=0).max()
        own = self.operator.slopes_for(mesh.diameters * loads)
        steepest = self.operator.slopes_for(np.full(len(own), size * loads.max()))
        steepest += np.ptp(data.boundary.node_values) / size
        return np.maximum(self.compliances(own), self.compliances(steepest)) ** -2.0

    @property
    def softest(self) -> Array:
        """(cells,): about the κ for which ‖h f‖/√κ has the unit of the error."""
        return self._softest

    def form(self, space: Space, once: bool = False) -> Form:
        raise not_linear(self.equation)

    def solution_from(
        self, components: Sequence[Solution], pressure: Array | None
    ) -> "NonlinearSolution":
        return NonlinearSolution(self, components)


class NonlinearSolution(SystemSolution):
    """A finite element solution of a ``NonlinearProblem``. It holds no exact solution.

    Example:
        >>> problem = NonlinearProblem("p-laplace", mesh, 1.0, coefficients={"exponent": 4})
        >>> solve(problem, "P2").naturals_at(cell_rule(1).points).shape
        (2, 1, 2)
    """

    problem: NonlinearProblem  # pyright: ignore[reportIncompatibleVariableOverride]

    @property
    def _flux_degree(self) -> int:
        if self.mesh.shape.is_affine:
            return self._flux_degree_on_simplices
        return self.degree + max(flux_degrees(self.mesh), NONLINEAR_DEGREES)

    @property
    def _flux_degree_on_simplices(self) -> int:
        degree = self.problem.operator.image_degree(self.degree)
        if degree is not None:
            return degree
        return self.degree + FLUX_DEGREES

    def naturals_at(self, barycentric: ArrayLike) -> Array:
        """(cells, q, d): the field whose distance in L² is the error, such as F(∇u_h)."""
        return self.problem.operator.natural(self.jets_at(barycentric))

    @cached_property
    def energy_norm(self) -> float:
        """Measured as the error is."""
        form = WeakForm(self.problem.operator, self.space)
        return form.norm(form.operator.natural(form.jets(self.coefficients)))

    @cached_property
    def form(self) -> Form:
        """The tangent at u_h, scaled so that its energy is about the square of the error."""
        operator = self.problem.operator
        form = WeakForm(operator, self.space)
        jets = form.jets(self.coefficients)
        slopes = np.full(len(jets), slopes_of(jets).max() or 1.0)
        ratios = operator.natural_sizes(slopes) ** 2 / (slopes * operator.flux_sizes(slopes))
        fixed = self.problem.fixed(self.space)
        return form.tangent(steepened(jets, 1e-3 * slopes[0]), fixed, float(ratios.max()))
