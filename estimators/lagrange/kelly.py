"""The jump estimator of Kelly, Gago, Zienkiewicz and Babuška (1983)."""

from ...solver import Solution
from ..contract import Estimate, Estimator
from ..squares import facet_kappas, from_squares
from ..unknown_constants import Efficient, Reliable
from .residual import facet_residuals

SOURCE = "Kelly, Gago, Zienkiewicz and Babuška (1983)"


def kelly(solution: Solution) -> Estimate:
    """η_T² = (h_T/24) Σ_E ‖J‖²/κ_E over the facets of T, with the larger κ beside each.

    J is the jump of κ ∂n u_h, or g - κ ∂n u_h. It sees f only through u_h, so it is reliable only
    up to the oscillation of f on the patches. In Q1 that needs Δu_h = 0, as on rectangles.
    """
    mesh, squares = solution.mesh, facet_residuals(solution) / facet_kappas(solution)
    squares[mesh.split_facets] = squares[mesh.half_facets].sum(axis=1)
    return from_squares({"facets": mesh.diameters / 24 * squares[mesh.cell_facets].sum(axis=1)})


P1 = Estimator(
    kelly,
    name="p1.kelly",
    element="P1",
    claims=[Reliable(up_to="patch-oscillation"), Efficient(local=True)],
    handles=["neumann"],
    dimensions=[2, 3],
    source=SOURCE,
)
Q1 = Estimator(
    kelly,
    name="q1.kelly",
    element="Q1",
    claims=[Reliable(up_to="patch-oscillation", assumes=["rectangles"]), Efficient(local=True)],
    handles=["neumann", "hanging-nodes"],
    dimensions=[2, 3],
    source=SOURCE,
)
