"""Run the command in a copy of a process that has loaded the libraries once.

A new process takes a second for that. The test's own would keep the modules and equations that a
user's file defines.
"""

import atexit
import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

LOADED = [
    "hypercircle.estimators.registry",
    "hypercircle.manufactured.expressions.formula",
    "hypercircle.verification.cli.commands",
    "hypercircle.verification.cli.measuring",
    "hypercircle.verification.cli.verdicts",
    "hypercircle.verification.generation.strategies",
    "matplotlib.figure",
    "scipy.optimize",
]


def _run(words, environment, outputs):
    from hypercircle.verification.cli import main

    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    sys.argv, sys.path[:] = ["hypercircle", *words], _own_path()
    for descriptor, name in enumerate(outputs, 1):
        os.dup2(os.open(name, os.O_WRONLY | os.O_CREAT), descriptor)
    try:
        main()
    finally:
        atexit._run_exitfuncs()


def _own_path():
    """Without the folders of the tests, and those that their estimators have added."""
    kept = sys.prefix, sys.base_prefix, *os.environ.get("PYTHONPATH", "").split(os.pathsep)
    return [each for each in sys.path if each.startswith(tuple(filter(None, kept))) or "__" in each]


def forked_command(words):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(LOADED)
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("stdout", "stderr")]
        process = context.Process(target=_run, args=(words, dict(os.environ), outputs))
        process.start()
        process.join()
        texts = [each.read_text("utf-8") for each in outputs]
    return subprocess.CompletedProcess(words, process.exitcode, *texts)
