"""A problem for any equation, and its finite element solution."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from .arrays import (
    Array,
    ReadOnlyArrays,
    cached_array,
    dot,
    finite_numbers,
    read_only,
    root_sum,
    uncached_copy,
)
from .assembly import Form
from .data.boundary import BoundaryData
from .data.fields import FieldLike
from .data.source import Source
from .data.vectors import VectorBoundary, VectorSource
from .equations.equation import Equation, EquationLike, equation_named
from .equations.operator import Operator, checked_coefficients
from .errors import InputError
from .function import DiscreteFunction
from .linear import MatrixKind
from .linearity import linear
from .matrices import mapped_operator_matrices, operator_matrices
from .mesh.mesh import Mesh
from .problem import Problem
from .quadrature.norms import squared_norms
from .quadrature.rules import cell_rule
from .solution import Solution
from .spaces.space import Space

WORDS = {2: "two", 3: "three"}
Given = FieldLike | Sequence[FieldLike]
"""For a scalar u, what ``Problem`` takes. For a vector, one such for each component."""


def component_count(equation: Equation, dimension: int) -> int:
    return dimension if equation.vector else 1


def miscounted(equation: Equation, name: str, dimension: int) -> InputError:
    return InputError(f"for {equation.name}, {name} must list {WORDS[dimension]} components")


def check_dimension(equation: Equation, dimension: int) -> None:
    if dimension not in equation.dimensions:
        raise InputError(
            f"the equation {equation.name} is supported in {WORDS[equation.dimensions[0]]} "
            f"dimensions, and not in {WORDS[dimension]}"
        )


class SystemProblem(ReadOnlyArrays):
    """The boundary value problem -div flux(u, ∇u) + lower_order(u, ∇u) = f of an ``Equation``.

    ``coefficients`` maps the name of each of the equation's coefficients to one value, or to one
    value for each cell. ``dirichlet`` gives u on the boundary, except where ``neumann`` maps a name
    in ``mesh.boundaries`` to the outward flux. Data that is left out is zero.

    Example:
        >>> problem = SystemProblem("elasticity", mesh, (1.0, 0.0), coefficients={"lame": [2, 1]})
        >>> solve(problem, "P2").gradients.shape
        (2, 2, 2)
    """

    is_plain, is_linear = False, True

    def __init__(
        self,
        equation: EquationLike,
        mesh: Mesh,
        f: Given | None = None,
        *,
        coefficients: Mapping[str, ArrayLike] | None = None,
        dirichlet: Given | None = None,
        neumann: Mapping[str, Given] | None = None,
        thorough: bool = False,
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise InputError(f"mesh must be a Mesh, not {type(mesh).__name__}")
        self.pde, self.mesh = equation_named(equation), mesh
        self.equation = self.pde.name
        if self.pde.linear != self.is_linear:
            kind = "SystemProblem" if self.pde.linear else "NonlinearProblem"
            raise InputError(f"a problem for the equation {self.equation} must be a {kind}")
        check_dimension(self.pde, mesh.dimension)
        self.coefficients = checked_coefficients(self.pde, mesh, coefficients or {})
        """By name, each as (cells, ...)."""
        kappa, reaction = self._scales()
        fluxes = {name: self._listed("neumann", g) for name, g in (neumann or {}).items()}
        data = zip(self._listed("f", f), self._listed("dirichlet", dirichlet), strict=True)
        self.components = tuple(
            Problem(
                mesh,
                load,
                kappa=kappa,
                dirichlet=values,
                reaction=reaction,
                neumann={name: listed[axis] for name, listed in fluxes.items()},
                thorough=thorough,
            )
            for axis, (load, values) in enumerate(data)
        )
        """The data of each. Their κ and reaction only give the size of the operator."""
        self.kappa = self.components[0].kappa
        self.neumann_facets = self.components[0].neumann_facets
        self.features = self.components[0].features & self.pde.features

    def _scales(self) -> tuple[Array | float, Array | float]:
        return self.operator.stiffest, self.operator.lower_order_size()

    def _listed(self, name: str, given: Given | None) -> Sequence[FieldLike]:
        count = component_count(self.pde, self.mesh.dimension)
        if given is None:
            return [0.0] * count
        if not self.pde.vector:
            return [cast(FieldLike, given)]
        if not isinstance(given, Sequence | np.ndarray) or len(given) != count:
            raise miscounted(self.pde, name, self.mesh.dimension)
        return cast(Sequence[FieldLike], given)

    @cached_property
    def operator(self) -> Operator:
        return Operator(self.pde, self.mesh, self.coefficients)

    @property
    def softest(self) -> Array:
        """(cells,): the least ratio of flux to gradient. ``kappa`` is the largest."""
        return self.operator.softest

    @property
    def neumann_edges(self) -> Array:
        """In the plane, ``neumann_facets``."""
        return self.components[0].neumann_edges

    @property
    def neumann(self) -> BoundaryData | VectorBoundary:
        """The given flux g, and zero on Dirichlet facets."""
        parts = [each.neumann for each in self.components]
        if self.pde.vector:
            return VectorBoundary(parts)
        return parts[0]

    @property
    def is_homogeneous(self) -> bool:
        return not any(np.ptp(each, axis=0).any() for each in self.coefficients.values())

    @property
    def is_definite(self) -> bool:
        return self.operator.is_definite

    def fixed(self, space: Space) -> Array:
        return np.repeat(self.components[0].fixed(space), len(self.components))

    def form(self, space: Space, once: bool = False) -> Form:
        """A system is factorised, also if it is solved only ``once``."""
        kind = MatrixKind.POSITIVE_DEFINITE if self.is_definite else MatrixKind.GENERAL
        if self.mesh.shape.is_affine:
            matrices, inexactness = operator_matrices(space, self.operator), 0.0
        else:
            stiffness, mass, inexactness = mapped_operator_matrices(space, self.operator)
            matrices = stiffness, mass
        return Form(space, *matrices, self.fixed(space), inexactness, kind=kind)

    def solution_from(
        self, components: Sequence[Solution], pressure: Array | None
    ) -> "SystemSolution":
        return SystemSolution(self, components, pressure)

    def with_components(self, components: Sequence[Problem]) -> Self:
        """The same operator with other data."""
        other = copy(self)
        other.components = tuple(components)
        return other

    def moved(self, components: Sequence[Problem], coefficients: Mapping[str, Array]) -> Self:
        """The same equation on the mesh of these components."""
        other = uncached_copy(self.with_components(components))
        other.mesh, other.kappa = components[0].mesh, components[0].kappa
        other.neumann_facets = components[0].neumann_facets
        other.coefficients = checked_coefficients(self.pde, other.mesh, coefficients)
        return other


class SystemSolution(DiscreteFunction):
    """A finite element solution of a ``SystemProblem``. It holds no exact solution.

    For a vector u, values have a further axis for its components, after those of the points.
    Points are corner weights (q, vertices) or (cells, q, vertices), as for a ``Solution``.

    Example:
        >>> problem = SystemProblem("elasticity", mesh, (1.0, 0.0), coefficients={"lame": [2, 1]})
        >>> solve(problem, "P2").vertex_values.shape
        (2, 3, 2)
    """

    def __init__(
        self, problem: SystemProblem, components: Sequence[Solution], pressure: Array | None = None
    ) -> None:
        self.problem, self.components = problem, tuple(components)
        self.kappa, self.element = problem.kappa, components[0].element
        self.space, self.inexact = components[0].space, components[0].inexact
        self._pressure = None if pressure is None else read_only(pressure)

    @property
    def mesh(self) -> Mesh:
        return self.problem.mesh

    @property
    def degree(self) -> int:
        return self.space.element.degree

    @property
    def _data(self) -> tuple[Problem, ...]:
        return self.problem.components

    @property
    def _flux_degree_on_simplices(self) -> int:
        if self.problem.operator.flux_holds_values:
            return self.degree
        return self.degree - 1

    @cached_array
    def coefficients(self) -> Array:
        """(unknowns of the ``space``[, d])."""
        return self._stacked([each.coefficients for each in self.components], 1)

    def iterate(self, coefficients: ArrayLike) -> "SystemSolution":
        """Another function of the same space. A pressure stays as it is."""
        values = finite_numbers(coefficients, "coefficients")
        if values.shape != self.coefficients.shape:
            raise InputError(f"coefficients must have the shape {self.coefficients.shape}")
        columns = values.reshape(len(values), -1).T
        parts = list(map(Solution.iterate, self.components, columns))
        return self.problem.solution_from(parts, self._pressure)

    @property
    def source(self) -> Source | VectorSource:
        """Accurate means, norms, projections and oscillations of f."""
        parts = [each.source for each in self._data]
        if self.problem.pde.vector:
            return VectorSource(parts)
        return parts[0]

    @property
    def boundary(self) -> BoundaryData | VectorBoundary:
        """The Dirichlet data."""
        parts = [each.boundary for each in self._data]
        if self.problem.pde.vector:
            return VectorBoundary(parts)
        return parts[0]

    @property
    def pressure(self) -> Array:
        """(cells,): the mean of p_h on each. That over the domain is zero."""
        values = self.pressure_values
        if values.ndim == 1:
            return values
        return cell_means(self.mesh, values)

    @property
    def pressure_values(self) -> Array:
        """(cells,) if p_h is constant on each, and else its values (cells, vertices)."""
        if self._pressure is None:
            raise AttributeError(f"the equation {self.problem.equation} has no pressure")
        return self._pressure

    def pressure_at(self, barycentric: ArrayLike, cells: Array | slice = slice(None)) -> Array:
        """(cells, q)."""
        corners = self.pressure_values.reshape(len(self.kappa), 1, -1)[cells]
        return (corners * np.asarray(barycentric, dtype=float)).sum(axis=-1)

    @cached_property
    def form(self) -> Form:
        return self.problem.form(self.components[0].space)

    @property
    def unknowns(self) -> int:
        """The number of free unknowns."""
        mesh, own = self.mesh, sum(each.unknowns for each in self.components)
        if self._pressure is None:
            return own
        nodes = int(mesh.fans.max()) + 1 - len(mesh.hanging_nodes)
        pressures = len(mesh.cells) if self._pressure.ndim == 1 else nodes
        return own + pressures - int(mesh.cell_components.max()) - 1

    def _stacked(self, parts: Sequence[Array], axis: int = 2) -> Array:
        if self.problem.pde.vector:
            return np.stack(parts, axis)
        return parts[0]

    def _unstacked(self, values: Array) -> Array:
        if self.problem.pde.vector:
            return values
        return values[:, :, 0]

    def f(self, x: ArrayLike) -> Array:
        """(cells, q[, d]) at points in space (cells, q, d)."""
        return self._stacked([each.f(x) for each in self.components], -1)

    def quadrature(self, degree: int) -> tuple[Array, Array]:
        """Points in space (cells, q, d) and weights (cells, q) that are exact for this degree."""
        return self.components[0].quadrature(degree)

    def values_at(self, barycentric: ArrayLike, cells: Array | slice = slice(None)) -> Array:
        """(cells, q[, d])."""
        return self._stacked([each.values_at(barycentric, cells) for each in self.components])

    def gradients_at(self, barycentric: ArrayLike, cells: Array | slice = slice(None)) -> Array:
        """(cells, q[, d], d): row i is the gradient of component i."""
        return self._stacked([each.gradients_at(barycentric, cells) for each in self.components])

    def hessians_at(self, barycentric: ArrayLike, cells: Array | slice = slice(None)) -> Array:
        """(cells, q[, d], d, d)."""
        return self._stacked([each.hessians_at(barycentric, cells) for each in self.components])

    def jets_at(self, barycentric: ArrayLike, cells: Array | slice = slice(None)) -> Array:
        """(cells, q, components, 1 + d): each component's value, and then its gradient."""
        return np.concatenate([each.jets_at(barycentric, cells) for each in self.components], 2)

    def fluxes_at(self, barycentric: ArrayLike, cells: Array | slice = slice(None)) -> Array:
        """(cells, q[, d], d): flux(u_h, ∇u_h). In elasticity it is the stress."""
        fluxes = self.problem.operator.apply(self.jets_at(barycentric, cells), cells)[..., 1:]
        if self._pressure is not None:
            pressure = self.pressure_at(barycentric, cells)
            fluxes = fluxes - pressure[..., None, None] * np.eye(self.mesh.dimension)
        return self._unstacked(fluxes)

    @linear
    def operator_at(self, barycentric: ArrayLike) -> Array:
        """(cells, q[, d]): -div flux + lower_order of u_h. f less this is the residual."""
        hessians = np.stack([each.hessians_at(barycentric) for each in self.components], axis=2)
        strong = self.problem.operator.strong(self.jets_at(barycentric), hessians)
        if self._pressure is not None and self._pressure.ndim == 2:
            hats = Space(self.mesh, self.mesh.shape.lagrange(1))
            points = np.asarray(barycentric, dtype=float)
            strong += hats.mapped_gradients(self._pressure, points, slice(None))
        return self._unstacked(strong)

    @cached_array
    def vertex_values(self) -> Array:
        """(cells, vertices[, d])."""
        return self._stacked([each.vertex_values for each in self.components])

    @cached_array
    def gradients(self) -> Array:
        """(cells[, d], d): the mean of ∇u_h."""
        return self._stacked([each.gradients for each in self.components], 1)

    @property
    def _mean_slopes(self) -> Array:
        return self._stacked([each.tangential_slopes for each in self.components])

    @cached_property
    def energy_norm(self) -> float:
        def terms(cells: Array, points: Array) -> Array:
            return self.problem.operator.energy_terms(self.jets_at(points, cells), cells)

        degree = self.space.element.order + self.mesh.shape.map_degree
        return root_sum(squared_norms("u_h", self.mesh, terms, degree, self.kappa).values)


def hat_means(mesh: Mesh) -> Array:
    """The mean of each corner's weight, as an array that broadcasts to (cells, corners)."""
    points, weights = cell_rule(1 + mesh.shape.map_degree, mesh.shape)
    return (mesh.relative_determinants(points) * weights) @ points


def cell_means(mesh: Mesh, values: Array) -> Array:
    """(cells,): of the function with these values at the corners."""
    if mesh.shape.is_affine:
        return values.mean(axis=1)
    return dot(hat_means(mesh), values)


AnyProblem = Problem | SystemProblem
AnySolution = Solution | SystemSolution


def joined(
    problem: AnyProblem, components: Sequence[Solution], pressure: Array | None = None
) -> AnySolution:
    """The solution of any problem, from the function of each of its components."""
    if isinstance(problem, Problem):
        return components[0]
    return problem.solution_from(components, pressure)
