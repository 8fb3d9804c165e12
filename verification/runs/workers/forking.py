"""Fork workers from a process that has loaded its libraries, so that they start at once.

A process with threads cannot be forked safely, and a supervisor has threads. So a server is forked
first, while there are none, and it forks each worker.
"""

import gc
import os
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO

import numpy as np
import psutil
from threadpoolctl import threadpool_info, threadpool_limits

from ....estimators.adapters.child import Process
from ...defaults import ONE_THREAD
from . import worker
from .launch import Launcher, launch

# A request to the server is a process id, and the answer is that process's exit status. This
# number is neither: as a request it asks for a new worker, and as an answer it means "running".
NONE = 2**40
POLL_SECONDS = 0.002
# A library's thread may just be ending, as one is after some imports.
POLLS_FOR_THREADS = 25
_NUMBER = struct.Struct("q")


def can_fork() -> bool:
    """Only on Linux, and only if no thread runs but those of BLAS, which prepares for a fork."""
    if sys.platform != "linux" or threading.active_count() > 1:
        return False
    if psutil.Process().num_threads() == 1:
        return True
    pools = [each for each in threadpool_info() if each["user_api"] == "blas"]
    allowed = 1 + sum(each["num_threads"] - 1 for each in pools)
    for _ in range(POLLS_FOR_THREADS):
        if psutil.Process().num_threads() <= allowed:
            return True
        time.sleep(POLL_SECONDS)
    return False


@contextmanager
def fork_server(prepare: Callable[[], None] = lambda: None) -> Iterator[Launcher]:
    """Its workers are copies of this process as it is now, once they have been through ``prepare``.

    Where it cannot be forked, they are new processes.
    """
    server = None
    with suppress(OSError):
        if can_fork():
            server = _Server(prepare)
    try:
        if server:
            yield server.launch
        else:
            yield launch
    finally:
        if server:
            server.close()


def _surroundings() -> tuple[str, dict[str, str]]:
    return os.getcwd(), dict(os.environ)


class _Server:
    def __init__(self, prepare: Callable[[], None]) -> None:
        self._surroundings, self._lock = _surroundings(), threading.Lock()
        self._socket, theirs = socket.socketpair()
        for stream in sys.stdout, sys.stderr:
            stream.flush()
        with theirs, warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)  # by BLAS
            if not (pid := os.fork()):
                try:
                    self._socket.close()
                    prepare()
                    _serve(theirs)
                finally:
                    os._exit(0)
        self._pid = pid

    def ask(self, number: int, descriptors: list[int]) -> int:
        with self._lock:
            socket.send_fds(self._socket, [_NUMBER.pack(number)], descriptors, socket.MSG_NOSIGNAL)
            if not (answer := self._socket.recv(_NUMBER.size, socket.MSG_WAITALL)):
                raise ConnectionError
        return _NUMBER.unpack(answer)[0]

    def launch(self) -> Process:
        """Fork a worker; or start a new process, if the folder or the environment has changed."""
        with suppress(OSError):
            if self._surroundings == _surroundings():
                return _Forked(self)
        return launch()

    def close(self) -> None:
        self._socket.close()
        with suppress(OSError):
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)


class _Forked:
    """A worker, with as much of ``subprocess.Popen`` as its supervisor uses."""

    def __init__(self, server: _Server) -> None:
        (their_input, ours_to_write), (ours_to_read, their_output) = os.pipe(), os.pipe()
        self.stdin: IO[bytes] | None = os.fdopen(ours_to_write, "wb")
        self.stdout: IO[bytes] | None = os.fdopen(ours_to_read, "rb")
        self.stderr: IO[bytes] | None = None
        self.returncode: int | None = None
        try:
            self._server = server
            self.pid = server.ask(NONE, [their_input, their_output])
        finally:
            os.close(their_input)
            os.close(their_output)

    def poll(self) -> int | None:
        if self.returncode is None:
            try:
                status = self._server.ask(self.pid, [])
            except OSError:  # the server was killed
                status = NONE if _is_running(self.pid) else -signal.SIGKILL
            if status != NONE:
                self.returncode = status
        return self.returncode

    def wait(self, timeout: float | None = None) -> int:
        started = time.monotonic()
        while (status := self.poll()) is None:
            if timeout is not None and time.monotonic() - started >= timeout:
                raise subprocess.TimeoutExpired("worker", timeout)
            time.sleep(POLL_SECONDS)
        return status


def _is_running(pid: int) -> bool:
    with suppress(psutil.Error):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def _serve(connection: socket.socket) -> None:
    """Until the connection closes."""
    os.setsid()  # Ctrl-C is for the command alone
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.environ.update(ONE_THREAD)
    threadpool_limits(1)
    gc.freeze()  # a collection would write to every object, and so copy every page
    while True:
        request, descriptors, *_ = socket.recv_fds(connection, _NUMBER.size, 2)
        if not request:
            return
        (pid,) = _NUMBER.unpack(request)
        answer = _forked(connection, descriptors) if pid == NONE else _status(pid)
        connection.sendall(_NUMBER.pack(answer))


def _forked(connection: socket.socket, descriptors: list[int]) -> int:
    if pid := os.fork():
        for each in descriptors:
            os.close(each)
        return pid
    try:
        connection.close()
        os.setsid()
        for standard, descriptor in enumerate(descriptors):
            os.dup2(descriptor, standard)
            os.close(descriptor)
        np.random.seed()  # or every worker would draw the same numbers
        worker.main()
    finally:
        os._exit(1)


def _status(pid: int) -> int:
    with suppress(ChildProcessError):  # another thread has asked already
        ended, status = os.waitpid(pid, os.WNOHANG)
        if ended:
            return os.waitstatus_to_exitcode(status)
    return NONE
