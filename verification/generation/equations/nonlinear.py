"""Cases for any nonlinear equation: smooth solutions, with gradients at which its flux bends."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ....estimators.degrees import DataDegrees
from ....estimators.scope import Scope
from ....manufactured.binder import Binder
from ....manufactured.data import Data
from ....manufactured.expressions.laws import parsed_laws
from ....manufactured.solutions import families
from ....manufactured.solutions.families import Member
from ....solver import InputError, Mesh, cell_rule
from ....solver.arrays import Array
from ....solver.equations.operator import checked_coefficients
from ....solver.nonlinear.operator import NonlinearOperator
from ....solver.nonlinear.problem import checked_laws
from ...storage.case import Case
from .. import profiles
from ..choices import Choices, Style
from ..coefficients import drawn_coefficients
from ..geometry.meshes import geometry
from ..geometry.polyhedra import any_domain
from ..geometry.standard import plainest_meshes, unit_lattice
from ..ingredients import (
    Parts,
    neumann_entry,
    unless_identity,
    vanishing_on_dirichlet,
    zero_boundary,
)
from .general import Polynomials, Scenarios

# The largest gradient of u. A case to be refined takes one of the first four.
SLOPES = (1.0, 2.0, 1.25, 0.5, 4.0, 0.125, 10.0, 0.01)
# Where u has a linear part, the largest gradient of the rest is one of these shares of the slope.
BENDS = (0.25, 0.05)
# A law is multiplied by one of these. Only ``Style.ANY`` goes beyond the first four.
LAW_FACTORS = (1, 1, 0.1, 10, 1e-4, 1e4, 1e-12, 1e12)


class NonlinearScenarios(Scenarios):
    lacks = (*Scenarios.lacks, "certificates in exact arithmetic", "constants from worst cases")

    def at_rest(self, mesh: Mesh) -> Data:
        laws = {name: texts[0] for name, texts in self._pde.laws.items()}
        return replace(super().at_rest(mesh), laws=laws)

    def _drawn_material(self, choose: Choices, mesh: Mesh) -> tuple[Data, NonlinearOperator]:
        """Drawn laws and coefficients, or the typical ones if those make the equation ill-posed."""
        factors = LAW_FACTORS if choose.style == Style.ANY else LAW_FACTORS[:4]
        laws = {}
        for name, texts in self._pde.laws.items():
            text = choose.pick(texts)
            factor = choose.pick(factors)
            laws[name] = text if factor == 1 else f"{factor:g}*({text})"
        coefficients, typical = drawn_coefficients(choose, self._pde, mesh), self.at_rest(mesh)
        with suppress(InputError):
            drawn = replace(typical, coefficients=coefficients, laws=laws)
            operator = _operator(drawn, mesh)
            # With zero boundary values ∇u vanishes somewhere, and f need not be in L² there.
            if operator.is_bounded or not choose.assumes("zero-dirichlet"):
                return drawn, operator
        return typical, _operator(typical, mesh)

    def draw(self, choose: Choices) -> Parts:
        """Where the flux has a kink at ∇u = 0, a linear part of u keeps the gradient from there."""
        shape = geometry(choose, any_domain(choose))
        mesh, frame = shape.mesh, unless_identity(shape.frame)
        like, operator = self._drawn_material(choose, mesh)
        like = replace(like, neumann=neumann_entry(mesh))
        zero = choose.assumes("zero-dirichlet")
        if operator.is_smooth and not (choose.to_be_refined and choose.in_3d):
            zero = zero_boundary(choose)
        if zero and choose.style == Style.EXACT:
            data = self._manufactured([Member("0")], Member(), like, zero, None)
            return mesh, np.array(1.0), data
        if not zero and (
            choose.style == Style.SIMPLE or (choose.to_be_refined and choose.sometimes())
        ):
            u = profiles.full_polynomial(choose, choose.element.order + 1)
        else:
            u = profiles.profile(choose, shape.domain.mesh.corners)
        is_tilted = not zero and (not operator.is_smooth or choose.sometimes(3))
        # With linear boundary values, no term for their oscillation hides a fault.
        vanishes = zero or (is_tilted and choose.style == Style.ANY and choose.sometimes())
        u = u.renamed("u_")
        if vanishes:
            u *= vanishing_on_dirichlet(choose, shape)
        slopes = SLOPES[:4] if choose.to_be_refined else SLOPES
        slope = choose.pick(slopes)
        bend = choose.pick(BENDS) if is_tilted else 1.0
        steepest = _steepest(self._manufactured([u], Member(), like, zero, frame), mesh)
        u *= families.amplitude(_rounded(bend * slope / (steepest or 1)))
        if is_tilted:
            u = _tilted(u, slope * shape.matrix.T @ _direction(choose))
        return mesh, np.array(1.0), self._manufactured([u], Member(), like, zero, frame)

    def rare_cases(self, scope: Scope) -> list[Case]:
        """The first is harmonic and zero at all nodes, so its error comes from the boundary."""
        cell = plainest_meshes(scope.shape)[0]
        harmonic = "x*y/8" if cell.shape.is_affine else "(x*(1 - x) - y*(1 - y))/8"
        data = replace(self.at_rest(cell), u=harmonic)
        return [Case(scope.element, cell, np.array(1.0), data), *self._softest_cases(scope)]

    def _softest_cases(self, scope: Scope) -> list[Case]:
        """For each law, a small bubble on the slope at which the flux is softest.

        The domain is narrow along that slope, so the error meets just that modulus.
        """
        (dimension,), unit = scope.dimensions, unit_lattice(scope.shape, 4)
        sides = np.array([1.0, 2.0, 2.0][:dimension])
        mesh = Mesh(unit.points * sides, unit.cells)
        lines = families.distinct_lines(mesh.points[mesh.facets[mesh.boundary_facets]])
        bubble, typical, cases = families.lines(lines), self.at_rest(mesh), []
        steepest = _steepest(self._manufactured([bubble], Member(), typical, False, None), mesh)
        for name, texts in self._pde.laws.items():
            for like in (replace(typical, laws={**typical.laws, name: text}) for text in texts):
                slope = _softest_slope(_operator(like, mesh), dimension)
                bend = families.amplitude(_rounded(BENDS[-1] * slope / steepest)) * bubble
                u = _tilted(bend, slope * np.eye(dimension)[0])
                data = self._manufactured([u], Member(), like, False, None)
                cases.append(Case(scope.element, mesh, np.array(1.0), data))
        return cases

    def within(self, limits: DataDegrees, case: Case, polynomial: Polynomials, zero: bool) -> Data:
        """Only a linear u is sure to keep to the limits, and it leaves no error. So f is given."""
        return self.plain(case, limits.source >= 0)


def _operator(data: Data, mesh: Mesh) -> NonlinearOperator:
    coefficients = checked_coefficients(data.pde, mesh, data.coefficients)
    laws = checked_laws(data.pde, parsed_laws(data.laws))
    return NonlinearOperator(data.pde, mesh, coefficients, laws)


def _steepest(data: Data, mesh: Mesh) -> float:
    """The largest gradient at points that lie closer than the narrowest drawn feature."""
    binder = Binder(data, mesh, np.ones(len(mesh.cells)), False)
    u, cells = binder.formula("u", binder.listed("u", data.u)[0]), np.arange(len(mesh.cells))
    is_coarse = len(cells) * 4**mesh.dimension < 1_000
    degree = 30 if is_coarse else 8
    rule = cell_rule(degree, mesh.shape)
    points = np.hstack([mesh.corners, mesh.locate(rule.points)])
    return float(np.linalg.norm(u.gradient(points, cells), axis=2).max())


def _softest_slope(operator: NonlinearOperator, dimension: int) -> float:
    """The slope along the first axis at which the flux grows least."""
    slopes = np.geomspace(min(SLOPES), max(SLOPES), 200)
    jets = np.outer(slopes, np.eye(1 + dimension)[1])[None, :, None]
    return _rounded(slopes[operator.tangent(jets, slice(1))[0, :, 1, 1].argmin()])


def _rounded(value: float) -> float:
    """To two digits, so that a counterexample is easy to read."""
    return float(f"{value:.2g}")


def _direction(choose: Choices) -> Array:
    angle, height = choose.integer(0, 11) * np.pi / 6, 0.6 * choose.in_3d
    direction = np.append(np.sqrt(1 - height**2) * np.array([np.cos(angle), np.sin(angle)]), height)
    return direction[: choose.dimension].round(2) + 0.0


def _tilted(u: Member, gradient: Array) -> Member:
    plane = families.lines(np.append(gradient, 0.0)[None], "tilt")
    return Member(f"{plane.text} + {u.text}", {**plane.parameters, **u.parameters})
