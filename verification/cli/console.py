"""What every command shares: the two output streams, progress, tables and errors."""

import json
import math
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple

from ...solver import Breakdown, InputError, InputWarning
from ..judging.calls import EstimatorFailure
from ..runs.results import Status

SECONDS_BETWEEN_LINES = 10
INTERRUPTED = 130


class Output(NamedTuple):
    text: str
    document: dict[str, Any]
    status: Status = Status.AS_CLAIMED


def execute(command: Callable[[], Output], as_json: bool) -> int:
    """Run a command and print its output. A known failure becomes one line on standard error."""
    try:
        with _stdout_to_stderr(), warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, warnings.showwarning)
            output = command()
    except InputError as error:
        return _complain(str(error), Status.BAD_INPUT)
    except EstimatorFailure as error:
        return _complain(str(error), Status.VIOLATED)
    except KeyboardInterrupt:
        return _complain("interrupted", INTERRUPTED)
    except Breakdown as error:
        return _complain(str(error), Status.NOTHING_DECIDED)
    print(json_text(output.document) if as_json else output.text)
    return int(output.status)


def _show_warning(usual: Callable[..., None], message: Any, category: type, *place: Any) -> None:
    if category is InputWarning:
        print("warning:", message, file=sys.stderr)
    else:
        usual(message, category, *place)


def json_text(document: dict[str, Any]) -> str:
    return json.dumps(_finite(document), indent=1)


def _complain(message: str, status: int) -> int:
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
def progress(
    total: int | None, done: int = 0, seconds: float | None = None
) -> Iterator[Callable[[int], None]]:
    """Toward a ``total`` of cases, or for so many ``seconds``, whichever ends first.

    It is a bar on a terminal, and elsewhere a plain line now and then.
    """
    started, before = time.monotonic(), done

    def state(steps: int) -> tuple[float, str]:
        nonlocal done
        done += steps
        elapsed = max(time.monotonic() - started, 1e-9)
        rate = (done - before) / elapsed
        ends = [(total - done) / rate] if total and rate else []
        left = max(min([*ends, seconds - elapsed] if seconds else ends, default=0), 0)
        text = f"{done}{f' of {total}' * bool(total)} cases, {rate:.0f} a second"
        share = max(done / total if total else 0, elapsed / seconds if seconds else 0)
        return share, f"{text}, {timedelta(seconds=round(left))} left"

    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import BarColumn, Progress

        with Progress(
            BarColumn(), "{task.description}", console=Console(stderr=True), transient=True
        ) as bar:
            task = bar.add_task("starting", total=1)

            def move(steps: int) -> None:
                share, text = state(steps)
                bar.update(task, completed=share, description=text)

            yield move
        return
    last_line = started

    def advance(steps: int) -> None:
        nonlocal last_line
        text = state(steps)[1]
        if time.monotonic() - last_line > SECONDS_BETWEEN_LINES:
            print(text, file=sys.stderr, flush=True)
            last_line = time.monotonic()

    yield advance


def table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
