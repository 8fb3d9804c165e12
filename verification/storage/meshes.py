"""Mesh files, as generators really write them."""

import os
import warnings
from collections.abc import Collection
from pathlib import Path

from ...solver import InputWarning, Mesh
from ..meshfiles.conversion import converted
from ..meshfiles.detection import read_listing
from ..text_files import naming


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """The cells in a mesh file, whose format is told from its content; see docs/meshes.md.

    Named or numbered groups become ``regions`` and ``boundaries``. What may not be meant gives an
    ``InputWarning``, and what cannot be used an ``InputError``.

    Returns:
        The ``Mesh``.

    Example:
        >>> read_mesh("bracket.msh").boundaries.keys()  # doctest: +SKIP
    """
    return read_mesh_with(path, ())


def read_mesh_with(path: str | os.PathLike[str], aliases: Collection[str]) -> Mesh:
    """Also the groups that go by these second names, such as the number of a named group."""
    with naming(path):
        mesh, remarks = converted(read_listing(Path(path)), aliases)
    for remark in remarks:
        warnings.warn(f"{os.fspath(path)}: {remark}", InputWarning, stacklevel=3)
    return mesh
