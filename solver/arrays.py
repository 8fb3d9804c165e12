"""Small helpers for the read-only arrays that the packages pass around."""

import math
from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[Any]
EPSILON = float(np.finfo(float).eps)

# Work arrays hold about this many numbers, so memory does not grow with the mesh.
CHUNK_ENTRIES = 2**20

_FROZEN = np.ndarray, tuple

Owner = TypeVar("Owner")
Value = TypeVar("Value")


def read_only(array: Array) -> Array:
    array.setflags(write=False)
    return array


def cached_array(compute: Callable[[Owner], Array]) -> Array:
    """A cached property that is read-only, so one estimator cannot spoil it for the next."""

    @wraps(compute)
    def frozen(owner: Owner) -> Array:
        return read_only(compute(owner))

    # Typed as what it gives, so that it can stand for an attribute of a protocol.
    return cast(Array, cached_property(frozen))


def uncached_copy(owner: Owner) -> Owner:
    """A shallow copy that will compute its cached properties anew."""
    other = copy(owner)
    for name in vars(owner):
        if isinstance(getattr(type(owner), name, None), cached_property):
            del vars(other)[name]
    return other


class ReadOnlyArrays:
    """Each array that becomes an attribute is made read-only, for the same reason."""

    def __setattr__(self, name: str, value: object) -> None:
        if isinstance(value, _FROZEN):
            freeze(value)
        super().__setattr__(name, value)


def freeze(value: Value) -> Value:
    """An array, or those in a tuple, as read-only. Anything else stays as it is."""
    entries = value if isinstance(value, tuple) else (value,)
    for each in entries:
        if isinstance(each, np.ndarray):
            read_only(each)
    return value


def finite_numbers(values: object, name: str) -> Array:
    """A float copy of ``values``, or an error that calls them ``name``."""
    try:
        array = np.array(values)
        if array.dtype.kind not in "iufO":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold numbers only, in rows of equal length") from None
    if not np.isfinite(array).all():
        position = "".join(f"[{index}]" for index in np.argwhere(~np.isfinite(array))[0])
        raise InputError(f"{name}{position} is not a finite number")
    return array


def chunks(count: int, entries_each: int) -> Iterator[slice]:
    """Slices that cover ``range(count)``, each with about ``CHUNK_ENTRIES`` numbers of work."""
    step = max(1, CHUNK_ENTRIES // max(1, entries_each))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def sum_by(indices: Array, values: Array, size: int) -> Array:
    """Add ``values`` into ``size`` bins. Axes beyond those of ``indices`` are kept."""
    flat = indices.ravel()
    trailing = values.shape[indices.ndim :]
    if not trailing:
        return np.bincount(flat, values.ravel(), size).astype(float, copy=False)
    width = math.prod(trailing)
    spread = (flat[:, None] * width + np.arange(width)).ravel()
    return sum_by(spread, values.ravel(), size * width).reshape(size, *trailing)


def dot(first: Array, second: Array) -> Array:
    """The scalar product along the last axis."""
    return np.einsum("...i,...i->...", first, second)


def contract(first: Array, second: Array, axes: int = 1) -> Array:
    """``np.tensordot`` with a count of axes. On small arrays, its overhead dwarfs the product."""
    outer, inner = first.shape[: first.ndim - axes], second.shape[axes:]
    size = math.prod(second.shape[:axes])
    return (first.reshape(-1, size) @ second.reshape(size, -1)).reshape(outer + inner)


def rows_times(vectors: Array, matrices: Array) -> Array:
    """Row vectors (n, q, ..., d) times matrices (n, 1 or q, d, d)."""
    if matrices.shape[1] == 1:
        flat = vectors.reshape(len(vectors), math.prod(vectors.shape[1:-1]), vectors.shape[-1])
        return (flat @ matrices[:, 0]).reshape(vectors.shape)
    # With the points last in memory, since NumPy is slow on many tiny matrices.
    rows = np.ascontiguousarray(np.moveaxis(vectors, (0, 1), (-2, -1)))
    product = np.einsum("...anq,abnq->...bnq", rows, matrices.transpose(2, 3, 0, 1))
    return np.moveaxis(product, (-2, -1), (0, 1))


def cross(first: Array, second: Array) -> Array:
    """The planar cross product along the last axis."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def rotated(vectors: Array) -> Array:
    """Planar vectors turned clockwise by a right angle: a gradient becomes a Curl."""
    return vectors[..., ::-1] * np.array([1.0, -1.0])


def root_sum(squares: Array) -> float:
    return float(np.sqrt(np.sum(squares)))


def shown_point(point: Array) -> str:
    return f"({', '.join(f'{coordinate:.6g}' for coordinate in point)})"


def rotation(angle: float, dimension: int, first: int = 0) -> Array:
    """The matrix that turns the axis ``first`` toward the next one."""
    matrix, cos, sin = np.eye(dimension), np.cos(angle), np.sin(angle)
    matrix[first : first + 2, first : first + 2] = [cos, -sin], [sin, cos]
    return matrix
