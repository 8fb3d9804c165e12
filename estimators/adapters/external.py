"""An estimator in any language, as one long-lived child process. See docs/other-languages.md."""

import atexit
import json
import os
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ...solver import InputError, NotApplicable
from ...solver.spelling import nearest
from ...solver.system import AnySolution
from ..contract import Estimate, Estimator
from .case_message import case_message
from .child import Child, ChildEnded, ChildExhausted, ChildFailure
from .common import Unavailable
from .encoding import BinaryEncoding, Encoding, Message
from .evaluation import Evaluator
from .scripts import program_path, split_command

PROTOCOL = 1
NUMBER_KEYS = ("total", "lower", "upper")
ANSWER_KEYS = (
    *NUMBER_KEYS,
    "indicators",
    "indicators_on",
    "parts",
    "potential",
    "u_h",
    "error",
    "not_applicable",
    "id",
)
TIMEOUT = 30.0
GREETING = "hypercircle: ready"
POLL_SECONDS = 0.2


def external(
    command: str | Sequence[str | Path],
    *,
    timeout: float = TIMEOUT,
    files: Sequence[str | Path] = (),
    binary: bool = False,
    noisy: bool = False,
    **declaration: Any,
) -> Estimator:
    """Declare a program that speaks hypercircle's protocol as an estimator.

    Parameters:
        command: The program and its arguments.
        timeout: In the program's own seconds, for one case.
        files: Those that it needs beyond the ones in the command, so that a stress run can ship
            them and notice a change.
        binary: Whether it gets arrays in a binary file, and not inside the JSON.
        noisy: Whether it prints other things too. Only lines that begin with ``{"`` then count.
        declaration: As for ``estimator``.

    Returns:
        The estimator. The program starts when it is first called.

    Example::

        mine = external(["julia", "mine.jl"], element="CR", claims=[UpperBound()])
    """
    words = split_command(command) if isinstance(command, str) else list(map(str, command))
    program = words[0] if words else ""
    if not (found := program_path(program)):
        raise InputError(f"the program {program!r} is not found")
    if sys.platform == "win32":
        words[0] = found  # Windows itself would find no .bat or .cmd file by its bare name
    needed = [*filter(os.path.isfile, words[1:]), *map(str, files)]
    encoding = BinaryEncoding if binary else Encoding
    return Program(words, timeout, needed, encoding=encoding, noisy=noisy).declared(**declaration)


class Prepared(NamedTuple):
    solution: AnySolution
    encoding: Encoding
    line: str


