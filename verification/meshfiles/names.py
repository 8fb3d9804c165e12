"""The names of a file's sets. Where several want one name, each of them still gets its own."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import count
from typing import NamedTuple

import numpy as np

from ...solver.arrays import Array

MOST_LISTED = 12
"""Of the sets of one kind, in a remark."""


class Name(NamedTuple):
    """An alias is a second name, which a mesh gets only if a case uses it."""

    text: str
    is_alias: bool = False
    kind: str = "group"
    """The format's word for such a set, or the name of the array that marks it."""
    is_number: bool = False

    @property
    def key(self) -> str:
        return self.text.strip().lower()

    def __str__(self) -> str:
        return f"the {self.kind} {self.text!r}"


class NamedSet(NamedTuple):
    name: Name
    members: Array
    """Cells or facets of the mesh, sorted."""
    from_nodes: bool = False

    @property
    def precedence(self) -> tuple[bool, ...]:
        """The least is first."""
        name = self.name
        return self.from_nodes, name.is_alias, name.is_number, name.kind not in ("group", "surface")


def names_of(label: float, name: str | None, kind: str = "group") -> list[Name]:
    """A group goes by its name, or else by its number."""
    number = Name(str(label), is_alias=bool(name), kind=kind, is_number=True)
    if name:
        return [Name(name, kind=kind), number]
    return [number]


def by_name(
    sets: Iterable[NamedSet], aliases: Collection[str], remarks: list[str]
) -> dict[str, Array]:
    """The members of all regions, or of all boundaries. ``aliases`` are those that a case uses."""
    rivals: dict[str, list[NamedSet]] = defaultdict(list)
    for each in sets:
        rivals[each.name.key].append(each)
    members: dict[str, Array] = {}
    taken = set(rivals)
    for key, group in rivals.items():
        ranked = sorted(group, key=lambda each: each.precedence)
        full = {_full_name(each.name, taken): each for each in ranked}
        shown = _shown(key, full, key in aliases)
        members |= {text: each.members for text, each in shown.items()}
        members |= {text: each.members for text, each in full.items() if text in aliases}
        if len(shown) > 1:
            remarks.append(_on_sharing(shown))
    return members


def listed(names: Iterable[Name]) -> str:
    """As in: the groups 'a', 'b' and the nset 'c'."""
    by_kind: dict[str, list[str]] = defaultdict(list)
    for name in names:
        by_kind[name.kind].append(repr(name.text))
    phrases = []
    for kind, texts in by_kind.items():
        noun = kind if len(texts) == 1 else kind.removesuffix("s") + "s"
        more = f" and {len(texts) - MOST_LISTED} more" if len(texts) > MOST_LISTED else ""
        phrases.append(f"the {noun} {', '.join(texts[:MOST_LISTED])}{more}")
    return " and ".join(phrases)


def _on_sharing(shown: dict[str, NamedSet]) -> str:
    names = [each.name for each in shown.values()]
    cause = "have the same name"
    if all(name.is_number for name in names):
        cause = "use the same numbers"
    elif len({name.text.strip() for name in names}) == len(names):
        cause = "differ only in case"
    sets, texts = " and ".join(map(str, names)), " and ".join(map(repr, shown))
    return f"{sets} {cause}, so they are called {texts}"


def _full_name(name: Name, taken: set[str]) -> str:
    """kind:name, or else kind:name#2 and so on. It is added to the ``taken``."""
    text = first = f"{name.kind.lower()}:{name.key}"
    numbers = count(2)
    while text in taken:
        text = f"{first}#{next(numbers)}"
    taken.add(text)
    return text


def _shown(key: str, rivals: dict[str, NamedSet], is_asked_for: bool) -> dict[str, NamedSet]:
    """Of the ``rivals`` by their full names, the first gets the plain ``key``."""
    distinct: dict[str, NamedSet] = {}
    for text, each in rivals.items():
        # A set's own name hides an alias, and loses nothing by it.
        is_hidden = not is_asked_for or any(not other.name.is_alias for other in distinct.values())
        is_repeated = any(np.array_equal(each.members, kept.members) for kept in distinct.values())
        if not (each.name.is_alias and is_hidden) and not is_repeated:
            distinct[text] = each
    if not distinct:
        return {}
    (_, first), *others = distinct.items()
    # A case cannot tell Wall from WALL, so neither of them is "wall".
    if any((e.name.kind, e.precedence) == (first.name.kind, first.precedence) for _, e in others):
        return distinct
    return {key: first} | dict(others)
