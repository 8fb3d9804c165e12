"""Rules and modes on the facets of a mesh, where the area element may vary along a face.

On such a face, the modes of the square are made orthonormal for its own area element.
"""

import numpy as np

from ..arrays import Array
from ..mesh.mesh import Mesh
from .modes import facet_modes_at, gram_roots
from .rules import Rule, facet_rule

# On a twisted face the area element is the root of a quadratic. This gives about ten digits of it.
TWISTED_DEGREES = 20

Facets = Array | slice


def area_degree(mesh: Mesh, facets: Facets = slice(None)) -> int:
    """The degree that a rule on these facets must add for their area element."""
    if mesh.shape.has_flat_facets or not mesh.uneven_facets[facets].any():
        return 0
    if mesh.twisted_facets[facets].any():
        return TWISTED_DEGREES
    return 1


def rule_on_facets(mesh: Mesh, degree: int, facets: Facets = slice(None)) -> Rule:
    """Its ``weights`` broadcast to (facets, q), and give the mean on each."""
    points, weights = facet_rule(degree + area_degree(mesh, facets), mesh.shape)
    return Rule(points, weights * mesh.facet_densities(points, facets))


def mode_roots(mesh: Mesh, degree: int, facets: Facets) -> Array | None:
    """(facets, modes, modes): the ``gram_roots`` of the modes. None if they are orthonormal."""
    if not area_degree(mesh, facets):
        return None
    points, weights = rule_on_facets(mesh, 2 * degree, facets)
    return gram_roots(facet_modes_at(points, degree, mesh.shape), weights)


def in_own_modes(mesh: Mesh, degree: int, facets: Facets, coefficients: Array) -> Array:
    """Functions (facets, modes, n) in the modes of the reference facet, in those of each facet."""
    roots = mode_roots(mesh, degree, facets)
    if roots is None:
        return coefficients
    return roots.swapaxes(1, 2) @ coefficients


def own_modes_at(mesh: Mesh, degree: int, facets: Facets, points: Array) -> Array:
    """The modes of these facets, as an array that broadcasts to (facets, q, modes)."""
    modes = facet_modes_at(points, degree, mesh.shape)
    roots = mode_roots(mesh, degree, facets)
    if roots is None:
        return modes
    return modes @ np.linalg.inv(roots).swapaxes(1, 2)
