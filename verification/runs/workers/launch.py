"""Start a worker process. This loads nothing heavy, so that one can start ahead of the command."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
# glibc would hand each work array back to the system, and fault its pages in again for the next.
REUSED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}

_spares: list[tuple[subprocess.Popen[bytes], tuple[str, dict[str, str]]]] = []


def _surroundings() -> tuple[str, dict[str, str]]:
    return os.getcwd(), dict(os.environ)


def launch(folder: Path | None = None) -> subprocess.Popen[bytes]:
    """The spare, unless an estimator's file has changed what a new process would inherit."""
    with suppress(IndexError):
        if folder is None and _spares[0][1] == _surroundings():
            return _spares.pop()[0]
    return subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.worker"],
        cwd=folder,
        env=REUSED_MEMORY | dict(os.environ) | ONE_THREAD,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )


@contextmanager
def spare_worker() -> Iterator[None]:
    """It loads its libraries while this process loads its own. If no pool takes it, it is ended."""
    _spares.append((launch(), _surroundings()))
    try:
        yield
    finally:
        while _spares:
            with _spares.pop()[0] as process:
                process.kill()
