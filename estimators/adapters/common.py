"""What the adapters to other libraries share."""

from ...solver import NotApplicable, Solution


def require_plain(solution: Solution, adapter: str) -> None:
    if not isinstance(solution, Solution) or not solution.problem.is_plain:
        raise NotApplicable(f"{adapter} is for diffusion on simplices, with one kappa on each cell")
