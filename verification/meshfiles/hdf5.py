"""Arrays from HDF5 files."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from ...solver import InputError
from ...solver.arrays import Array
from .source import DENSEST_PACKING, MOST_NUMBERS, Source, optional_library, refusing

if TYPE_CHECKING:
    import h5py


@contextmanager
def opened(source: Source) -> Iterator["h5py.File"]:
    library = optional_library("h5py")
    with (
        refusing(f"{source.path.name} is damaged, or is no HDF5 file"),
        library.File(io.BytesIO(source.content), "r") as file,
    ):
        yield file


def dataset(file: "h5py.Group", name: str) -> Array | None:
    """None if there is no array of numbers with this name."""
    import h5py

    found = file.get(name)
    if not isinstance(found, h5py.Dataset) or found.dtype.kind not in "iuf":
        return None
    if (found.size or 0) > min(MOST_NUMBERS, DENSEST_PACKING * file.file.id.get_filesize()):
        raise InputError(f"the array {name} announces more numbers than its file can hold")
    return np.asarray(found[()])
