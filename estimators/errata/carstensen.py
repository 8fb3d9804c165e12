"""From Carstensen and Merdon, and from Carstensen, Bartels and Klose."""

import numpy as np

from ...solver import Interval, Mesh, Solution
from ...solver.arrays import Array, root_sum
from ...solver.assembly import Form
from ...solver.data.extension import centroid_heights, extension_energies
from ...solver.data.interpolation import boundary_values
from ...solver.mesh.topology import component_labels
from ...solver.quadrature.modes import padded
from ...solver.spaces.space import Space
from ..boundary import extension_constants, extension_term, trace_constant
from ..claims import Inequality
from ..contract import Estimate
from ..courant import common, residual
from ..crouzeix_raviart import averaging, equilibration, least_squares
from ..crouzeix_raviart.potentials import Potentials
from ..crouzeix_raviart.theorem import PAPER
from ..evidence import Evidence
from . import erratum

CURL_DEGREE = 8


def _curl_form(case: Evidence) -> tuple[Interval, float]:
    """A Curl has no net flux through a hole's boundary. So the Curl form is the distance from u_h
    to the functions that equal u_D up to a constant on each boundary curve. Any of those bounds it.
    """
    solution, mesh = case.solution, case.solution.mesh
    space = Space(mesh, f"P{CURL_DEGREE}")
    form, gradient = (
        Form(space, solution.kappa),
        padded(solution.gradient_modes, CURL_DEGREE - 1),
    )
    roots = np.sqrt(solution.kappa * mesh.volumes)[:, None, None]
    misfit = (
        space.gradient(form.nearest(gradient, boundary_values(space, solution.boundary))) - gradient
    )
    ends = mesh.edges[mesh.boundary_edges]
    curves = component_labels(ends, len(mesh.points))[ends[:, 0]]
    lifts = [
        space.gradient(
            form.nearest(0 * gradient, 1.0 * space.on_facets(mesh.boundary_edges[curves == curve]))
        )
        for curve in np.unique(curves)
    ]
    columns, target = (
        np.array([(roots * each).ravel() for each in lifts]).T,
        (roots * misfit).ravel(),
    )
    distance = np.linalg.norm(target - columns @ np.linalg.lstsq(columns, target, rcond=1e-10)[0])
    missed = extension_energies(mesh, solution.boundary, np.r_[0, space.element.edge_fractions, 1])
    return case.nonconforming_error, float(distance) + root_sum(
        solution.kappa[mesh.boundary_cells] * missed
    )


curl_form = erratum(
    "curl-form",
    f"{PAPER}, Theorems 2.1 and 3.1",
    Inequality(name="curl-form", smaller="|Res|", larger="its Curl form", compute=_curl_form),
)(averaging.ainsworth.function)


def printed_extension_constants(mesh: Mesh) -> Array:
    """(boundary edges,): C1 = (πδ + h)/(π² 2^(1/2) h ρ), which is not scale invariant."""
    lengths = mesh.edge_lengths[mesh.boundary_edges]
    rays = mesh.points[mesh.edges[mesh.boundary_edges]] - mesh.centroids[mesh.boundary_cells, None]
    above = np.pi * np.linalg.norm(rays, axis=2).max(axis=1) + lengths
    return above / (np.pi**2 * np.sqrt(2) * lengths * centroid_heights(mesh))


@erratum("c1-scaling", f"{PAPER}, Theorem 5.1")
def printed_extension_constant(solution: Solution) -> Estimate:
    """cr.a with the largest printed C1."""
    mesh, space = solution.mesh, Potentials(solution, "P1")
    share = (printed_extension_constants(mesh).max() / extension_constants(mesh).max()) ** 2
    return space.bound(averaging.averaged(space), share * extension_term(solution))


@erratum("c2-shape", f"{PAPER}, Remark 6.2")
def fixed_trace_constant(solution: Solution) -> Estimate:
    """cr.b with C2 = 1.2956 on any mesh."""
    space, share = Potentials(solution, "P1"), (1.2956 / trace_constant(solution.mesh)) ** 2
    return space.bound(
        equilibration.stream_function(space), share * equilibration.edge_mean_term(solution)
    )


@erratum("repin-friedrichs", f"{PAPER}, Theorem 6.1")
def repin_with_friedrichs(solution: Solution) -> Estimate:
    """cr.repin with the Friedrichs constant of the bounding box, which is at least the domain's."""
    friedrichs = 1 / (np.pi * np.linalg.norm(1 / np.ptp(solution.mesh.points, axis=0)))
    correction = least_squares.repin_correction(solution, float(friedrichs))
    return least_squares.repin_bound(solution, correction)


repin_hole = erratum("repin-hole", f"{PAPER}, Theorem 6.1, with a Poincaré constant")(
    least_squares.repin.function
)


@erratum("free-correction", f"{PAPER}, Section 6.7")
def correction_without_boundary_values(solution: Solution) -> Estimate:
    """cr.b, with the best w in P1 on the red refinement modulo constants."""
    space = Potentials(solution, "red")
    start: Array = space.from_p1(equilibration.stream_function(Potentials(solution, "P1")))
    space.fixed = np.arange(space.size) == 0
    return space.bound(space.best(start), equilibration.edge_mean_term(solution))


rr_shape = erratum(
    "rr-shape",
    f"{common.PAPER}, Theorem 3.2 on any mesh",
    element="P1",
    assumes=common.MODEL_PROBLEM,
)(residual.reliable_residual.function)
