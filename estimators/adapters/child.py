"""A child process that speaks in lines. No call waits for ever, and closing it leaves nothing."""

import os
import queue
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Protocol, Self

import psutil

LONGEST_LINE = 2**28
KEPT_ERROR_LINES, LONGEST_ERROR_LINE = 12, 400
BUFFERED_LINES = 16
# A process that has closed its output is given so long to end, so that its status is known.
SECONDS_TO_END = 2
# Windows has no signals. There, these exit statuses say what has ended a process.
WINDOWS_ENDINGS = {
    0xC0000005: "an access violation",
    0xC0000017: "a lack of memory",
    0xC00000FD: "a stack overflow",
    0xC0000135: "a missing DLL",
    0xC000013A: "Ctrl-C",
    0xC0000409: "an abort",
}


class ChildFailure(RuntimeError):
    """An external estimator crashed, hung or broke the protocol. The message says how."""


class ChildExhausted(ChildFailure):
    """It ran out of time, or was killed as the system kills a process that is out of memory."""


class ChildEnded(Exception):
    """The process is gone. The message says how, as in "was killed by SIGSEGV"."""

    @property
    def killed(self) -> bool:
        return str(self).endswith(("SIGKILL", "a lack of memory"))

    @property
    def from_outside(self) -> bool:
        """Whether the signal is one that a user or the system sends, and no crash raises."""
        return str(self).endswith(("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP", "Ctrl-C"))


def shielding_flags() -> int:
    """Popen's ``creationflags`` that keep Ctrl-C from a child, as a new session does on POSIX.

    A child that Ctrl-C ended inside an estimator would look like a crash of that estimator.
    """
    if sys.platform == "win32":
        return subprocess.CREATE_NEW_PROCESS_GROUP
    return 0


class Process(Protocol):
    """What a ``Child`` uses of ``subprocess.Popen``."""

    pid: int
    returncode: int | None
    stdin: IO[bytes] | None
    stdout: IO[bytes] | None
    stderr: IO[bytes] | None

    def poll(self) -> int | None: ...

    def wait(self, timeout: float | None = None) -> int: ...


class Child:
    """The ``process`` has a session of its own, and pipes. Piped errors are kept for ``errors``."""

    def __init__(self, process: Process) -> None:
        self._process = process
        self._outbox: queue.Queue[str | None] = queue.Queue()
        # Bounded, so that a child that prints without end is held up and does not fill memory.
        self._inbox: queue.Queue[bytes] = queue.Queue(BUFFERED_LINES)
        self._errors: deque[bytes] = deque(maxlen=KEPT_ERROR_LINES)
        self._closing = threading.Lock()
        self._closed = False
        _start(self._write, self._process.stdin)
        _start(self._read, self._process.stdout)
        self._error_reader = _start(self._read_errors, process.stderr) if process.stderr else None

    @classmethod
    def running(
        cls,
        command: Sequence[str],
        folder: Path | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> Self:
        pipe = subprocess.PIPE
        return cls(
            subprocess.Popen(
                command,
                cwd=folder,
                env=environment,
                stdin=pipe,
                stdout=pipe,
                stderr=pipe,
                start_new_session=True,
                creationflags=shielding_flags(),
            )
        )

    def _write(self, stream: IO[bytes]) -> None:
        """In a thread, since a child that does not read would block the writer."""
        # Python ignores this signal, but Gmsh undoes that. A closed pipe would then end us.
        if sys.platform != "win32":
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])
        with suppress(OSError), stream:
            while (line := self._outbox.get()) is not None:
                stream.write(line.encode() + b"\n")
                stream.flush()

    def _read(self, stream: IO[bytes]) -> None:
        with stream:
            while not self._closed and (line := stream.readline(LONGEST_LINE)):
                self._inbox.put(line)
        self._inbox.put(b"")

    def _read_errors(self, stream: IO[bytes]) -> None:
        with stream:
            while line := stream.readline(LONGEST_ERROR_LINE):
                self._errors.append(line)

    def send(self, line: str) -> None:
        self._outbox.put(line)

    def receive(self, seconds: float | None) -> str | None:
        """The next line, or None if the time has passed. Raises ``ChildEnded``."""
        try:
            line = self._inbox.get(timeout=seconds)
        except queue.Empty:
            # What it started may hold its output open after it has died.
            if self._process.poll() is None:
                return None
            line = b""
        if line:
            return line.decode(errors="replace")
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(SECONDS_TO_END)
        raise ChildEnded(_ending(self._process.returncode))

    def has_unread_input(self) -> bool:
        """False where the system does not tell the writer of a pipe. Linux does."""
        if sys.platform == "win32" or self._process.stdin is None:
            return False
        import fcntl
        import termios

        with suppress(OSError, ValueError):
            return any(fcntl.ioctl(self._process.stdin, termios.FIONREAD, bytes(4)))
        return False

    def memory(self) -> int:
        """The bytes that it and its descendants hold."""
        total = 0
        for process in self._family():
            with suppress(psutil.Error):
                total += process.memory_info().rss
        return total

    def _family(self) -> list[psutil.Process]:
        with suppress(psutil.Error):
            if self._process.returncode is None:
                process = psutil.Process(self._process.pid)
                return [process, *process.children(recursive=True)]
        return []

    def errors(self) -> str:
        """The end of its standard error."""
        return b"".join(self._errors.copy()).decode(errors="replace").strip()

    def add_to_errors(self, line: str) -> None:
        self._errors.append(line.encode()[:LONGEST_ERROR_LINE] + b"\n")

    def forget_errors(self) -> None:
        self._errors.clear()

    def close(self, grace: float = 0.0) -> None:
        """Close its input, give it some seconds to end by itself, and kill what is left."""
        with self._closing:
            if self._closed:
                return
            family, self._closed = self._family(), True
            self._outbox.put(None)
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(grace)
            for process in family:
                with suppress(psutil.Error):
                    process.kill()
            if hasattr(os, "killpg"):
                with suppress(OSError):
                    os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            if self._inbox.full():
                while not self._inbox.empty():
                    self._inbox.get_nowait()
            if self._error_reader:
                self._error_reader.join(1)


def _start(work: Callable[[IO[bytes]], None], pipe: IO[bytes] | None) -> threading.Thread:
    thread = threading.Thread(target=work, args=[pipe], daemon=True)
    thread.start()
    return thread


def _ending(status: int | None) -> str:
    if status is None:
        return "closed its standard output"
    if status in WINDOWS_ENDINGS:
        return f"was ended by {WINDOWS_ENDINGS[status]}"
    with suppress(ValueError):
        return f"was killed by {signal.Signals(-status).name}"
    return f"exited with status {status}"
