"""Values as JSON and the bytes of their arrays. Reading them back runs no code of theirs."""

import hashlib
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ...manufactured.data import Components, Data, Frozen, Inexact, NodeValues
from ...solver import Interval, Mesh
from ...solver.arrays import Array, read_only
from ..generation.recipes import Recipe
from ..storage.case import Case

Outline = bool | int | float | str | None | list["Outline"]
"""A number or a text as it is. A list starts with the name of its type."""

_SCALARS = frozenset([bool, int, float, str, type(None)])


class Encoded(NamedTuple):
    outline: Outline
    arrays: bytes


def _mesh(*state: object) -> Mesh:
    """It was checked before it was written."""
    mesh = Mesh.__new__(Mesh)
    mesh.__setstate__(cast(tuple[Array, Array, dict[str, Array], dict[str, Array]], state))
    return mesh


def _restored(kind: type[Case | Data], *values: object) -> Case | Data:
    """It was checked before it was written."""
    restored = object.__new__(kind)
    vars(restored).update(zip(_FIELDS[kind], values, strict=False))
    return restored


_FINGERPRINT = "_fingerprint"
_FIELDS = {
    Data: [each.name for each in fields(Data)],
    Case: [*(each.name for each in fields(Case)), _FINGERPRINT],
}
# What builds each type from its parts. Any other named tuple comes back as a plain one.
_BUILDERS: dict[str, Callable[..., object]] = {
    "tuple": lambda *parts: parts,
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "Frozen": lambda keys, values: Frozen(zip(keys, values, strict=True)),
    "Components": lambda *parts: Components(parts),
    "number": lambda value: read_only(np.array(value)),
    "Mesh": _mesh,
    **{kind.__name__: partial(_restored, kind) for kind in _FIELDS},
    **{kind.__name__: kind for kind in (Inexact, Interval, NodeValues, Recipe)},
}


def _taken_apart(value: object) -> tuple[str, Sequence[object]]:
    name = type(value).__name__
    if isinstance(value, tuple | list):
        return (name if name in _BUILDERS else "tuple"), value
    if isinstance(value, dict):
        return (name if name in _BUILDERS else "dict"), (tuple(value), tuple(value.values()))
    if isinstance(value, Mesh):
        return "Mesh", value.__getstate__()
    if isinstance(value, Data):
        return "Data", [getattr(value, each) for each in _FIELDS[Data]]
    if isinstance(value, Case):
        return "Case", [value.element, value.mesh, value.kappa, value.data, fingerprint(value)]
    raise TypeError(f"a record cannot hold a {name}")


def digest_of(value: object) -> str:
    outline, arrays = encode(value)
    return hashlib.sha256(json.dumps(outline).encode() + arrays).hexdigest()[:40]


def fingerprint(case: Case) -> str:
    """A hash of its content. It stays with the case, and is written with it."""
    if _FINGERPRINT not in vars(case):
        vars(case)[_FINGERPRINT] = digest_of((case.element, case.mesh, case.kappa, case.data))
    return vars(case)[_FINGERPRINT]


def encode(value: object) -> Encoded:
    arrays = bytearray()

    def outline(part: object) -> Outline:
        if type(part) in _SCALARS:
            return cast(Outline, part)
        if isinstance(part, np.ndarray):
            if not part.ndim and part.dtype == float:
                return ["number", float(part)]
            start = len(arrays)
            arrays.extend(part.tobytes())
            return ["array", part.dtype.str, start, *part.shape]
        if isinstance(part, np.generic):
            return part.item()
        if isinstance(part, str | float):
            if isinstance(part, str):
                return str(part)
            return float(part)
        name, parts = _taken_apart(part)
        return [name, *map(outline, parts)]

    return Encoded(outline(value), bytes(arrays))


def decode(encoded: Encoded) -> object:
    """Its arrays are read-only copies, so nothing that is done to them reaches the record."""

    def built(outline: Outline) -> object:
        if not isinstance(outline, list):
            return outline
        name, *parts = outline
        if name != "array":
            values = [built(each) if type(each) is list else each for each in parts]
            return _BUILDERS[str(name)](*values)
        dtype, (start, *shape) = np.dtype(str(parts[0])), cast(list[int], parts[1:])
        values = np.frombuffer(encoded.arrays, dtype, math.prod(shape), start)
        return read_only(values.reshape(shape).copy())

    return built(encoded.outline)


def private_copy(case: Case) -> Case:
    """With a mesh of its own. A problem copies all else that an estimator could write to."""
    mesh = cast(Mesh, decode(encode(case.mesh)))
    for name, geometry in vars(case.mesh).items():
        if type(geometry) is np.ndarray and name not in vars(mesh):
            vars(mesh)[name] = read_only(geometry.copy("K"))
    parts = case.element, mesh, case.kappa, case.data, fingerprint(case)
    return cast(Case, _restored(Case, *parts))
