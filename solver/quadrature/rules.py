"""Fixed quadrature rules. Their weights are positive and sum to one, so they give means."""

from functools import cache

from ..mesh.cell import Cell, Rule, edge_rule
from ..mesh.reference import CELLS

__all__ = ["Rule", "cell_rule", "edge_rule", "facet_rule"]


@cache
def cell_rule(degree: int, corners: Cell | int = 3) -> Rule:
    """A quadrature rule on a cell.

    Parameters:
        degree: The degree of the polynomials that it integrates exactly. On a quadrilateral or a
            hexahedron, this is the degree in each variable.
        corners: The kind of cell, as ``mesh.shape``, or in the plane as its number of corners.

    Returns:
        A rule with ``points`` (q, vertices), which are weights of the cell's corners, and with
        ``weights`` (q,) that sum to one.

    Example:
        >>> rule = cell_rule(2)
        >>> x = mesh.locate(rule.points)[..., 0]
        >>> print(round(mesh.volumes @ (x**2 @ rule.weights), 6))
        0.333333
    """
    if isinstance(corners, Cell):
        return corners.rule(degree)
    if (2, corners) not in CELLS:
        raise ValueError(f"corners must be 3, 4 or the shape of a mesh, not {corners!r}")
    return cell_rule(degree, CELLS[2, corners])


def facet_rule(degree: int, shape: Cell) -> Rule:
    """A quadrature rule on a facet, which is an edge in 2D and a face in 3D.

    Parameters:
        degree: The degree of the polynomials that it integrates exactly.
        shape: The kind of cell, as ``mesh.shape``.

    Returns:
        A rule whose ``points`` are as ``jumps_at`` takes them. On the faces of hexahedra, multiply
        its weights by ``mesh.facet_densities(points)``.

    Example:
        >>> solution.jumps_at(facet_rule(3, mesh.shape).points).shape
        (5, 2)
    """
    if shape.dimension == 2:
        return edge_rule(degree)
    return cell_rule(degree, shape.face)
