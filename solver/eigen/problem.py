"""An eigenvalue problem, and the discrete eigenpair that an estimator gets."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, root_sum
from ..data.fields import Field, as_field
from ..equations import equation_named
from ..equations.eigenvalue import LaplaceEigenvalue
from ..errors import InputError, NotApplicable
from ..matrices import unit_masses
from ..mesh.mesh import Mesh
from ..mesh.refinement import Refinement, into_simplices
from ..problem import Problem, problem_from, with_data
from ..solution import Solution
from ..spaces.space import Space


class EigenProblem(Problem):
    """-div(κ ∇u) = λ u, with κ ∂n u = 0 on the ``neumann`` boundaries and u = 0 on the rest.

    It asks for the eigenvalue with this ``index``, counted from 1 with multiplicity.
    """

    equation = LaplaceEigenvalue.name
    pde = equation_named(equation)
    discrete_eigenvalue: float | None = None
    """λ_h, in the problem of a solution. Its source f is then λ_h u_h."""

    def __init__(
        self, mesh: Mesh, index: int = 1, kappa: ArrayLike = 1.0, neumann: Iterable[str] = ()
    ) -> None:
        super().__init__(mesh, kappa=kappa, neumann=dict.fromkeys(neumann, 0.0))
        self.index = index

    def refined(self, refinement: Refinement) -> "EigenProblem":
        mesh, parents, _ = refinement
        return EigenProblem(mesh, self.index, self.kappa[parents], self.natural_names)

    def on_simplices(self) -> "EigenProblem":
        """With the same eigenvalues. Raises ``NotApplicable`` if no simplices have those."""
        mesh = self.mesh
        if mesh.shape.is_affine:
            return self
        first, second = mesh.facet_cells.T
        is_border = (second < 0) | (self.kappa[first] != self.kappa[second])
        is_border[mesh.split_facets] = False
        refinement = into_simplices(mesh)
        if (mesh.twisted_facets & is_border).any() or refinement.mesh.volumes.min() <= 0:
            raise NotApplicable(
                "the proven bounds on an eigenvalue need tetrahedra that fill the domain, and a "
                "face on the boundary or between two materials is twisted, or a cell is too"
            )
        return self.refined(refinement)


class _DiscreteField(Field):
    def __init__(self, space: Space, coefficients: Array) -> None:
        super().__init__(space.mesh)
        self._element, self._local = space.element, coefficients[space.dofs]
        self.degree = space.element.order

    def evaluate(self, x: Array, cells: Array) -> Array:
        return self.at(cells, self.mesh.weights_of(x, cells))

    def at(self, cells: Array, points: Array) -> Array:
        return self._element.evaluate(self._local[cells], points, 0)


def value_modes(space: Space, coefficients: Array) -> Array:
    """(cells, modes): the function in orthonormal polynomials."""
    return coefficients[space.dofs] @ space.element.value_modes.T


class EigenSolution(Solution):
    """u_h has the L² norm one, and ``eigenvalue`` is its Rayleigh quotient.

    It solves the discrete problem with the source λ_h u_h, and has that as its ``f``. So all that
    computes a residual or a flux for a source works on it too.
    """

    def __init__(
        self,
        problem: Problem,
        space: Space,
        coefficients: Array,
        algebraic_error: float = 0.0,
        inexact: bool = False,
    ) -> None:
        assert isinstance(problem, EigenProblem)
        mesh, local = problem.mesh, coefficients[space.dofs]
        norm = root_sum(np.einsum("ci,cij,cj->c", local, unit_masses(space), local))
        if not norm:
            raise InputError("an eigenfunction cannot be zero")
        super().__init__(problem, space, coefficients / norm, algebraic_error / norm, inexact)
        self.index = problem.index
        """k, counted from 1 with multiplicity."""
        self.eigenvalue = self.energy_norm**2
        """The k-th discrete eigenvalue."""
        f = _DiscreteField(space, self.eigenvalue * self.coefficients)
        zero = as_field(mesh, 0.0, "dirichlet")
        posed = with_data(problem, f, zero, dict.fromkeys(problem.natural_names, zero))
        posed.discrete_eigenvalue = self.eigenvalue
        self.problem = self.eigenproblem = posed

    @property
    def of_source_problem(self) -> Solution:
        """The same function, as the Galerkin solution of diffusion with the source λ_h u_h."""
        problem = problem_from(self.mesh, self.kappa, self.problem.fields())
        return Solution(problem, self.space, self.coefficients, self.algebraic_error)
