"""What the harness gives a claim to work with."""

from typing import Any, Protocol

from ..solver import Interval
from ..solver.arrays import Array
from ..solver.quadrature.expansion import Expansion
from ..solver.spaces.space import Space
from ..solver.system import AnySolution
from .estimate import Estimate


class Evidence(Protocol):
    """What a claim may look at on one case. Unlike the estimator, it sees the error."""

    @property
    def solution(self) -> Any:
        """What the estimator gets. Its class follows from the equation, which the claim knows."""
        ...

    @property
    def estimate(self) -> Estimate: ...

    @property
    def error(self) -> Interval:
        """In the estimator's measure, and without a sign. By default the broken energy error."""
        ...

    @property
    def true_value(self) -> Interval:
        """The eigenvalue, or J(u)."""
        ...

    @property
    def goal_error(self) -> Interval:
        """J(u) - J(u_h), with its sign."""
        ...

    @property
    def conforming_error(self) -> Interval:
        """‖α‖, the part of the error in H¹₀."""
        ...

    @property
    def nonconforming_error(self) -> Interval:
        """‖Res‖, the distance from u_h to the functions in H¹ with the right boundary values."""
        ...

    @property
    def cell_errors(self) -> Array:
        """(cells,): the error on each cell. Not applicable unless the solution is known."""
        ...

    def exact_gradient(self, degree: int) -> Expansion:
        """∇u, projected onto polynomials on each cell. Not applicable unless it is known."""
        ...

    @property
    def cell_pressure_errors(self) -> Array:
        """(cells,): ‖p - p_h‖ on each cell, for an incompressible flow."""
        ...

    def error_of(self, solution: AnySolution) -> Interval:
        """The error of another function on the same mesh. Not applicable unless u is known."""
        ...

    def greens_terms(self, space: Space) -> tuple[Array, Array]:
        """(cells, size): a_T(u, φ_i) - ∮ a ∂u/∂n φ_i, and how far its quadrature may be off."""
        ...

    def estimate_of(self, name: str) -> Estimate:
        """A built-in estimator on the same solution."""
        ...
