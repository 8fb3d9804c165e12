"""What the adapters to other libraries and programs share."""

from ...solver import InputError, NotApplicable, Solution
from ...solver.system import AnySolution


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


def require_diffusion(solution: Solution, adapter: str) -> None:
    if not isinstance(solution, Solution):
        raise NotApplicable(f"{adapter} is for diffusion, not for {solution.problem.equation}")
    if not solution.space.element.conforming and solution.element != "CR":
        raise NotApplicable(f"{adapter} is for Lagrange elements and CR, not {solution.element}")
    for feature in sorted(solution.problem.features - {"neumann"}):
        raise NotApplicable(
            f"{adapter} cannot hand over the feature {feature!r}; take it out of handles"
        )
