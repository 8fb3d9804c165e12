"""Notice an estimator that changes the solution that it is given.

Its arrays are read-only. But that flag can be lifted, compiled code ignores it, and an attribute
can be replaced. What is computed from such a solution must not enter a record.
"""

import zlib
from collections.abc import Iterator

import numpy as np

from ...solver.arrays import Array
from ...solver.system import AnySolution

# Of each array, so many entries are summed, which are spread over all of it.
SUMMED_ENTRIES = 4_096


def _attributes(solution: AnySolution) -> Iterator[dict[str, object]]:
    yield from map(vars, (solution, solution.problem, solution.mesh))
    for part in solution.components:
        problem = vars(part.problem)
        data = (problem[name] for name in ("source", "boundary", "neumann") if name in problem)
        yield from map(vars, (part.space, *data))
        if part is not solution:
            yield from (vars(part), problem)


def _checksum(array: Array) -> int:
    if array.size > SUMMED_ENTRIES:
        array = array.flat[:: array.size // SUMMED_ENTRIES | 1]
    return zlib.crc32(array.tobytes())


class Seal:
    def __init__(self, solution: AnySolution) -> None:
        self._solution = solution
        self._before = [(each, dict(each)) for each in _attributes(solution)]
        values = (value for _, before in self._before for value in before.values())
        self._sums = [(each, _checksum(each)) for each in values if type(each) is np.ndarray]

    def is_broken(self) -> bool:
        for now, before in self._before:
            if any(now.get(name) is not value for name, value in before.items()):
                return True
        for now in _attributes(self._solution):
            public = (value for name, value in now.items() if not name.startswith("_"))
            if any(each.flags.writeable for each in public if type(each) is np.ndarray):
                return True
        return any(_checksum(array) != checksum for array, checksum in self._sums)
