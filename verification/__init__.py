"""Hold estimators to their claims, on generated cases and on stored ones."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .generation.strategies import cases
    from .measuring.surveys.measure import constants
    from .plugin import parametrize_with_checks
    from .storage.case import Case
    from .storage.files import read_case, write_case
    from .storage.meshes import read_mesh
    from .testing import check

__all__ = [
    "Case",
    "cases",
    "check",
    "constants",
    "parametrize_with_checks",
    "read_case",
    "read_mesh",
    "write_case",
]

# Loaded on first use, so that the command line starts without NumPy, SymPy or Hypothesis.
_HOMES = {
    "Case": ".storage.case",
    "read_case": ".storage.files",
    "write_case": ".storage.files",
    "read_mesh": ".storage.meshes",
    "check": ".testing",
    "constants": ".measuring.surveys.measure",
    "parametrize_with_checks": ".plugin",
    "cases": ".generation.strategies",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
