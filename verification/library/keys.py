"""The key of a record: a hash of all that decides its content, and of nothing else."""

import inspect
import platform
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

from ...solver.equations.equation import Equation, equation_named
from ...solver.equations.operator import formulas
from ...solver.nonlinear.formulas import definition
from ..digests import OWN_FOLDERS, own_digest
from .encoding import digest_of

NUMERICAL_LIBRARIES = (
    *("fenics-basix", "hypothesis", "numpy", "pyamg"),
    *("python-flint", "qdldl", "scipy", "sympy"),
)


@cache
def software() -> str:
    """hypercircle's own source, and the versions of all that computes for it."""
    versions = [[each.version for each in distributions(name=name)] for name in NUMERICAL_LIBRARIES]
    return digest_of((own_digest(), versions, sys.version, platform.machine()))


def is_own(equation: Equation) -> bool:
    path = Path(str(getattr(sys.modules.get(type(equation).__module__), "__file__", "")))
    return path.is_relative_to(OWN_FOLDERS[0])


@cache
def _definition(equation: Equation, dimension: int) -> str:
    """Of a user's equation. Its formulas show what it takes from outside its class, too."""
    if is_own(equation):
        return equation.name
    from sympy import srepr

    parts = [repr(equation.coefficients), repr(equation.dimensions)]
    if equation.linear:
        parts += map(srepr, formulas(equation, dimension)[1:])
    else:
        parts.append(definition(equation, dimension))
    for kind in type(equation).__mro__:
        with suppress(OSError, TypeError):
            parts.append(inspect.getsource(kind))
    return repr(parts)


def key_prefix(auditable: bool | None = None) -> str:
    """It begins the keys of this software; or just those that are ``auditable``, or are not."""
    return software()[:8] + {None: "", True: "a", False: "0"}[auditable]


def key_of(
    equation: str, dimensions: tuple[int, ...], *content: object, auditable: bool = False
) -> str:
    """An ``auditable`` record holds its own case, which is quickly solved again."""
    definitions = [_definition(equation_named(equation), each) for each in dimensions]
    return f"{key_prefix(auditable)}-{digest_of((software(), definitions, content))}"
