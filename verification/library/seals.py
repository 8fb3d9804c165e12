"""Notice an estimator that changes the solution that it is given.

Its arrays are read-only. But that flag can be lifted, compiled code ignores it, and an attribute
can be replaced. What is computed from such a solution must not enter a record.
"""

from collections.abc import Iterator
from operator import is_

import numpy as np

from ...solver.arrays import Array
from ...solver.system import AnySolution

# Of each array, so many entries are compared, which are spread over all of it.
COMPARED = 4_096


def _attributes(solution: AnySolution) -> Iterator[dict[str, object]]:
    yield from map(vars, (solution, solution.problem, solution.mesh))
    for part in solution.components:
        problem = vars(part.problem)
        data = (problem[name] for name in ("source", "boundary", "neumann") if name in problem)
        yield from map(vars, (part.space, *data))
        if part is not solution:
            yield from (vars(part), problem)


def _contents(arrays: list[Array]) -> list[bytes]:
    contents = []
    for each in arrays:
        if each.size > COMPARED:
            each = each.flat[:: each.size // COMPARED | 1]
        contents.append(each.tobytes())
    return contents


class Seal:
    def __init__(self, solution: AnySolution) -> None:
        self._solution = solution
        self._before = [(each, dict(each)) for each in _attributes(solution)]
        self._arrays = [
            value
            for _, before in self._before
            for value in before.values()
            if type(value) is np.ndarray
        ]
        self._contents = _contents(self._arrays)

    def is_broken(self) -> bool:
        for now, before in self._before:
            if not all(map(is_, map(now.get, before), before.values())):
                return True
        for now in _attributes(self._solution):
            for name, value in now.items():
                if type(value) is np.ndarray and value.flags.writeable and name[0] != "_":
                    return True
        return _contents(self._arrays) != self._contents
