"""What every command shares: the two output streams, progress, tables and errors."""

import errno
import json
import math
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...solver import Breakdown, InputError, InputWarning
from ..calling.calls import CannotRun, EstimatorFailure
from ..calling.loading import code_of, shown_path
from ..runs.progress import FINISHING, Advance, Step
from ..runs.results import Status
from ..runs.workers.supervision import WorkLost
from .faults import complain

SECONDS_BETWEEN_LINES = 10
INTERRUPTED = 130
# The seconds left are shown if they are more than rounding, and cut to what a timedelta can hold.
SHORTEST_WAIT = 1e-3
LONGEST_WAIT = timedelta.max.total_seconds() / 2
NOTHING = Step()


class Output(NamedTuple):
    text: str
    document: dict[str, object]
    status: Status = Status.AS_CLAIMED
    complaint: str = ""
    """What could not be written. The results are printed all the same."""


def execute(command: Callable[[], Output], as_json: bool) -> int:
    """Run a command and print its output. A known failure becomes one line on standard error."""
    try:
        with _stdout_to_stderr(), warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, warnings.showwarning)
            output = command()
    except (InputError, CannotRun) as error:
        return complain(str(error), Status.BAD_INPUT)
    except EstimatorFailure as error:
        return complain(str(error), Status.VIOLATED)
    except KeyboardInterrupt:
        return complain("interrupted", INTERRUPTED)
    except WorkLost:
        raise  # no estimator was to blame
    except Breakdown as error:
        return complain(str(error), Status.NOTHING_DECIDED)
    try:
        text = json_text(output.document) if as_json else output.text
        print(text, flush=True)
    except OSError as error:
        # Python would try again as it ends.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not _is_closed_pipe(error):
            return complain(f"cannot write the output: {error.strerror}", Status.BAD_INPUT)
    if output.complaint:
        return complain(output.complaint, Status.BAD_INPUT)
    return int(output.status)


def _is_closed_pipe(error: OSError) -> bool:
    """Whether the reader has stopped reading, as ``head`` does. Windows reports EINVAL for that."""
    if sys.platform == "win32" and error.errno == errno.EINVAL:
        return True
    return isinstance(error, BrokenPipeError)


def _show_warning(
    usual: Callable[..., None], message: object, category: type, *place: object
) -> None:
    if category is InputWarning:
        print("warning:", message, file=sys.stderr)
    else:
        usual(message, category, *place)


def json_text(document: dict[str, object]) -> str:
    return json.dumps(_finite(document), indent=1)


def _finite(value: object) -> object:
    """JSON has no NaN and no infinity."""
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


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
    total: Step | None, done: Step = NOTHING, seconds: float | None = None
) -> Iterator[Advance]:
    """Toward a ``total`` of work, or for so many ``seconds``, whichever ends first.

    It is a bar on a terminal, and elsewhere a plain line now and then.
    """
    started, work, cases = time.monotonic(), done.work, done.cases

    def state(step: Step) -> tuple[float, str]:
        nonlocal work, cases
        work, cases = work + step.work, cases + step.cases
        if step is FINISHING:
            return 1.0, step.phase
        elapsed = max(time.monotonic() - started, 1e-9)
        rate = (work - done.work) / elapsed
        shares = [0.0]
        ends = []
        if total and work:
            shares.append(work / total.work)
        if total and rate:
            ends.append((total.work - work) / rate)
        if seconds:
            shares.append(elapsed / seconds)
            ends.append(seconds - elapsed)
        share = min(max(shares), 1.0)
        left = min(min(ends, default=0), LONGEST_WAIT)
        text = f"{int(100 * share)}%, {step.phase}, {cases} cases sampled"
        if left > SHORTEST_WAIT:
            text += f", about {timedelta(seconds=math.ceil(left))} left"
        return share, text

    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import BarColumn, Progress

        with Progress(
            BarColumn(), "{task.description}", console=Console(stderr=True), transient=True
        ) as bar:
            task = bar.add_task("starting", total=1)

            def move(step: Step) -> None:
                share, text = state(step)
                bar.update(task, completed=share, description=text)

            yield move
        return
    last_line = started

    def advance(step: Step) -> None:
        nonlocal last_line
        text = state(step)[1]
        if time.monotonic() - last_line > SECONDS_BETWEEN_LINES:
            print(text, file=sys.stderr, flush=True)
            last_line = time.monotonic()

    yield advance


def announce_import(address: str) -> None:
    """A case file may come from a stranger, and importing the code that it names runs that code."""
    path, name = code_of(address), address.rpartition(":")[0]
    shown = name if name.endswith(".py") or path is None else f"{name} from {shown_path(path)}"
    print(f"importing {shown}, which the case file names", file=sys.stderr, flush=True)
    if sys.stdin and sys.stdin.isatty() and path and not path.is_relative_to(Path.cwd().resolve()):
        print(
            "It lies outside the working folder. Run it? [y/N] ",
            end="",
            file=sys.stderr,
            flush=True,
        )
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InputError(f"{shown} was not imported; name an estimator of your own with -e")
