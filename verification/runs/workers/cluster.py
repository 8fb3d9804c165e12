"""A pool on a Dask cluster. Each Dask thread supervises a worker process, as a local pool does."""

import atexit
import os
import pickle
import shutil
import sys
import tempfile
import threading
import uuid
from collections.abc import Iterable, Mapping
from concurrent.futures import Future
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from typing import NamedTuple, cast

from ....solver import Breakdown, InputError
from ...calling.loading import describe_exception, import_root
from ...digests import own_digest
from ...library.library import Storage
from .launch import launch
from .messages import Answer, Task, WorkerFault
from .pools import TASKS_A_WORKER, Pool
from .supervision import Limits, Supervisor

CONNECTION_SECONDS = 20


class Shipment(NamedTuple):
    """What another machine needs to load the estimators: the user's files, and the working folder.

    The paths are those of the machine that started the run, without its root or drive. They are
    pure, since a ``WindowsPath`` cannot be unpickled on Linux, nor a ``PosixPath`` on Windows.
    """

    run: str
    release: str
    limits: Limits
    folder: PurePosixPath
    files: dict[PurePosixPath, bytes]


def packed(folder: PurePath, files: Mapping[PurePath, bytes], limits: Limits) -> Shipment:
    """The shipment of a new run, from absolute paths of this platform."""

    def portable(path: PurePath) -> PurePosixPath:
        return PurePosixPath(*path.parts[1:])

    contents = {portable(path): content for path, content in files.items()}
    return Shipment(uuid.uuid4().hex, own_digest(), limits, portable(folder), contents)


def portable_address(address: str) -> str:
    """An estimator's address that holds on every machine: relative, and with forward slashes."""
    if os.path.isabs(address):
        try:
            address = os.path.relpath(address)
        except ValueError:
            raise InputError(
                f"{address} is on another drive than the working folder"
                "; for --scheduler, run the command from that drive"
            ) from None
    return address.replace(os.path.sep, "/")


class Cluster(Pool):
    def __init__(self, address: str, sources: Iterable[Path], limits: Limits) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask: install hypercircle's extra 'dask'") from None
        try:
            self._client = Client(address, timeout=CONNECTION_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        files: dict[PurePath, bytes] = {path: path.read_bytes() for path in sources}
        self._shipment = packed(Path.cwd().resolve(), files, limits)
        self._executor = self._client.get_executor(pure=False)
        if not self._client.nthreads():
            print(f"waiting for a worker to join {address}", file=sys.stderr)

    @property
    def window(self) -> int:
        """Workers may join and leave during a run."""
        threads = cast(dict[str, int], self._client.nthreads())
        return TASKS_A_WORKER * max(sum(threads.values()), 1)

    def submit(self, task: Task[Answer]) -> Future[Answer]:
        # One opaque value, since Dask would look inside tuples and dictionaries for its own keys.
        parcel = pickle.dumps((self._shipment, pickle.dumps(task)))
        future = Future[Answer]()
        future.set_running_or_notify_cancel()
        try:
            self._executor.submit(_supervise, parcel).add_done_callback(partial(_relay, future))
        except (OSError, RuntimeError) as error:
            future.set_exception(_cluster_failure(error))
        return future

    def close(self) -> None:
        self._executor.shutdown(wait=False)
        if self._client.status == "running":
            self._client.run(_release, self._shipment.run, on_error="ignore")
        self._client.close()


def _cluster_failure(error: Exception) -> Breakdown:
    cause = describe_exception(error)
    return Breakdown(f"the cluster failed ({cause}); the same command resumes the run")


def _relay(target: Future[Answer], source: Future[Answer]) -> None:
    try:
        target.set_result(source.result())
    except (InputError, Breakdown, WorkerFault) as error:
        target.set_exception(error)
    except Exception as error:
        target.set_exception(_cluster_failure(error))


_supervisors: dict[tuple[str, int], tuple[Supervisor, str]] = {}


def _supervise(parcel: bytes) -> object:
    shipment, pickled_task = pickle.loads(parcel)
    if shipment.release != own_digest():
        raise InputError(
            "a Dask worker has another release of hypercircle"
            "; install the same one on every machine"
        )
    thread = threading.get_ident()
    if (shipment.run, thread) not in _supervisors:
        # A thread that has moved on to this run is done with any other, which may have been killed.
        for key in [key for key in list(_supervisors) if key[1] == thread]:
            _close(key)
        _supervisors[shipment.run, thread] = _unpacked(shipment)
    return _supervisors[shipment.run, thread][0].run(pickled_task)


def _unpacked(shipment: Shipment) -> tuple[Supervisor, str]:
    """The files keep their places relative to each other, below a folder of their own."""
    root = tempfile.mkdtemp(prefix="hypercircle-")
    working = Path(root, shipment.folder)
    working.mkdir(parents=True, exist_ok=True)
    files = {Path(root, path): content for path, content in shipment.files.items()}
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    import_path = sorted({str(import_root(each, files)) for each in files})
    start = partial(launch, working)
    return Supervisor(shipment.limits, import_path, start, Storage(fills=False)), root


def _close(key: tuple[str, int]) -> None:
    if entry := _supervisors.pop(key, None):
        entry[0].close()
        shutil.rmtree(entry[1], ignore_errors=True)


@atexit.register
def _release(run: str | None = None) -> None:
    for key in [key for key in list(_supervisors) if run in (None, key[0])]:
        _close(key)
