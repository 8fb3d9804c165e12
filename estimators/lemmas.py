"""The built-in lemmas: one for each constant of a guaranteed bound, and the false printed forms."""

import numpy as np

from ..solver import cell_rule, edge_rule
from ..solver.arrays import Array, dot
from ..solver.constants import POINCARE, POINCARE_ON_TRIANGLES, crouzeix_raviart, inverse_trace
from ..solver.data.extension import centroid_heights
from ..solver.mesh.inequalities import side_trace_factors
from ..solver.mesh.reference import on_sides
from .boundary import EDGE_TRACE, extension_constants
from .errata.carstensen import printed_extension_constants
from .functions import Function
from .inequalities import Lemma, lemma

PAYNE = "Payne and Weinberger (1960); Bebendorf (2003)"
MERDON = "Carstensen and Merdon"
AINSWORTH = "Ainsworth, (13)"
Sides = tuple[Array, Array]


def poincare(v: Function) -> Sides:
    """‖v‖_T <= C h_T ‖∇v‖_T."""
    return v.norms, v.mesh.diameters * v.gradient_norms


def trace(v: Function) -> Sides:
    """‖v‖_F <= C_t ‖∇v‖_T if v has the mean zero, with C_t² = (2/π + d/π²) h_T²/H."""
    return v.facet_norms, side_trace_factors(v.mesh) * v.gradient_norms[:, None]


def polynomial_trace(v: Function) -> Sides:
    """‖v‖²_F <= C |F|/|T| ‖v‖²_T, on which the default penalty of DG rests."""
    mesh = v.mesh
    return v.facet_norms**2, mesh.side_measures * (v.norms**2 / mesh.volumes)[:, None]


WITH_MEAN_ZERO = [
    Lemma(
        function,
        name=f"lemma.{name}{suffix}",
        vanishing="mean",
        constant=constant,
        dimensions=dimensions,
        quadrilaterals=quadrilaterals,
        source=source,
    )
    for function, name, constant, source in [
        (poincare, "poincare", POINCARE, PAYNE),
        (trace, "trace", 1.0, AINSWORTH),
    ]
    for suffix, quadrilaterals, dimensions in [("", False, [2, 3]), ("-quadrilateral", True, [2])]
]
ON_TRIANGLES = Lemma(
    poincare,
    name="lemma.poincare-triangle",
    vanishing="mean",
    constant=POINCARE_ON_TRIANGLES,
    source="Laugesen and Siudeja (2010)",
)
INTERPOLATION = Lemma(
    poincare,
    name="lemma.crouzeix-raviart",
    vanishing="facet-means",
    constant=crouzeix_raviart(2),
    source="Liu (2015)",
)
INTERPOLATION_IN_3D = Lemma(
    poincare,
    name="lemma.crouzeix-raviart-3d",
    vanishing="facet-means",
    constant=crouzeix_raviart(3),
    dimensions=[3],
    source="Carstensen, Zhai and Zhang (2020)",
)
OF_POLYNOMIALS = [
    Lemma(
        polynomial_trace,
        name=f"lemma.p{degree}-trace{'-3d' * (dimension == 3)}",
        functions=f"P{degree}",
        constant=inverse_trace(degree, dimension),
        dimensions=[dimension],
        source="Warburton and Hesthaven (2003)",
    )
    for dimension in (2, 3)
    for degree in (1, 2, 3)
]


@lemma(name="lemma.trace-identity", constant=1, dimensions=[2, 3], source="the divergence theorem")
def trace_identity(v: Function) -> Sides:
    """mean_F v = mean_T (v + (x - z)·∇v/d), for the corner z opposite F, as two inequalities."""
    mesh = v.mesh
    points, weights = cell_rule(v.degree, mesh.shape)
    rays = mesh.locate(points)[:, None] - mesh.corners[:, :, None]
    inside = (
        v.means[:, None] + dot(rays, v.gradients_at(points)[:, None]) @ weights / mesh.dimension
    )
    both = np.abs([v.facet_means, inside])
    return both, both[::-1]


def _extension(v: Function) -> tuple[Array, Array]:
    """(edges,): for g = v less its linear interpolant on each, ‖∇w‖ and h^(3/2) ‖g''‖.

    w falls linearly from g to zero at the centroid, so ‖∇w‖² = (1/2ρ) ∫ (R² g'² + 2 g²).
    """
    mesh, (fractions, weights) = v.mesh, edge_rule(2 * v.degree)
    sides, lengths = mesh.boundary_sides, mesh.edge_lengths[mesh.boundary_edges]
    points, ends = (on_sides(each)[sides] for each in (fractions, np.array([0.0, 1.0])))
    flat, shape = points.reshape(-1, 3), points.shape[:2]
    first, last = v.values_at(ends.reshape(-1, 3)).reshape(-1, 2).T[:, :, None]
    tangents = mesh.sides[0, sides, None] / lengths[:, None, None]
    g = v.values_at(flat).reshape(shape) - first - (last - first) * fractions
    slopes = (
        dot(v.gradients_at(flat).reshape(*shape, 2), tangents) - (last - first) / lengths[:, None]
    )
    hessians = v.hessians_at(flat).reshape(*shape, 2, 2)
    curvatures = dot(dot(hessians, tangents[:, :, None]), tangents)
    rays = points @ mesh.corners[0] - mesh.centroids[0]
    energies = lengths * ((dot(rays, rays) * slopes**2 + 2 * g**2) @ weights)
    return np.sqrt(energies / (2 * centroid_heights(mesh))), lengths**2 * np.sqrt(
        curvatures**2 @ weights
    )


@lemma(name="lemma.c1", constant=1, source=f"{MERDON}, Theorem 5.1")
def extension(v: Function) -> Sides:
    """‖∇w‖ <= C1 h^(3/2) ‖g''‖, with C1² = (π²δ² + 2h²)/(2π⁴ h ρ)."""
    energies, curvatures = _extension(v)
    return energies, extension_constants(v.mesh) * curvatures


@lemma(name="lemma.c1-as-printed", constant=1, standing="refuted", source=f"{MERDON}, Theorem 5.1")
def extension_as_printed(v: Function) -> Sides:
    """With C1 = (πδ + h)/(π² √2 h ρ), which is no pure number."""
    mesh, (energies, curvatures) = v.mesh, _extension(v)
    return energies, printed_extension_constants(mesh) * curvatures


def _edge_traces(v: Function) -> Array:
    return v.facet_norms / np.sqrt(v.mesh.side_lengths)


@lemma(name="lemma.c2", vanishing="mean", constant=1, source=f"{MERDON}, Theorem 6.1")
def edge_trace(v: Function) -> Sides:
    """h_E^(-1/2) ‖v‖_E <= C2 ‖∇v‖_T, with C2² = (1/π + 1/π²) h_T²/|T| for one edge."""
    constants = np.sqrt(EDGE_TRACE * v.mesh.diameters**2 / v.mesh.volumes)
    return _edge_traces(v), (constants * v.gradient_norms)[:, None]


@lemma(
    name="lemma.c2-as-printed",
    vanishing="mean",
    constant=1.2956,
    standing="refuted",
    source=f"{MERDON}, Remark 6.2",
)
def edge_trace_as_printed(v: Function) -> Sides:
    """With the C2 of the right isosceles triangle on all."""
    return _edge_traces(v), v.gradient_norms[:, None]
