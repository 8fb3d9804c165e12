"""The data of a vector, with what the data of a scalar offers.

Values gain a last axis for the components. Norms are those of the whole vector.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, cached_array
from .boundary import BoundaryData
from .source import Source
from .trace import Trace


def _stacked(parts: Sequence[Array]) -> Array:
    return np.stack(parts, axis=-1)


def _norms(parts: Sequence[Array]) -> Array:
    return np.linalg.norm(parts, axis=0)


class _VectorData:
    def __init__(self, parts: Sequence[Source] | Sequence[BoundaryData]) -> None:
        self._parts = parts

    @cached_array
    def means(self) -> Array:
        return _stacked([each.means for each in self._parts])

    def projection(self, degree: int) -> Array:
        return _stacked([each.projection(degree) for each in self._parts])

    def oscillation(self, degree: int = 0) -> Array:
        return _norms([each.oscillation(degree) for each in self._parts])


class VectorSource(_VectorData):
    def __init__(self, parts: Sequence[Source]) -> None:
        super().__init__(parts)
        self._sources = parts

    @cached_array
    def norms(self) -> Array:
        return _norms([each.norms for each in self._sources])


class VectorBoundary(_VectorData):
    def __init__(self, parts: Sequence[BoundaryData]) -> None:
        super().__init__(parts)
        self._traces = parts

    @property
    def is_zero(self) -> bool:
        return all(each.is_zero for each in self._traces)

    @cached_array
    def node_values(self) -> Array:
        return _stacked([each.node_values for each in self._traces])

    def values(self, fractions: Array, edges: Array | slice = slice(None)) -> Array:
        return _stacked([each.values(fractions, edges) for each in self._traces])

    @cached_array
    def curvature_norms(self) -> Array:
        in_the_plane = [each for each in self._traces if isinstance(each, Trace)]
        if not in_the_plane:
            raise AttributeError("curvature_norms is for plane meshes")
        return _norms([each.curvature_norms for each in in_the_plane])
