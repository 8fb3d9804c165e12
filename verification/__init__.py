"""Hold estimators to their claims, on generated cases and on stored ones.

Each folder imports only from those above it here::

    meshfiles       reads mesh files
    storage         the Case, and its files
    generation      draws cases
    library         solves them and bounds their errors, and keeps both in a cache
    calling         loads an estimator, and calls it on a solution
    certificates    computes an error again, exactly if it can
    judging         compares an estimate with the error, and gives the outcome of one case
    search          looks for the worst case, and shrinks a failing one
    runs            does all that for many cases, in worker processes
    reports         prints the results
    measuring       constants, studies and explanations, which give no verdict
    cli             the command; testing.py and plugin.py do the same for pytest

Start with the docstring of ``runs``, which follows a case from its number to an estimator.
"""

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
