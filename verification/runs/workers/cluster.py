"""A pool on a Dask cluster. Each Dask thread supervises a worker process, as a local pool does."""

import atexit
import pickle
import shutil
import sys
import tempfile
import threading
import uuid
from collections.abc import Iterable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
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
    """What a machine needs to load the estimators. Paths are as on the machine that started."""

    run: str
    release: str
    limits: Limits
    folder: Path
    files: dict[Path, bytes]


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
        files = {path: path.read_bytes() for path in sources}
        self._shipment = Shipment(uuid.uuid4().hex, own_digest(), limits, Path.cwd(), files)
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
        parcel, future = pickle.dumps((self._shipment, pickle.dumps(task))), Future[Answer]()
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

    def mirrored(path: Path) -> Path:
        return Path(root, *path.parts[1:])

    mirrored(shipment.folder).mkdir(parents=True, exist_ok=True)
    for path, content in shipment.files.items():
        mirrored(path).parent.mkdir(parents=True, exist_ok=True)
        mirrored(path).write_bytes(content)
    path = sorted({str(mirrored(import_root(each, shipment.files))) for each in shipment.files})
    start = partial(launch, mirrored(shipment.folder))
    return Supervisor(shipment.limits, path, start, Storage(fills=False)), root


def _close(key: tuple[str, int]) -> None:
    if entry := _supervisors.pop(key, None):
        entry[0].close()
        shutil.rmtree(entry[1], ignore_errors=True)


@atexit.register
def _release(run: str | None = None) -> None:
    for key in [key for key in list(_supervisors) if run in (None, key[0])]:
        _close(key)
