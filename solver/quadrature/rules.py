"""Fixed quadrature rules. Their weights are positive and sum to one, so they give means."""

from functools import cache

from ..mesh.cell import Cell, Rule, edge_rule
from ..mesh.reference import CELLS

__all__ = ["Rule", "cell_rule", "edge_rule", "facet_rule"]


@cache
def cell_rule(degree: int, corners: Cell | int = 3) -> Rule:
    """Exact for this degree on a simplex, and on other cells in each direction.

    Parameters:
        degree: Of the polynomials that it integrates exactly.
        corners: 3 or 4 in the plane, or the ``shape`` of any mesh.

    Returns:
        A rule: ``points`` (q, vertices) as corner weights, and ``weights`` (q,) that sum to one.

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
    """The same on an edge of a plane ``shape``, or on a face of a solid one.

    Parameters:
        degree: That of the polynomials for which it is exact.
        shape: ``mesh.shape``.

    Returns:
        A rule whose ``points`` are as ``jumps_at`` takes them. On the faces of hexahedra, multiply
        its weights by ``mesh.facet_densities(points)``.

    Example:
        >>> solution.jumps_at(facet_rule(3, mesh.shape).points).shape
        (5, 2)
    """
    return edge_rule(degree) if shape.dimension == 2 else cell_rule(degree, shape.face)
