"""Messages as lines of JSON, with their arrays in the line or in binary files beside it."""

import json
import math
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ...solver.arrays import Array

Message = dict[str, Any]
"""A JSON object."""
TYPES = {"float64": "<f8", "int64": "<i8"}
# Where a program may refer to a file in place of a list.
ARRAY_KEYS = ("points", "within", "weights", "fractions", "indicators", "potential", "u_h")


class Encoding:
    """For the messages about one case. It owns a ``scratch`` folder until it is closed."""

    def __init__(self) -> None:
        self.scratch = Path(tempfile.mkdtemp(prefix="hypercircle-"))

    def close(self) -> None:
        shutil.rmtree(self.scratch, ignore_errors=True)

    def line(self, message: Message) -> str:
        return json.dumps(message, default=_listed, ensure_ascii=False)

    def with_arrays(self, message: Message) -> Message:
        """A program's message, with the arrays that it refers to. Raises ``ValueError``."""
        referred = [key for key in ARRAY_KEYS if isinstance(message.get(key), dict)]
        return message | {key: self._read(key, message[key]) for key in referred}

    def _read(self, key: str, reference: Message) -> Array:
        name, offset = reference.get("file"), reference.get("offset", 0)
        kind, given = reference.get("type", "float64"), reference.get("shape", "")
        # Some languages write a list of one number as the number.
        shape = given if isinstance(given, list) else [given]
        counts = all(type(each) is int and each >= 0 for each in [offset, *shape])
        if not (isinstance(name, str) and counts and kind in list(TYPES)):
            raise ValueError(
                f'{key!r} needs a "file" and a "shape", and its "type" is {" or ".join(TYPES)}'
            )
        path, count = self.scratch / name, math.prod(shape)
        if not path.is_file():
            raise ValueError(f"there is no file {name!r} for {key!r}")
        if path.stat().st_size < offset + 8 * count:
            raise ValueError(f"{name!r} is too short for {key!r}; was the file closed?")
        return np.fromfile(path, TYPES[kind], count, offset=offset).reshape(shape)


class BinaryEncoding(Encoding):
    """The arrays of the case stay in their file, and each reply replaces the one before."""

    def line(self, message: Message) -> str:
        content = "values" if "values" in message else "case"
        path = self.scratch / f"hypercircle-{content}.bin"
        # Emptying a file that has data makes some file systems write the new data to disk at once.
        mode = "r+b" if path.exists() else "wb"
        with path.open(mode) as file:

            def stored(array: Array) -> Message:
                kind = "int64" if array.dtype.kind in "iu" else "float64"
                offset = file.tell()
                file.write(array.astype(TYPES[kind]).tobytes())
                place = {"file": path.as_posix(), "offset": offset}
                return place | {"type": kind, "shape": array.shape}

            line = json.dumps(message, default=stored, ensure_ascii=False)
            file.truncate()
        return line


def _listed(array: Array) -> object:
    """JSON has no NaN and no infinity."""
    finite = np.isfinite(array)
    if not finite.all():
        array = np.where(finite, array, np.array(None))
    return array.tolist()
