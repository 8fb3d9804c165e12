"""The kinds of value that the keys of a case file have: numbers, expressions, and lists of them."""

import json
from collections.abc import Callable, Collection
from typing import Any

from ...manufactured.data import Cellwise, Components
from ...solver import InputError, Mesh
from ...solver.arrays import finite_numbers
from ...solver.equations import Equation
from ...solver.spelling import nearest
from ...solver.system import miscounted

Entries = dict[str, Any]
DEEPEST_NESTING = 4


def by_region(given: Entries, name: str, mesh: Mesh) -> list[Any]:
    """One entry for each cell. The entry "default" is for the cells of no listed region."""
    entries = [given.get("default")] * len(mesh.cells)
    owners = {}
    for region, value in given.items():
        if region not in mesh.regions and region != "default":
            hint = nearest(region, mesh.regions) or f"; it has {', '.join(mesh.regions) or 'none'}"
            raise InputError(f"{name} names the region {region!r}, which the mesh lacks{hint}")
        if region not in mesh.regions:
            continue
        for cell in mesh.regions[region].tolist():
            if cell in owners and entries[cell] != value:
                raise InputError(
                    f"{name} has two values in cell {cell}, which lies in the regions "
                    f"{owners[cell]!r} and {region!r}"
                )
            entries[cell], owners[cell] = value, region
    if None in entries:
        raise InputError(
            f'{name} has no value in cell {entries.index(None)}: add its region, or a "default"'
        )
    return entries


def named_numbers(entries: Entries, key: str) -> Entries:
    named = entries.get(key, {})
    if not isinstance(named, dict):
        raise InputError(f'"{key}" must be a JSON object of names and numbers')
    return {name: numbers(value, name) for name, value in named.items()}


class NotConstant(InputError):
    """An expression varies where a number is needed."""


def number(value: Any, name: str) -> float:
    found = finite_numbers(numbers(value, name), name)
    if found.ndim:
        raise InputError(f"{name} must be one number")
    return float(found)


def numbers(value: Any, name: str, names: Collection[str] = (), depth: int = 0) -> Any:
    """Nested lists of numbers, in which a constant such as "1/3" may stand for a number."""
    if isinstance(value, list) and depth < DEEPEST_NESTING:
        plain = all(type(entry) in (int, float) for entry in value)
        if plain:
            return value
        return [numbers(entry, name, names, depth + 1) for entry in value]
    if isinstance(value, str):
        from ...manufactured.expressions.parser import parse

        try:
            constant = parse(value, frozenset(names))
        except InputError as error:
            raise InputError(f"in {name}: {error}") from None
        if constant.free_symbols:
            raise NotConstant(f"{name} must hold constants, but {value!r} varies")
        return float(constant)
    if type(value) not in (int, float):
        raise InputError(f"{name} must hold numbers, not {json.dumps(value)[:40]}")
    return value


def law(value: object, name: str) -> str:
    if type(value) not in (str, int, float):
        raise InputError(f"{name} must be one expression in t, not {json.dumps(value)[:40]}")
    return str(value)


def cellwise(entries: Entries, name: str) -> Cellwise | None:
    def entry(value: Any) -> str | float:
        if type(value) not in (str, int, float):
            raise InputError(
                f"{name} must be an expression, a number or a list with one of those for each "
                f"cell, but holds {json.dumps(value)[:40]}"
            )
        if isinstance(value, str):
            return value
        return float(finite_numbers(value, name))

    if name not in entries:
        return None
    value = entries[name]
    if isinstance(value, list):
        return tuple(map(entry, value))
    return entry(value)


def components(
    pde: Equation,
    count: int,
    entries: Entries,
    name: str,
    read: Callable[[Entries, str], Any] = cellwise,
) -> Components | None:
    if name not in entries:
        return None
    given = [0] * count if entries[name] == 0 else entries[name]
    if not isinstance(given, list) or len(given) != count:
        raise miscounted(pde, name, count)
    return Components(read({name: component}, name) or 0.0 for component in given)
