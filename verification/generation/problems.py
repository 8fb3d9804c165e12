"""The numbered cases of a seed."""

import hashlib

from ...estimators.scope import Scope, Style
from ..storage.case import Case
from .recipes import PADDING, Recipe


def drawn(scope: Scope, seed: int, index: int) -> tuple[Case, Recipe]:
    """Case number ``index`` of a seed. It depends on no other, so any process can make it.

    Hypothesis builds it from a hash of the two. Its own generator mostly mutates its earlier
    draws, and so would reach far fewer different cases in the same time.
    """
    scope = scope.on(scope.shape_of(index))
    if index == 0 and scope.style == Style.ANY:
        return rebuilt(scope, Recipe())  # the simplest case
    declared = scope.element, *sorted(scope.assumes | scope.handles), scope.equation, scope.style
    key = " ".join(map(str, (seed, index, *declared, *scope.cells)))
    return rebuilt(scope, Recipe(tuple(hashlib.shake_256(key.encode()).digest(len(PADDING)))))


def rebuilt(scope: Scope, recipe: Recipe) -> tuple[Case, Recipe]:
    """The case, and its recipe with just the bytes and design variables that it used."""
    from .strategies import builder  # it loads Hypothesis, which a recalled case does not need

    return builder(scope, recipe.variables)(recipe.buffer)
