"""The ``Library``: work that depends on no estimator is done once, and then recalled.

An answer is always given as it is read back from its record, also when it was just computed. So a
result is the same whether it came from the cache, from memory or from neither.
"""

import sys
from collections import OrderedDict, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple, cast
from weakref import WeakKeyDictionary, WeakValueDictionary

from ...estimators.scope import Scope
from ...solver import Mesh
from ...solver.recall import Answer, Recall, anew
from ...solver.system import AnySolution
from ..storage.case import Case
from ..timings import Activity, spent_on
from .cache import Cache
from .encoding import decode, encode, fingerprint
from .keys import key_of
from .records import Answers, is_same, packed, unpacked
from .seals import Seal

# Of the records that a process holds in memory, beside those in use.
MEMORY_BYTES = 2**24
# A larger answer, such as the moments on a mesh of 300,000 cells, would crowd out too many others.
LARGEST_ANSWER = 2**22
MOST_UNSAVED = 64
# A search calls an estimator thousands of times on one mesh. Only the first few calls are
# checked for changes to the solution.
SEALED_CALLS = 8


class Storage(NamedTuple):
    """Where a library has its cache, if it has one, and whether it adds to it."""

    folder: Path | None = None
    fills: bool = True


class _Record:
    def __init__(self, key: str, answers: Answers) -> None:
        self.key, self.answers = key, answers


class Library:
    def __init__(self, storage: Storage) -> None:
        self.storage = storage
        self.cache = storage.folder and Cache(storage.folder)
        self._in_use = WeakValueDictionary[str, _Record]()
        self._latest: deque[_Record] = deque(maxlen=2)  # one case is often opened twice in a row
        self._unsaved: dict[str, _Record] = {}
        self._recent: OrderedDict[str, bytes] = OrderedDict()
        self._recent_bytes = 0
        self._trust = object()
        self.newest: list[tuple[_Record, str]] = []
        """The answers that were added since this list was last emptied."""

    def recall(self, key: str, activity: Activity) -> Recall:
        """The answers in one record. The time for those that it lacks goes to the ``activity``."""
        record, trust = self.record(key), self._trust

        def recall(name: str, compute: Callable[[], Answer]) -> Answer:
            if (encoded := record.answers.get(name)) is None:
                with spent_on(activity):
                    encoded = encode(compute())
                if len(encoded.arrays) <= LARGEST_ANSWER and trust is self._trust:
                    record.answers[name], self._unsaved[key] = encoded, record
                    self.newest.append((record, name))
            return cast(Answer, decode(encoded))

        return recall

    def record(self, key: str) -> _Record:
        if len(self._unsaved) >= MOST_UNSAVED:
            self.save()
        if (record := self._in_use.get(key)) is None:
            with spent_on(Activity.CACHE):
                entry = self._recent.get(key, b"")
                if not entry and self.cache:
                    entry = self.cache.read(key)
                record = self._in_use[key] = _Record(key, unpacked(key, entry))
            self._latest.append(record)
        return record

    def save(self) -> None:
        self.newest.clear()
        with spent_on(Activity.CACHE):
            while self._unsaved:
                key, record = self._unsaved.popitem()
                entry = packed(key, record.answers)
                self._hold(key, entry)
                if self.cache and self.storage.fills:
                    self.cache.write(key, entry)

    def _hold(self, key: str, entry: bytes) -> None:
        self._recent_bytes += len(entry) - len(self._recent.pop(key, b""))
        self._recent[key] = entry
        while self._recent_bytes > MEMORY_BYTES:
            self._recent_bytes -= len(self._recent.popitem(last=False)[1])

    def distrust(self) -> None:
        """Take back the ``newest`` answers, and keep no more from any case that is open now."""
        self._trust = object()
        for record, name in self.newest:
            record.answers.pop(name, None)

    def discard(self) -> None:
        """All of it, since one record was found to be wrong."""
        for record in list(self._in_use.values()):
            record.answers.clear()
        self._unsaved, self._recent, self._recent_bytes = {}, OrderedDict(), 0
        if self.cache:
            self.cache.clear()
            print(
                f"warning: a case in the cache {self.cache.folder} differs from the same case "
                "solved afresh, so the cache is emptied",
                file=sys.stderr,
                flush=True,
            )
        # What could not be deleted must not be read either.
        self.cache, self.storage = None, self.storage._replace(folder=None)


class Afresh:
    """It stands in for a library. It computes every answer, and compares it with the library's."""

    def __init__(self, library: Library | None) -> None:
        self.library = library
        self.has_differed = False

    def recall(self, key: str, activity: Activity) -> Recall:
        kept = self.library.record(key).answers if self.library else {}
        computed: Answers = {}

        def recall(name: str, compute: Callable[[], Answer]) -> Answer:
            if name not in computed:
                with spent_on(activity):
                    computed[name] = encode(compute())
                if self.library and name in kept and not is_same(kept[name], computed[name]):
                    self.has_differed = True
                    self.library.discard()
            return cast(Answer, decode(computed[name]))

        return recall


_current = ContextVar[Library | Afresh | None]("library", default=None)


@contextmanager
def using(library: Library | Afresh | None) -> Iterator[None]:
    """All that is solved inside takes its answers from there. With None, nothing is kept."""
    token = _current.set(library)
    try:
        yield
    finally:
        _current.reset(token)
        if isinstance(library, Library):
            library.save()


@contextmanager
def afresh() -> Iterator[Afresh]:
    stand_in = Afresh(current_library())
    with using(stand_in):
        yield stand_in


def current_library() -> Library | None:
    current = _current.get()
    if isinstance(current, Afresh):
        return current.library
    return current


_sealed_calls: WeakKeyDictionary[Mesh, int] = WeakKeyDictionary()


@contextmanager
def guarding(solution: AnySolution) -> Iterator[None]:
    """Round the call of a user's estimator, which might change the solution."""
    library, calls = current_library(), _sealed_calls.get(solution.mesh, 0)
    if library is None or calls >= SEALED_CALLS:
        yield
        return
    _sealed_calls[solution.mesh], seal = calls + 1, Seal(solution)
    library.newest.clear()
    try:
        yield
    finally:
        if seal.is_broken():
            library.distrust()
            if isinstance(current := _current.get(), Afresh):
                current.library = None  # its answers would differ, by no fault of the library


def record_of(case: Case, *details: object, auditable: bool = False) -> Recall:
    """The answers about a case; or with ``details``, about something that is built on it."""
    if (library := _current.get()) is None:
        return anew
    equation, dimensions = case.data.equation, (case.mesh.dimension,)
    key = key_of(equation, dimensions, fingerprint(case), details, auditable=auditable)
    return library.recall(key, Activity.SOLVING)


def generated(make: Callable[..., Answer], scope: Scope, *details: object) -> Answer:
    """The cases that ``make(scope, *details)`` gives. They must depend on nothing else."""
    if (library := _current.get()) is None:
        return make(scope, *details)
    plain = [sorted(each) if isinstance(each, frozenset) else each for each in scope]
    key = key_of(scope.equation, scope.dimensions, make.__name__, plain, details)
    return library.recall(key, Activity.DRAWING)("cases", lambda: make(scope, *details))
