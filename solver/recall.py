"""Answers about one problem, which its owner may have kept from an earlier time.

Each answer must depend on the problem and its name alone, and never on what was asked before. It is
made of numbers, arrays and tuples.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar

Answer = TypeVar("Answer")


class Recall(Protocol):
    def __call__(self, name: str, compute: Callable[[], Answer], /) -> Answer:
        """The answer that is kept under this name, or else the one that ``compute`` gives."""
        ...


def anew(name: str, compute: Callable[[], Answer]) -> Answer:
    """The ``Recall`` that keeps nothing."""
    return compute()


def under(recall: Recall, heading: str) -> Recall:
    """Only the answers under one heading. Whoever holds it cannot ask for the others."""
    if recall is anew:
        return anew
    return lambda name, compute: recall(f"{heading}/{name}", compute)
