"""The components of a vector source. They are derived together, so one rule integrates them all."""

from collections.abc import Hashable, Sequence

import numpy as np

from ..arrays import Array
from ..quadrature.adaptive import Effort, Sampler
from ..quadrature.expansion import CellFunction
from .fields import Field, SealedField


class _Vector:
    def __init__(self) -> None:
        self.fields: list[Field] = []
        self._functions: dict[Hashable, CellFunction] = {}

    def function(self, importance: Array, effort: Effort) -> CellFunction:
        mesh, key = self.fields[0].mesh, (importance.tobytes(), effort)

        def sample(cells: Array, points: Array) -> Array:
            x = mesh.locate(points, cells)
            return np.dstack([each.evaluate(x, cells) for each in self.fields])

        if key not in self._functions:
            self._functions[key] = CellFunction(
                "f",
                mesh,
                sample,
                None,
                importance,
                singular_corners=np.any([each.singular_corners() for each in self.fields], axis=0),
                noise=np.max([each.noise() for each in self.fields], axis=0),
                effort=effort,
            )
        return self._functions[key]


class Component(SealedField):
    """One that is no polynomial, on simplices."""

    def __init__(self, field: Field, vector: _Vector) -> None:
        super().__init__(field)
        self._vector, self._axis = vector, len(vector.fields)
        vector.fields.append(SealedField(field))

    def function(self, sample: Sampler, importance: Array, effort: Effort) -> CellFunction:
        return self._vector.function(importance, effort).component(self._axis, sample)


def sealed_components(fields: Sequence[Field]) -> list[Field]:
    vector = _Vector()

    def sealed(field: Field) -> Field:
        if field.degree is None and field.mesh.shape.is_affine:
            return Component(field, vector)
        return SealedField(field)

    return [sealed(each) for each in fields]
