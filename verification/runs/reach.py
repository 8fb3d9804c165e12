"""Which lines and branches of an estimator's own code no case has reached, by coverage.py."""

import ast
import inspect
import json
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from coverage import Coverage

from ...estimators.adapters.external import Program
from ...solver import InputError
from ..judging.examination import Pairing
from .sources import loaded_files, source_files
from .targets import Target
from .workers.launch import Launcher
from .workers.messages import Answer, Task
from .workers.pools import Processes
from .workers.supervision import Limits

Function = ast.FunctionDef | ast.AsyncFunctionDef


class Unreached(NamedTuple):
    """A line that never ran; or one that ran, but never went on ``to`` a line that it may."""

    file: Path
    line: int
    code: str
    to: int | None = None
    """Negative for the end of the function."""


class Tracing(NamedTuple):
    """Each worker records the ``files`` in the ``folder``."""

    files: tuple[Path, ...]
    folder: Path


def tracing_of(targets: list[Target], folder: Path) -> Tracing:
    files = set(loaded_files())
    for estimator, own in source_files(targets).items():
        if isinstance(estimator.function, Program):
            raise InputError(
                f"--coverage follows Python code, and {estimator.name} is a program of its own"
            )
        code = getattr(inspect.unwrap(estimator.function), "__code__", None)
        files.update(own)
        if code and not own:
            files.add(Path(code.co_filename).resolve())
    return Tracing(tuple(sorted(each for each in files if each.suffix == ".py")), folder)


def _coverage(tracing: Tracing, in_worker: bool) -> Coverage:
    # coverage.py takes patterns, in which a bracket cannot be escaped.
    patterns = [re.sub(r"[\[\]*]", "?", str(each)) for each in tracing.files]
    coverage = Coverage(
        tracing.folder / "arcs", in_worker or None, branch=True, config_file=False, include=patterns
    )
    coverage.set_option("run:disable_warnings", ["no-data-collected"])
    return coverage


@cache
def _recorder(tracing: Tracing) -> Coverage:
    return _coverage(tracing, in_worker=True)


class _Traced(NamedTuple):
    """The estimators are imported before it runs, so only what a case reaches is recorded."""

    task: Task[object]
    tracing: Tracing

    @property
    def targets(self) -> list[Pairing]:
        return list(self.task.targets)

    def run(self) -> object:
        recorder = _recorder(self.tracing)
        recorder.start()
        try:
            return self.task.run()
        finally:
            recorder.stop()
            recorder.save()


class TracedProcesses(Processes):
    def __init__(self, workers: int, limits: Limits, launcher: Launcher, tracing: Tracing) -> None:
        super().__init__(workers, limits, launcher)
        self._tracing = tracing

    def _sent(self, task: Task[Answer]) -> Task[object]:
        return _Traced(task, self._tracing)


class _File:
    """What coverage.py says of one file, and the functions in it."""

    def __init__(self, path: Path, coverage: Coverage, scratch: Path) -> None:
        coverage.json_report([str(path)], outfile=str(scratch))
        (report,) = json.loads(scratch.read_text("utf-8"))["files"].values()
        self.path, self._text = path, path.read_bytes()
        self.ran, self.missing = set(report["executed_lines"]), set(report["missing_lines"])
        self._branches: list[list[int]] = report["missing_branches"]
        self.functions = [n for n in ast.walk(ast.parse(self._text)) if isinstance(n, Function)]

    def entered(self) -> Iterator[Function]:
        """A function that only made another, as the file was imported, was not entered."""
        for function in self.functions:
            inner = (n for n in ast.walk(function) if isinstance(n, Function) and n is not function)
            if self.ran & _body(function).difference(*map(_body, inner)):
                yield function

    def missed_calls(self, function: Function) -> Iterator[str]:
        """The names that it would have called on its missing lines."""
        for statement in ast.walk(function):
            if isinstance(statement, ast.stmt) and statement.lineno in self.missing:
                called = (n.func for n in ast.walk(statement) if isinstance(n, ast.Call))
                yield from (getattr(each, "id", getattr(each, "attr", "")) for each in called)

    def unreached(self, functions: set[Function]) -> list[Unreached]:
        own = set[int]().union(*map(_body, functions.intersection(self.functions)))
        places: list[tuple[int, int | None]] = [(line, None) for line in own & self.missing]
        # A function on one line seems to branch there: the import went on from it, unrecorded.
        ran = (own & self.ran) - {each.lineno for each in self.functions}
        places += [
            (line, to) for line, to in self._branches if line in ran and to not in self.missing
        ]
        lines = self._text.decode(errors="replace").splitlines()
        return [
            Unreached(self.path, line, lines[line - 1].strip(), to)
            for line, to in sorted(places, key=lambda place: place[0])
        ]


def _body(function: Function) -> set[int]:
    return set(range(function.body[0].lineno, (function.end_lineno or function.lineno) + 1))


def unreached(tracing: Tracing) -> list[Unreached] | None:
    """None if no line was seen to run.

    A file may hold other estimators and tests. The estimator's own code is the functions that a
    case entered, and those that their missing lines call.
    """
    coverage = _coverage(tracing, in_worker=False)
    coverage.combine([str(tracing.folder)])
    if not any(coverage.get_data().lines(str(each)) for each in tracing.files):
        return None
    files = [_File(each, coverage, tracing.folder / "report.json") for each in tracing.files]
    pending = [(file, function) for file in files for function in file.entered()]
    own = set[Function]()
    while pending:
        file, function = pending.pop()
        if function not in own:
            own.add(function)
            names = set(file.missed_calls(function))
            pending += [(f, each) for f in files for each in f.functions if each.name in names]
    return [each for file in files for each in file.unreached(own)]
