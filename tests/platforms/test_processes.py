"""Workers where nothing can be forked, and a cluster whose machines differ in their platform."""

import ntpath
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import psutil
import pytest

from hypercircle.estimators.adapters import child
from hypercircle.solver import InputError
from hypercircle.verification.cli import watching
from hypercircle.verification.library.library import Storage
from hypercircle.verification.runs.workers import cluster, launch, supervision, worker
from hypercircle.verification.runs.workers.supervision import Limits, Supervisor

MINE = """
from hypercircle.estimators import UpperBound, estimator, get

@estimator(element="CR", claims=[UpperBound()], assumes=["unit-kappa"], name="η")
def mine(solution):
    return 10 * get("cr.a")(solution).total
"""
# Python runs this as it starts, in every process.
WITHOUT_UNIX = """
import os
for name in "fork", "killpg", "setsid", "sched_getaffinity":
    delattr(os, name)
"""
AS_ON_MACOS = """
import sys, types
from hypercircle.verification.cli import main, watching
from hypercircle.verification.runs.workers import forking
watching.sys = forking.sys = types.SimpleNamespace(**vars(sys) | {"platform": "darwin"})
if __name__ == "__main__":
    main()
"""


class WithoutConcretePaths(pickle.Unpickler):
    """On another platform, this one's class of paths cannot be made."""

    def find_class(self, module, name):
        assert name not in ("PosixPath", "WindowsPath")
        return super().find_class(module, name)


def test_a_shipment_holds_no_path_of_this_platform():
    shipment = cluster.packed(Path.cwd(), {Path("mine.py").absolute(): b""}, Limits())
    Path("parcel").write_bytes(pickle.dumps(shipment))
    with open("parcel", "rb") as file:
        assert WithoutConcretePaths(file).load() == shipment


@pytest.mark.parametrize("drive", ["C:", r"\\server\share"])
def test_the_files_of_a_windows_client_are_found_on_linux(drive, monkeypatch):
    top = PureWindowsPath(rf"{drive}\My Code")
    files = {top / "lib" / "mine.py": b"mine", top / "lib" / "__init__.py": b""}
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "os", SimpleNamespace(path=ntpath))
        address = cluster.portable_address(r"..\lib\mine.py:mine")
    monkeypatch.setattr(cluster, "launch", lambda folder: folder)
    supervisor, root = cluster._unpacked(cluster.packed(top / "runs", files, Limits()))
    try:
        assert (supervisor._launch() / address.removesuffix(":mine")).read_bytes() == b"mine"
        assert supervisor._path == [f"{root}/My Code"]
    finally:
        shutil.rmtree(root)


def test_an_estimator_on_another_drive_is_refused_for_a_cluster(monkeypatch):
    monkeypatch.setattr(cluster, "os", SimpleNamespace(path=ntpath))
    with pytest.raises(InputError, match="on another drive"):
        cluster.portable_address(r"D:\code\mine.py:mine")


def test_ctrl_c_reaches_no_child_on_windows(pretend, monkeypatch):
    pretend("win32", child)
    flags = []
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **given: flags.append(given))
    monkeypatch.setattr(child.Child, "__init__", lambda self, process: None)
    launch.launch()
    child.Child.running(["program"])
    assert [each.get("creationflags") for each in flags] == [512, 512]


@pytest.mark.parametrize(
    ("status", "words", "from_outside"),
    [(0xC0000005, "an access violation", False), (0xC000013A, "Ctrl-C", True)],
)
def test_an_exit_status_of_windows_is_put_in_words(status, words, from_outside):
    ended = child.ChildEnded(child._ending(status))
    assert (str(ended), ended.from_outside) == (f"was ended by {words}", from_outside)


def test_a_worker_leaves_no_file_where_a_mapped_one_cannot_be_deleted(monkeypatch):
    def unlink(name):
        if name in Path("/proc/self/maps").read_text():
            raise PermissionError
        os.remove(name)

    def echo():
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        return subprocess.Popen(["cat"], start_new_session=True, **pipes)

    monkeypatch.setattr("tempfile.tempdir", os.getcwd())
    monkeypatch.setattr(supervision.os, "unlink", unlink)
    supervisor = Supervisor(Limits(), [], echo, Storage())
    supervisor._start()
    assert len(os.listdir()) == 1
    supervisor.close()
    assert os.listdir() == []


def test_an_orphaned_worker_ends_though_it_may_not_kill_a_child(monkeypatch):
    def refuse():
        raise psutil.AccessDenied

    console_host = SimpleNamespace(kill=refuse)
    monkeypatch.setattr(psutil.Process, "children", lambda *_, **__: [console_host])
    monkeypatch.setattr(worker.os, "_exit", sys.exit)
    with pytest.raises(SystemExit):
        worker._read_requests(os.open(os.devnull, os.O_RDONLY), None)


@pytest.mark.parametrize("platform", ["win32", "darwin"])
def test_watch_forks_only_on_linux(pretend, platform):
    pretend(platform, watching)
    assert watching._process_context().get_start_method() == "spawn"


@pytest.mark.slow
def test_a_whole_run_needs_neither_a_fork_nor_utf_8():
    """Under --watch, so that the run is spawned too, and then starts a worker of its own."""
    Path("start").mkdir()
    Path("start/sitecustomize.py").write_text(WITHOUT_UNIX)
    Path("macos.py").write_text(AS_ON_MACOS)
    Path("mine.py").write_text(MINE, "utf-8", newline="\r\n")
    folders = filter(None, [os.path.abspath("start"), os.environ.get("PYTHONPATH")])
    variables = {
        "PYTHONPATH": os.pathsep.join(folders),
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
        "PYTHONIOENCODING": "cp1252",
    }
    options = "verify mine.py:mine --watch --examples 2 --blind --report report.html"
    with subprocess.Popen(
        [sys.executable, "macos.py", *options.split()],
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as run:
        printed = b""
        try:
            while b"Waiting for a save" not in printed and (line := run.stdout.readline()):
                printed += line
        finally:
            run.terminate()
    assert rb"\u03b7: upper-bound holds" in printed, printed
    assert "<th>η</th>" in Path("report.html").read_text("utf-8")
