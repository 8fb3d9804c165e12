"""Start a worker as a new process."""

import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from ....estimators.adapters.child import Process, shielding_flags
from ...defaults import ONE_THREAD

Launcher = Callable[[], Process]


def launch(folder: Path | None = None) -> Process:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.worker"],
        cwd=folder,
        env=dict(os.environ) | ONE_THREAD,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
        creationflags=shielding_flags(),
    )
