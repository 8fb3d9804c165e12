"""From what a file lists to a checked mesh, with its regions and boundaries."""

from collections.abc import Collection

import numpy as np

from ...solver import InputError, Mesh
from ...solver.arrays import Array
from .groups import boundaries_of, leave_out_other_groups, regions_of
from .listing import FACETS, HIGHER_ORDER, Listing, Shape, mixed_or_unsupported, node_places


def converted(listing: Listing, aliases: Collection[str] = ()) -> tuple[Mesh, list[str]]:
    """The mesh, and remarks on what may not be meant."""
    shape, (points, numbers) = _shape(listing), _nodes(listing)
    if shape in listing.of_higher_order:
        listing.remarks.append(HIGHER_ORDER)
    listed = node_places(numbers, np.concatenate(listing.cells[shape]))
    # A cell in two groups is written twice. The cells keep the order of their first mention.
    _, first, which = np.unique(np.sort(listed), axis=0, return_index=True, return_inverse=True)
    cell_of_row = np.argsort(np.argsort(first))[which.ravel()]
    used, cells = np.unique(listed[np.sort(first)], return_inverse=True)
    mesh = Mesh(_coordinates(points[used], shape.dimension), cells.reshape(-1, shape.corners))
    if doubled := len(used) - len(np.unique(mesh.points, axis=0)):
        listing.remarks.append(
            f"{doubled} of its nodes coincide with others. They are kept, so they make a slit; "
            "if none is meant, merge them"
        )
    regions = regions_of(listing, shape, cell_of_row, aliases)
    boundaries = boundaries_of(listing, FACETS[shape], mesh, numbers[used], regions, aliases)
    leave_out_other_groups(listing, shape)
    named = Mesh(mesh.points, mesh.cells, regions=regions, boundaries=boundaries, validate=False)
    return named, listing.all_remarks()


def _shape(listing: Listing) -> Shape:
    shapes = sorted(shape for shape in listing.cells if shape.dimension == listing.dimension)
    if len(shapes) != 1 or shapes[0] not in FACETS:
        raise mixed_or_unsupported(shapes)
    return shapes[0]


def _nodes(listing: Listing) -> tuple[Array, Array]:
    if not listing.points:
        raise InputError("the mesh has no nodes")
    points, numbers = np.concatenate(listing.points), np.concatenate(listing.node_numbers)
    first = node_places(numbers, numbers)
    moved = (first != np.arange(len(first))) & (points[first] != points).any(axis=1)
    if moved.any():
        raise InputError(f"node {numbers[moved][0]} is listed twice, at different places")
    return points, numbers


def constant_axes(points: Array) -> Array:
    """Those along which the points differ only by rounding."""
    with np.errstate(all="ignore"):
        extents = np.ptp(points, axis=0)
    return np.flatnonzero(extents <= 1e-12 * extents.max())


def _coordinates(points: Array, dimension: int) -> Array:
    """In single precision, a coordinate is taken for the short decimal that it was written from."""
    if not np.isfinite(points).all():
        raise InputError("a coordinate of a node is not a finite number")
    if points.dtype == np.float32:
        points = points.astype(str)  # so that 0.1 stays 0.1
    points = points.astype(float)
    if not dimension <= points.shape[1] <= 3:
        raise InputError(
            f"the cells have {dimension} dimensions, but the nodes {points.shape[1]} coordinates"
        )
    if points.shape[1] == dimension:
        return points
    if not len(flat := constant_axes(points)):
        low, high = points[:, 2].min(), points[:, 2].max()
        raise InputError(f"the mesh is a surface in space: z varies from {low:.3g} to {high:.3g}")
    return np.delete(points, flat[-1], axis=1)
