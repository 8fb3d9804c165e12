"""Read the ingredients of an ``Estimate``: a potential, a flux, or its own u_h."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...estimators.estimate import Ingredient
from ...solver import Mesh, cell_rule
from ...solver.arrays import Array, contract, root_sum, sum_by
from ...solver.galerkin import AnySolution
from ...solver.methods.mixed import MixedSolution
from ...solver.quadrature.modes import mode_count, mode_degree, modes_at
from ...solver.spaces.space import Space
from ...solver.system import joined
from .calls import EstimatorFailure
from .loading import describe_exception

Function = Callable[[Array], Array]
# Two thresholds decide whether an estimator's own u_h is accepted.
# It must lie in the element's space to this share of its largest value. That is the root of the
# machine precision, since evaluating a function in another library's basis loses some digits.
IN_SPACE = 1e-8
# And it counts as converged at this relative residual: twice the 1e-5 at which SciPy's iterations
# stop by default, so that a user who keeps that default passes.
CONVERGED = 2e-5


class SolverFault(Exception):
    """The u_h that came with an estimate does not solve the discrete problem."""


class SolverGap(NamedTuple):
    """How far an estimator's own u_h is from the Galerkin solution, in the energy norm."""

    residual: float = 0.0
    """The dual norm of its discrete residual."""
    boundary: float = 0.0
    """What its boundary values add."""
    converged: bool = True
    """Whether it meets the usual stopping test of an iteration, |b - A x| <= ``CONVERGED`` |b|."""

    @property
    def size(self) -> float:
        return float(np.hypot(self.residual, self.boundary))

    def __str__(self) -> str:
        if self.boundary > self.residual:
            return (
                f"the boundary values of u_h are off by {self.boundary:.3g} in the energy norm "
                "(an element takes facet means of the data if those are its unknowns, "
                "and else interpolates it)"
            )
        return f"the discrete residual of u_h has the norm {self.residual:.3g}"


def _checked(
    name: str, mesh: Mesh, trailing: tuple[int, ...], function: Callable[[Array], ArrayLike]
) -> Function:
    def checked(points: Array) -> Array:
        try:
            values = np.asarray(function(points), dtype=float)
        except Exception as error:
            raise EstimatorFailure(
                f"gave a {name} that raised {describe_exception(error)}"
            ) from None
        shape = len(mesh.cells), len(points), *trailing
        if values.shape != shape:
            raise EstimatorFailure(
                f"gave a {name} with values of shape {values.shape}, not {shape}"
            )
        if not np.isfinite(values).all():
            raise EstimatorFailure(f"gave a {name} that is not finite")
        return values

    return checked


def _array(name: str, given: Ingredient) -> Array:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        kind = type(given).__name__
        raise EstimatorFailure(f"gave a {kind} as its {name}, not an array or a function") from None


def valued_function(name: str, given: Ingredient, solution: AnySolution) -> Function:
    """A function of the same kind as u_h. It may have several components."""
    mesh, trailing = solution.mesh, solution.vertex_values.shape[2:]
    if callable(given):
        return _checked(name, mesh, trailing, given)
    values = _array(name, given)
    at_nodes = (len(mesh.points), *trailing)
    at_corners = solution.vertex_values.shape
    if values.shape not in (at_nodes, at_corners):
        raise EstimatorFailure(
            f"gave a {name} of shape {values.shape}, not {at_nodes} or {at_corners}"
        )
    if values.shape == at_nodes:
        values = values[mesh.cells]
    corners_last = np.moveaxis(values, 1, -1)
    return _checked(
        name, mesh, trailing, lambda points: np.moveaxis(contract(corners_last, points.T), -1, 1)
    )


def flux_function(given: Ingredient, mesh: Mesh) -> Function:
    trailing = (mesh.dimension,)
    if callable(given):
        return _checked("flux", mesh, trailing, given)
    modes = _array("flux", given)
    if modes.ndim == 2:
        modes = modes[:, None]
    degree = mode_degree(modes.shape[1], mesh.shape) if modes.ndim == 3 else 0
    if modes.shape != (len(mesh.cells), mode_count(degree, mesh.shape), *trailing):
        raise EstimatorFailure(f"gave a flux of shape {modes.shape}, not (cells, modes, d)")
    return _checked(
        "flux", mesh, trailing, lambda points: modes_at(points, degree, mesh.shape) @ modes
    )


def _coefficients(values: Array, points: Array, space: Space) -> Array:
    """Of the function with these values (cells, q). ``SolverFault`` if the space lacks it."""
    basis = space.element.values(points)
    local = values[:, :1] + (values - values[:, :1]) @ np.linalg.pinv(basis).T
    coefficients = space.assemble(local) / sum_by(space.dofs, np.ones(local.shape), space.size)
    coefficients = space.constrained(coefficients)
    misfits = np.abs(coefficients[space.dofs] @ basis.T - values).max(axis=1)
    if misfits.max() > IN_SPACE * np.abs(values).max():
        raise SolverFault(
            f"u_h is no {space.element.name} function: it is off by {misfits.max():.3g} "
            f"in cell {misfits.argmax()}"
        )
    return coefficients


def adopted(galerkin: AnySolution, u_h: Ingredient) -> tuple[AnySolution, SolverGap]:
    """``u_h`` as a member of the Galerkin solution's space."""
    problem, parts = galerkin.problem, galerkin.components
    if problem.pde.incompressible:
        raise EstimatorFailure(
            "gave its own u_h, which is not supported beside a pressure"
            "; leave u_h out of the Estimate"
        )
    if isinstance(galerkin, MixedSolution):
        raise EstimatorFailure(
            "gave its own u_h, which is not supported for a mixed method"
            "; leave u_h out of the Estimate"
        )
    space = parts[0].space
    points = cell_rule(2 * space.element.degree + 2, space.element.shape).points
    values = np.atleast_3d(valued_function("u_h", u_h, galerkin)(points))
    own = [
        type(part)(
            part.problem, space, _coefficients(each, points, space), part.algebraic_error, True
        )
        for part, each in zip(parts, np.moveaxis(values, 2, 0), strict=True)
    ]
    theirs, exact = (np.transpose([p.coefficients for p in each]).ravel() for each in (own, parts))
    form, difference = galerkin.form, theirs - exact
    harmonic = form.solve(0 * difference, difference * form.fixed)[0]
    sizes = [root_sum(form.energies(each[form.dofs])) for each in (difference - harmonic, harmonic)]
    free = ~form.fixed
    residual, load = (
        np.linalg.norm(space.condensed(form.apply(each * free))[free])
        for each in (difference, exact)
    )
    return joined(problem, own), SolverGap(sizes[0], sizes[1], bool(residual <= CONVERGED * load))