class Program:
    """It runs in ``folder``, by default the working one, and inherits what ``variables`` lack.

    If it ``greets``, it prints ``GREETING`` once it has started, and only then gets a case.
    """

    def __init__(
        self,
        words: list[str],
        timeout: float,
        files: list[str],
        *,
        encoding: type[Encoding] = Encoding,
        noisy: bool = False,
        greets: bool = False,
        folder: Path | None = None,
        variables: Mapping[str, str] | None = None,
    ) -> None:
        self._words, self.timeout, self.files = words, timeout, files
        self._encoding = encoding
        self._noisy = noisy
        self._variables = variables or {}
        self._folder = folder or Path.cwd()
        self._child = None
        self._count = 0
        self._prepared: Prepared | None = None
        self._greets, self._is_known_to_start = greets, False
        atexit.register(self.close)

    def declared(self, **declaration: Any) -> Estimator:
        """By default it is named after its first file."""
        name = Path([*self.files, self._words[0]][0]).stem
        return Estimator(self, name=declaration.pop("name", name), **declaration)

    def prepare(self, solution: AnySolution) -> Prepared:
        """Start the program, and encode the next case. Callers do so before they start a clock."""
        if self._child is None:
            self._child = self._start()
        if self._prepared is None or self._prepared.solution is not solution:
            self._discard()
            case, encoding = case_message(solution), self._encoding()
            head = {"protocol": PROTOCOL, "id": self._count + 1}
            message = head | {"scratch": encoding.scratch.as_posix()} | case
            self._prepared = Prepared(solution, encoding, encoding.line(message))
        return self._prepared

    def _launch(self) -> Child:
        try:
            return Child.running(self._words, self._folder, {**os.environ, **self._variables})
        except OSError as error:
            raise self._unavailable(f"could not be run ({error.strerror})") from None

    def _unavailable(self, what: str, errors: str = "") -> Unavailable:
        said = f"; it printed: {errors}" if errors else ""
        return Unavailable(f"the program {self._words[0]} does not start: it {what}{said}")

    def _start(self) -> Child:
        child = self._launch()
        if not self._greets:
            return child
        try:
            if _greets_within(child, self.timeout):
                self._is_known_to_start = True
                return child
            what = f"was not ready within {self.timeout:g} s"
        except ChildEnded as ending:
            what = str(ending)
        except BaseException:
            child.close()
            raise
        child.close()
        raise self._unavailable(what, child.errors())

    def _require_start(self, seconds: float) -> None:
        """It failed after so many seconds on its first case. Does it end with no case too?"""
        child = self._launch()
        try:
            # With a margin for a busy machine.
            _greets_within(child, min(1 + 3 * seconds, self.timeout))
        except ChildEnded as ending:
            child.close()
            raise self._unavailable(f"{ending} before it was sent a case", child.errors()) from None
        finally:
            child.close()
        self._is_known_to_start = True

    def _discard(self) -> None:
        prepared, self._prepared = self._prepared, None
        if prepared:
            prepared.encoding.close()

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            child.close(grace=1)
        self._discard()

    def __call__(self, solution: AnySolution) -> Estimate:
        prepared, evaluator = self.prepare(solution), Evaluator(solution)
        assert self._child is not None
        began = time.monotonic()
        try:
            self._count += 1
            answer = self._converse(self._child, prepared, evaluator)
        except ChildFailure as failure:
            self.close()
            if not self._is_known_to_start and not isinstance(failure, ChildExhausted):
                self._require_start(time.monotonic() - began)
            raise
        except BaseException:
            self.close()
            raise
        self._discard()
        if "not_applicable" in answer or evaluator.ambiguous:
            raise NotApplicable(str(answer.get("not_applicable", evaluator.ambiguous)))
        if "error" in answer:
            raise RuntimeError(str(answer["error"]))
        # JSON has no NaN. Most languages write it as null, and a list of one number as the number.
        numbers = {key: answer[key] for key in NUMBER_KEYS if key in answer}
        numbers |= {key: np.nan for key, value in numbers.items() if value is None}
        indicators = answer.get("indicators")
        if indicators is not None:
            indicators = np.array(indicators, dtype=float).ravel()
        estimate = Estimate(
            indicators=indicators,
            parts=answer.get("parts") or {},
            indicators_on=answer.get("indicators_on"),
            potential=answer.get("potential"),
            u_h=answer.get("u_h"),
            **numbers,
        )
        if np.isnan(list(numbers.values())).any() and evaluator.undefined:
            raise RuntimeError(f"the estimate is NaN; the program asked for {evaluator.undefined}")
        return estimate

    def _converse(self, child: Child, prepared: Prepared, evaluator: Evaluator) -> Message:
        (_, encoding, line), seconds_left = prepared, self.timeout
        child.forget_errors()
        while True:
            deadline = time.monotonic() + seconds_left
            child.send(line)
            answer = self._receive(child, deadline)
            seconds_left = deadline - time.monotonic()
            if "evaluate" not in answer:
                break
            try:
                values = evaluator(encoding.with_arrays(answer))
            except (KeyError, TypeError, ValueError, IndexError) as error:
                _fail(child, f"asked for values wrongly ({type(error).__name__}: {error})")
            line = encoding.line({"values": values})
        for key in answer.keys() - set(ANSWER_KEYS):
            _fail(child, f"answered with the unknown key {key!r}{nearest(key, ANSWER_KEYS)}")
        if answer.get("id") != self._count:
            _fail(child, f"answered case {self._count} with the id {answer.get('id')}")
        if answer.keys().isdisjoint([*NUMBER_KEYS, "error", "not_applicable"]):
            _fail(child, 'answered with no "total"')
        try:
            return encoding.with_arrays(answer)
        except ValueError as error:
            _fail(child, f"answered with an array that cannot be read: {error}")

    def _receive(self, child: Child, deadline: float) -> Message:
        line = ""
        while not line:
            if time.monotonic() > deadline:
                if not self._is_known_to_start and child.has_unread_input():
                    what = f"did not read its first case within {self.timeout:g} s"
                    raise self._unavailable(what, child.errors())
                what = f"did not answer within {self.timeout:g} s (does it flush its output?)"
                _fail(child, what, exhausted=True)
            try:
                line = (child.receive(POLL_SECONDS) or "").lstrip("\ufeff").strip()
            except ChildEnded as ending:
                _fail(child, str(ending), ending.killed)
            if self._noisy and line and not line.startswith('{"'):
                child.add_to_errors(line)
                line = ""
        try:
            answer = json.loads(line)
        except (ValueError, RecursionError):
            answer = None
        if not isinstance(answer, dict):
            _fail(child, f"printed {line[:120]!r}, which is no JSON object")
        self._is_known_to_start = True
        return answer


def _greets_within(child: Child, seconds: float) -> bool:
    """What else it prints is kept with its errors. Raises ``ChildEnded``."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        line = (child.receive(POLL_SECONDS) or "").strip()
        if line.endswith(GREETING):
            return True
        if line:
            child.add_to_errors(line)
    return False


def _fail(child: Child, what: str, exhausted: bool = False) -> NoReturn:
    child.close()
    message = f"failed: its program {what}"
    if errors := child.errors():
        message += f"\nIts standard error:\n{errors}"
    if exhausted:
        raise ChildExhausted(message)
    raise ChildFailure(message)
