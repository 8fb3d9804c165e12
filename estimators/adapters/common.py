"""What the adapters to other libraries and programs share."""

from ...solver import InputError, NotApplicable
from ...solver.methods.mixed import MixedSolution
from ...solver.system import AnySolution, SystemSolution


class Unavailable(InputError):
    """A program or a library that an estimator needs does not start. That refutes no claim."""


def require_constant_cells(solution: AnySolution, adapter: str) -> None:
    """For an adapter that hands over every other feature."""
    if solution.problem.features & {"reaction", "varying-kappa"}:
        raise NotApplicable(
            f"{adapter} is for one kappa on each cell, with no reaction term"
            "; take varying-kappa and reaction out of handles"
        )
    if len(solution.mesh.split_facets):
        raise NotApplicable(
            f"{adapter} is for meshes without hanging nodes; take hanging-nodes out of handles"
        )


def is_lagrange(solution: AnySolution) -> bool:
    """Whether its element is Pk or Qk, continuous or not."""
    element = solution.space.element
    return not isinstance(solution, MixedSolution) and (element.conforming or element.discontinuous)


def require_nodal_element(solution: AnySolution, adapter: str) -> None:
    if not is_lagrange(solution) and solution.element != "CR":
        raise NotApplicable(f"{adapter} is for Lagrange elements and CR, not {solution.element}")


def require_plain_problem(solution: AnySolution, adapter: str) -> None:
    """For an adapter that hands over only Neumann data."""
    for feature in sorted(solution.problem.features - {"neumann"}):
        raise NotApplicable(
            f"{adapter} cannot hand over the feature {feature!r}; take it out of handles"
        )


def required_flow(solution: AnySolution) -> SystemSolution:
    if not isinstance(solution, SystemSolution) or not solution.problem.pde.incompressible:
        raise NotApplicable("p_h is for the Stokes equations")
    return solution
