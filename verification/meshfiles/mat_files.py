"""The real matrices in a .mat file of MATLAB or Octave. The fields of a struct count as such."""

import io
import math
import re
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ...solver import InputError
from ...solver.arrays import Array
from . import hdf5
from .scanning import numbers
from .source import LARGEST_MESH_FILE, Source, decoded, refusing

Wanted = Callable[[str], bool]
Variables = Iterator[tuple[str, Array | None]]
"""With None for what is wanted, but is no real matrix."""

DAMAGED = "it is damaged, or is no .mat file"
# The codes of version 5: for the types of data elements, and for the classes of arrays.
TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
MATRIX, COMPRESSED = 14, 15
STRUCT, NUMERIC, COMPLEX = 2, range(6, 16), 0x800


def variables(source: Source, wanted: Wanted) -> Variables:
    content = source.content
    if content.startswith(b"MATLAB 7.3"):
        return _from_hdf5(source, wanted)
    if decoded(content[:64]).lstrip().startswith("#"):
        return _from_octave(source.text, wanted)
    if 0 in content[:4]:
        return _from_version_4(content, wanted)
    if content[126:128] not in (b"IM", b"MI"):
        raise InputError(DAMAGED)
    byte_order = "<" if content[126:128] == b"IM" else ">"
    return _Version5(byte_order, wanted).read(content[128:])


def _from_version_4(content: bytes, wanted: Wanted) -> Variables:
    from scipy.io import loadmat

    with refusing(DAMAGED), warnings.catch_warnings(action="ignore"):
        found = loadmat(io.BytesIO(content))
    for name, value in found.items():
        if wanted(name):
            is_real = isinstance(value, np.ndarray) and value.dtype.kind in "iuf"
            matrix = value if is_real else None
            yield name, matrix


class _Version5:
    """SciPy's reader of this version takes the whole process down on some damaged files."""

    def __init__(self, byte_order: str, wanted: Wanted) -> None:
        self._order, self._wanted = byte_order, wanted

    def read(self, content: bytes) -> Variables:
        for kind, data in self._elements(content):
            if kind == COMPRESSED:
                with refusing(DAMAGED):
                    unpacked = zlib.decompressobj().decompress(data, LARGEST_MESH_FILE)
                kind, data = next(self._elements(unpacked), (0, b""))
            if kind == MATRIX:
                yield from self._matrix(data, None)

    def _elements(self, content: bytes) -> Iterator[tuple[int, bytes]]:
        """Each has a type and a size, which share four bytes if its data fits in four more."""
        position = 0
        while position < len(content):
            if position + 8 > len(content):
                raise InputError(DAMAGED)
            kind, size = np.frombuffer(content, self._order + "u4", 2, position).tolist()
            start, position = position + 8, position + 8
            if kind >> 16:
                kind, size, start = kind & 0xFFFF, min(kind >> 16, 4), start - 4
            else:
                position += size if kind == COMPRESSED else size + -size % 8
            if start + size > len(content):
                raise InputError(DAMAGED)
            yield kind, content[start : start + size]

    def _array(self, element: tuple[int, bytes]) -> Array:
        kind, data = element
        if kind not in TYPES or len(data) % int(TYPES[kind][1]):
            raise InputError(DAMAGED)
        return np.frombuffer(data, self._order + TYPES[kind])

    def _matrix(self, content: bytes, field: str | None) -> Variables:
        parts = list(self._elements(content))
        if len(parts) < 4 or parts[0][0] != 6 or len(parts[0][1]) != 8 or parts[1][0] != 5:
            return  # it is empty, or an object
        flags = int(self._array(parts[0])[0])
        shape = self._array(parts[1]).tolist()
        name = decoded(parts[2][1]) if field is None else field
        if flags & 0xFF in NUMERIC and not flags & COMPLEX and len(shape) == 2:
            if self._wanted(name):
                values = self._array(parts[3])
                if min(shape) < 0 or len(values) != math.prod(shape):
                    raise InputError(DAMAGED)
                yield name, values.reshape(shape, order="F")
        elif flags & 0xFF == STRUCT and field is None and shape == [1, 1] and len(parts) > 5:
            names = parts[4][1]
            length = len(names) // (len(parts) - 5)
            for i, (_, data) in enumerate(parts[5:]):
                key = names[i * length : (i + 1) * length].split(b"\0")[0]
                yield from self._matrix(data, decoded(key))
        elif self._wanted(name):
            yield name, None


def _from_hdf5(source: Source, wanted: Wanted) -> Variables:
    with hdf5.opened(source) as file:
        paths = [*file, *(f"{name}/{key}" for name in file for key in _keys(file[name]))]
        paths = [path for path in paths if wanted(path.rpartition("/")[2])]
        # For an empty matrix, MATLAB saves the shape in place of the entries.
        found = {p: hdf5.dataset(file, p) for p in paths if "MATLAB_empty" not in file[p].attrs}
    for path, values in found.items():
        if values is not None:
            values = values.T
        yield path.rpartition("/")[2], values


def _keys(entry: object) -> list[str]:
    if not isinstance(entry, Mapping):
        return []
    return list(entry)


def _from_octave(text: str, wanted: Wanted) -> Variables:
    """Octave saves text unless it is told otherwise."""
    for entry in re.split(r"(?m)^# name: ", text)[1:]:
        name, _, body = entry.partition("\n")
        by_rows = re.match(r"# type: matrix\s+# rows: (\d{1,9})\s+# columns: (\d{1,9})", body)
        found = by_rows or re.match(r"# type: .*matrix\s+# ndims: 2\s+(\d{1,9}) (\d{1,9})", body)
        if found and wanted(name.strip()):
            shape = int(found[1]), int(found[2])
            values = numbers(re.sub("#.*", "", body[found.end() :]).split())
            if len(values) != math.prod(shape):
                raise InputError(f"{name} does not have the {shape[0]} rows that it announces")
            order = "C" if by_rows else "F"
            yield name.strip(), values.reshape(shape, order=order)
        elif wanted(name.strip()) and not body.startswith("# type: null"):
            yield name.strip(), None
