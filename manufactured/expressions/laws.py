"""Read the material laws of a nonlinear equation from text."""

from collections.abc import Mapping
from functools import lru_cache

from ...solver import InputError
from ...solver.equations.laws import VARIABLE, Law, checked_law


def parsed_laws(texts: Mapping[str, str]) -> dict[str, Law]:
    return {name: _parsed(name, text) for name, text in texts.items()}


@lru_cache(maxsize=1024)
def _parsed(name: str, text: str) -> Law:
    from .parser import parse

    try:
        expression = parse(text, frozenset([VARIABLE]))
    except InputError as error:
        complaint = str(error).split("; the coordinates")[0]
        raise InputError(f"in {name}, which is a function of t: {complaint}") from None
    return checked_law(name, lambda t: expression)
