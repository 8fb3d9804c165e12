"""Warn a user's code that asks a solution for something that it can hardly have meant."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from .errors import InputWarning

OWN_MODULES = __name__.removesuffix("solver.misuse")
Listener = Callable[[str], None]

_listener = ContextVar[Listener | None]("listener", default=None)


@contextmanager
def heard_by(listener: Listener) -> Iterator[None]:
    """Inside, it gets each message in place of Python's warnings."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def warn(message: str, stacklevel: int = 1) -> None:
    if listener := _listener.get():
        listener(message)
    else:
        warnings.warn(message, InputWarning, stacklevel=stacklevel + 1)


def warn_the_reader(message: str) -> None:
    """From inside a property. The built-ins know what they read, and are not warned."""
    reader = inspect.currentframe()
    for _ in ("this function", "the property"):
        reader = reader and reader.f_back
    if reader and not str(reader.f_globals.get("__name__")).startswith(OWN_MODULES):
        place = f"{Path(reader.f_code.co_filename).name}, line {reader.f_lineno}"
        warn(f"{place}: {message}", stacklevel=3)
