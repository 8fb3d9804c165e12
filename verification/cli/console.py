"""What every command shares: the two output streams, progress, tables and errors."""

import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, redirect_stdout
from typing import Any, NamedTuple

from ...solver import Breakdown, InputError
from ..judging.trial import EstimatorFailure
from ..runs.results import Status

SECONDS_BETWEEN_LINES = 15


class Output(NamedTuple):
    text: str
    document: dict[str, Any]
    status: Status = Status.AS_CLAIMED


def execute(command: Callable[[], Output], as_json: bool) -> int:
    """Run a command and print its output. A known failure becomes one line on standard error."""
    try:
        with _stdout_to_stderr():
            output = command()
    except InputError as error:
        return _complain(str(error), Status.BAD_INPUT)
    except EstimatorFailure as error:
        return _complain(str(error), Status.VIOLATED)
    except BrokenExecutor:
        return _complain("a worker process died; an estimator may have crashed it", Status.VIOLATED)
    except Breakdown as error:
        return _complain(str(error), Status.NOTHING_DECIDED)
    print(json_text(output.document) if as_json else output.text)
    return int(output.status)


def json_text(document: dict[str, Any]) -> str:
    return json.dumps(_finite(document), indent=1)


def _complain(message: str, status: Status) -> int:
    print("error:", " ".join(message.split()), file=sys.stderr)
    return int(status)


def _finite(value: Any) -> Any:
    """JSON has no NaN and no infinity."""
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Keep what an estimator prints, also from compiled code, out of the JSON document."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(original, 1)
        os.close(original)


@contextmanager
def progress(total: int, unit: str) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and elsewhere a plain line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(f"{total} {unit}", total=total)
            yield lambda steps: bar.advance(task, steps)
        return
    done, last_line = 0, time.monotonic()

    def advance(steps: int) -> None:
        nonlocal done, last_line
        done += steps
        if time.monotonic() - last_line > SECONDS_BETWEEN_LINES:
            print(f"{done} of {total} {unit}", file=sys.stderr)
            last_line = time.monotonic()

    yield advance


def table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
