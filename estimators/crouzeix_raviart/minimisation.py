"""The nearest conforming potential in a space (Carstensen and Merdon, Section 4.3)."""

from ...solver import Solution
from ..contract import Estimate, estimator
from .averaging import averaged, averaged_quadratic, potential_bound
from .potentials import Potentials
from .theorem import CLAIMS, PAPER, mu_below

SOURCE = f"{PAPER}, Section 4.3"


@estimator(
    name="cr.mp1",
    element="CR",
    claims=[*CLAIMS, mu_below("cr.a", "4.3"), mu_below("cr.b", "6.6", dimensions=[2])],
    dimensions=[2, 3],
    source=SOURCE,
)
def best_linear(solution: Solution) -> Estimate:
    """mu = min ‖κ^(1/2) ∇(u_CR - v)‖ over v in P1."""
    space = Potentials(solution, "P1")
    return potential_bound(space, space.best(averaged(space)))


@estimator(
    name="cr.mp1red3", element="CR", claims=[*CLAIMS, mu_below("cr.mp1red0", "4.3")], source=SOURCE
)
def three_steps_on_red(solution: Solution) -> Estimate:
    """Three preconditioned conjugate gradient steps from cr.mp1red0 toward cr.mp1red."""
    space = Potentials(solution, "red")
    return potential_bound(space, space.improved(averaged(space), steps=3))


@estimator(
    name="cr.mp1red",
    element="CR",
    claims=[
        *CLAIMS,
        mu_below("cr.mp1red3", "4.3"),
        mu_below("cr.pmred", "4.3"),
        # With other data, these interpolate u_D at the nodes alone, and so compete in another set.
        *(mu_below(other, "6.7", "zero-dirichlet") for other in ("cr.a-post", "cr.b-post")),
    ],
    source=SOURCE,
)
def best_on_red(solution: Solution) -> Estimate:
    """mu = min ‖κ^(1/2) ∇(u_CR - v)‖ over v in P1 on the red refinement."""
    space = Potentials(solution, "red")
    return potential_bound(space, space.best(averaged(space)))


@estimator(
    name="cr.mp2",
    element="CR",
    dimensions=[2, 3],
    claims=[*CLAIMS, mu_below("cr.ap2", "4.3")],
    source=SOURCE,
)
def best_quadratic(solution: Solution) -> Estimate:
    """mu = min ‖κ^(1/2) ∇(u_CR - v)‖ over v in P2."""
    space = Potentials(solution, "P2")
    return potential_bound(space, space.best(averaged_quadratic(space)))
