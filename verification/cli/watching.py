"""``verify --watch``: run again on each save.

This process never imports a user's code. Each run is a process of its own, so it sees every edit,
and can be killed. On Linux it is forked from a process that has loaded the libraries.
"""

import importlib.util
import multiprocessing
import os
import signal
import sys
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from multiprocessing.context import BaseContext
from pathlib import Path
from tempfile import TemporaryDirectory

import watchfiles

from ...solver import InputError
from ..calling.loading import shown_path
from ..library.cache import VARIABLE
from ..runs.results import Status
from ..runs.sources import imported_files, loaded_files, source_files
from ..runs.targets import Target
from ..terminal import escape_what_cannot_be_encoded
from . import console, verdicts
from .faults import complain, report_fault
from .options import Search, Verification

# In milliseconds: a save may be several writes, and a run's end is noticed by polling.
SETTLING, POLLING = 20, 100
SHARED_MEMORY = Path("/dev/shm")
SHOW_CURSOR = "\x1b[?25h"
Stamp = tuple[int, int] | None


def _stamp(path: Path) -> Stamp:
    with suppress(OSError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size
    return None


def _verify(search: Search, options: Verification, cache: str, files: Connection) -> None:
    """In the run's own process. It sends the files that the estimators need."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    escape_what_cannot_be_encoded()
    if cache:
        os.environ[VARIABLE] = cache

    def loaded(targets: list[Target]) -> None:
        named = [path for own in source_files(targets).values() for path in own]
        files.send([*named, *loaded_files()])

    try:
        status = console.execute(lambda: verdicts.verify(search, options, loaded), search.as_json)
    except Exception as error:
        status = report_fault(error)
    sys.exit(status)


def _process_context() -> BaseContext:
    """Windows cannot fork, and on macOS the libraries of the system may crash after a fork."""
    if sys.platform != "linux":
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([f"{__package__}.preloaded", __name__])
    return context


class _Session:
    def __init__(self, search: Search, options: Verification, cache: str) -> None:
        self._arguments = search, options, cache
        self._addresses = search.estimators or []
        self._files = {search.mesh.resolve()} if search.mesh else set[Path]()
        self._find_imports()
        if not any(map(imported_files, self._addresses)):
            raise InputError(
                "--watch found no file to watch; name an estimator of yours, as in mine.py:mine"
            )
        self._context = _process_context()

    def _find_imports(self) -> None:
        """Earlier ones stay, since a file with a syntax error shows none of its own."""
        self._files.update(*map(imported_files, self._addresses))

    def _neighbours(self) -> set[Path]:
        folders = {each.parent for each in self._files}
        return {path for folder in folders for path in folder.glob("[!.]*.py")}

    def run_until_saved(self) -> list[Path]:
        """One run. It is stopped if a file changes first. Gives those that have changed."""
        self._find_imports()
        self._started = time.time_ns()
        self._status = None
        self._stamps = {each: _stamp(each) for each in self._files | self._neighbours()}
        self._received, sent = self._context.Pipe(duplex=False)
        self._run = self._context.Process(target=_verify, args=(*self._arguments, sent))  # pyright: ignore[reportAttributeAccessIssue]
        self._run.start()
        try:
            while not (changed := self._wait()):
                pass
            if self._run.is_alive():
                _say("The run is stopped, since a save has outdated it.")
            return changed
        finally:
            self._run.kill()
            self._run.join()
            sent.close()
            self._received.close()
            if sys.stderr.isatty():
                print(SHOW_CURSOR, end="", file=sys.stderr)  # the progress bar hides it

    def _folders(self) -> set[Path]:
        """Many editors save by renaming a new file, which only its folder shows."""
        return {each.parent for each in self._files if each.parent.is_dir()} or {Path.cwd()}

    def _wait(self) -> list[Path]:
        """Until files have changed, or there are other folders to watch."""
        folders = self._folders()
        for _ in watchfiles.watch(
            *folders,
            watch_filter=None,
            debounce=POLLING,
            step=SETTLING,
            rust_timeout=POLLING,
            yield_on_timeout=True,
            recursive=False,
        ):
            self._follow_the_run()
            if (changed := self._changed()) or folders != self._folders():
                return changed
        return []

    def _follow_the_run(self) -> None:
        status = self._run.exitcode
        while self._received.poll():
            for path in self._received.recv():
                self._files.add(path)
                stamp = _stamp(path)
                was_saved = stamp and self._started <= stamp[0] <= time.time_ns()
                if was_saved:
                    stamp = None  # so it counts as changed
                self._stamps.setdefault(path, stamp)
        if status is not None and self._status is None:
            self._status, seconds = status, (time.time_ns() - self._started) / 1e9
            _say(f"That took {seconds:.1f} s. Waiting for a save; Ctrl-C ends.")

    def _changed(self) -> list[Path]:
        """If the estimator could not be loaded, a file that it does not yet import may mend it."""
        paths = set(self._files)
        if self._status == Status.BAD_INPUT:
            paths |= self._neighbours()
        return sorted(each for each in paths if _stamp(each) != self._stamps.get(each))


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _forget_bytecode(path: Path) -> None:
    """Python would take it for current after a second save of equal size in the same second."""
    with suppress(OSError):
        os.unlink(importlib.util.cache_from_source(str(path)))


def watch(search: Search, options: Verification) -> int:
    """The exit status, once it is interrupted."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        cache = ""
        if search.no_cache:
            memory = SHARED_MEMORY if os.access(SHARED_MEMORY, os.W_OK) else None
            # A worker that is just ending may hold a file open, which Windows then cannot delete.
            scratch = TemporaryDirectory(
                prefix="hypercircle-", dir=memory, ignore_cleanup_errors=True
            )
            cache = stack.enter_context(scratch)
        try:
            session = _Session(replace(search, no_cache=False), options, cache)
            while True:
                changed = session.run_until_saved()
                for path in changed:
                    _forget_bytecode(path)
                _say(f"\n{time.strftime('%X')}  {', '.join(map(shown_path, changed))} changed")
        except InputError as error:
            return complain(str(error), Status.BAD_INPUT)
        except KeyboardInterrupt:
            return console.INTERRUPTED
