"""The one place from which an estimator is called.

The estimator gets the discrete solution with the problem's data, and never the exact solution.
Whatever it raises or returns becomes an ``Estimate``, or one of the exceptions defined here.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import partial
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ...estimators import Estimate, Estimator
from ...estimators.adapters.child import ChildExhausted, ChildFailure
from ...estimators.adapters.common import Unavailable
from ...estimators.adapters.external import Program
from ...estimators.functions import Function
from ...estimators.inequalities import Lemma
from ...estimators.registry import is_built_in
from ...solver import InputError, NotApplicable
from ...solver.arrays import Array
from ...solver.errors import NotIntegrated
from ...solver.misuse import heard_by, warn
from ...solver.system import AnySolution
from .. import defaults
from ..library.library import guarding
from ..storage.case import Case
from ..timings import Activity, spent_on
from .loading import describe_exception
from .pace import LARGE_CELLS, Pace

Violation = TypeVar("Violation")
Returned = TypeVar("Returned")
Misuses = defaultdict[Estimator, set[str]]


class EstimatorFailure(Exception):
    """The estimator raised, or returned something that cannot be a norm.

    If it is ``exhausted``, it ran out of time or memory.
    """

    def __init__(self, message: str, fatal: bool = False, exhausted: bool = False) -> None:
        super().__init__(message)
        self.fatal, self.exhausted = fatal, exhausted


class CannotRun(Exception):
    """The estimator's program or library does not start, so no case can be judged.

    It is bad input. But an ``InputError`` would only leave the one case undecided.
    """


class Declined(NotApplicable):
    """The case is not one for this estimator or claim, so it counts neither for nor against."""


class Watch:
    """An observer of each case and call. This one does nothing; a worker's tells its supervisor."""

    seconds, gibibytes = defaults.TIMEOUT, defaults.MEMORY
    """What one call may take."""

    def step(self, index: int) -> None:
        """The work moves on to another case."""

    def calling(self, estimator: Estimator, cells: int) -> None:
        """May raise ``EstimatorFailure``, if this call is known to end the process."""

    def returned(self) -> None:
        pass

    def kept(self, target: int, violation: Violation | None) -> Violation | None:
        """This step's violation of a target; or if there is none, one that a lost process saw."""
        return violation


_watch = ContextVar[Watch]("watch")
_misuses = ContextVar[Misuses | None]("misuses", default=None)
_UNWATCHED = Watch()
_paces: WeakKeyDictionary[Estimator, Pace] = WeakKeyDictionary()


def watch() -> Watch:
    return _watch.get(_UNWATCHED)


@contextmanager
def watched_by(watcher: Watch) -> Iterator[None]:
    token = _watch.set(watcher)
    try:
        yield
    finally:
        _watch.reset(token)


@contextmanager
def noting_misuse() -> Iterator[Misuses]:
    """Inside, each estimator's warnings are collected, since no filter may make them failures."""
    noted: Misuses = defaultdict(set)
    token = _misuses.set(noted)
    try:
        yield noted
    finally:
        _misuses.reset(token)


def note_misuse(estimator: Estimator, message: str) -> None:
    if (noted := _misuses.get()) is None:
        warn(message)
    else:
        noted[estimator].add(message)


def mismatch(estimator: Estimator, case: Case) -> str | None:
    return estimator.mismatch(case.element, case.data.equation, case.mesh.shape)


def require_suitable(estimator: Estimator, case: Case) -> None:
    if complaint := mismatch(estimator, case):
        raise InputError(complaint)


def run_estimator(estimator: Estimator, solution: AnySolution, paced: bool = True) -> Estimate:
    """Raises ``EstimatorFailure``, or ``Declined`` where the formula is not defined.

    A ``paced`` call raises ``TooLarge`` on a large mesh that takes too much time or memory.
    """
    cells, program = len(solution.mesh.cells), estimator.function
    pace = _paces.setdefault(estimator, Pace()) if paced else Pace()
    seconds = watch().seconds
    if isinstance(program, Program):
        seconds = min(seconds, program.timeout)
    pace.admit(cells, seconds, watch().gibibytes)
    try:
        if isinstance(program, Program):
            program.prepare(solution)
        guard = nullcontext() if is_built_in(estimator) else guarding(solution)
        with guard, pace.measuring(cells):
            return _checked_estimate(estimator, solution)
    except Unavailable as error:
        raise CannotRun(f"{estimator.name} cannot run: {error}") from None
    except EstimatorFailure as error:
        if paced and error.exhausted and cells >= LARGE_CELLS:
            reason = f"on {cells:,} cells the estimator {str(error).splitlines()[0]}"
            raise pace.give_up(cells, reason) from None
        raise


def _called(estimator: Estimator, cells: int, call: Callable[[], Returned]) -> Returned:
    watch().calling(estimator, cells)
    listening = nullcontext()
    if _misuses.get() is not None:
        listening = heard_by(partial(note_misuse, estimator))
    try:
        with spent_on(Activity.ESTIMATOR), listening:
            return call()
    except NotApplicable as error:
        raise Declined(str(error)) from None
    except (Unavailable, NotIntegrated):
        raise  # neither is the estimator's fault
    except ChildFailure as error:
        raise EstimatorFailure(str(error), True, isinstance(error, ChildExhausted)) from None
    except (Exception, SystemExit) as error:
        exhausted = isinstance(error, MemoryError)
        raise EstimatorFailure(f"raised {describe_exception(error)}", False, exhausted) from None
    finally:
        watch().returned()


def run_lemma(lemma: Lemma, v: Function) -> Array:
    """(2, entries): the smaller and the larger side. It raises as ``run_estimator`` does."""
    sides = _called(lemma, len(v.mesh.cells), partial(lemma.sides, v))
    if not np.isfinite(sides).all():
        raise EstimatorFailure(
            "returned a side that is no finite number"
            "; look for the root of a negative number, or a division by zero"
        )
    return sides


def _checked_estimate(estimator: Estimator, solution: AnySolution) -> Estimate:
    estimate = _called(estimator, len(solution.mesh.cells), partial(estimator, solution))
    for name, bound in estimate.bounds.items():
        if not math.isfinite(bound):
            raise EstimatorFailure(f"returned {bound} as its {name} bound")
    is_negative = estimate.total < 0 and not estimator.measure.is_signed
    if not math.isfinite(estimate.total) or is_negative:
        raise EstimatorFailure(
            f"returned {estimate.total}, which is no norm"
            "; look for the root of a negative number, a division by zero, or a lost sign"
        )
    return estimate
