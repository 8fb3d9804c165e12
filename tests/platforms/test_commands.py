"""Commands that hypercircle splits, runs or prints, and the text that it prints."""

import errno
import io
import shutil
import sys
from pathlib import Path

import pytest

from hypercircle.estimators import UpperBound, estimator, external, get, matlab
from hypercircle.estimators.adapters import scripts
from hypercircle.solver import InputError
from hypercircle.verification import check, terminal
from hypercircle.verification.cli import console, starting
from hypercircle.verification.reports.origin import origin_of_command
from hypercircle.verification.reports.text import replay_command
from hypercircle.verification.runs.results import Result, Subject

DECLARED = {"element": "P1", "claims": [UpperBound()]}
ADAPTERS = scripts, sys.modules[external.__module__], sys.modules[matlab.__module__]


def program(name):
    path = Path(name).absolute()
    path.parent.mkdir(exist_ok=True)
    path.touch(0o755)
    return str(path)


def test_a_windows_command_keeps_its_backslashes_and_apostrophes(pretend, monkeypatch):
    pretend("win32", *ADAPTERS)
    monkeypatch.setattr(shutil, "which", lambda name: name)
    monkeypatch.setattr("os.path.abspath", lambda name: name)
    command = r'"C:\Program Files\Julia\julia.exe" C:\Users\O' + r"'Neil\#1.jl --to=" + '"a b"'
    assert external(command, **DECLARED).function._words == [
        r"C:\Program Files\Julia\julia.exe",
        r"C:\Users\O'Neil\#1.jl",
        "--to=a b",
    ]


def test_a_posix_command_is_split_as_by_its_shell():
    assert scripts.split_command(r"run my\ file 'a b'") == ["run", "my file", "a b"]


def test_a_program_in_a_folder_is_found_without_its_exe(pretend):
    pretend("win32", *ADAPTERS)
    built = program("build/kelly.exe")
    declared = external(["build/kelly"], **DECLARED)
    assert (declared.function._words, declared.name) == ([built], "kelly")


def test_a_batch_file_is_run_by_its_full_name(pretend, monkeypatch):
    pretend("win32", *ADAPTERS)
    batch = program("bin/solver.bat")
    monkeypatch.setattr(shutil, "which", {"solver": batch}.get)
    assert external("solver", **DECLARED).function._words == [batch]


def test_matlab_on_windows_is_refused_and_not_blamed(pretend):
    pretend("win32", *ADAPTERS)
    Path("mine.m").write_text("function eta = mine(c)")
    with pytest.raises(InputError, match="on Windows, MATLAB"):
        matlab("mine.m", program=program("bin/matlab.exe"), **DECLARED)
    assert matlab("mine.m", program=program("bin/octave-cli.exe"), **DECLARED).name == "mine"


@pytest.mark.parametrize(
    ("platform", "name", "quoted"),
    [
        ("win32", "a.json", "a.json"),
        ("win32", "Ann's cases & more.json", '"Ann\'s cases & more.json"'),
        ("linux", "my cases.json", "'my cases.json'"),
    ],
)
def test_the_replay_line_is_quoted_for_its_shell(pretend, platform, name, quoted):
    pretend(platform, terminal)
    result = Result(Subject("mine", "c", "c", "proved", "mine.py:mine"), counterexample=Path(name))
    assert replay_command(result) == f"hypercircle replay {quoted}"


def test_so_is_the_command_that_a_figure_records(pretend, monkeypatch):
    pretend("win32", terminal)
    monkeypatch.setattr(sys, "argv", ["x", "study", r"cases\a.json", "--out", "my plots\\"])
    assert origin_of_command(0).endswith(r'hypercircle study cases\a.json --out "my plots\\"')


def test_and_the_first_step_after_init(pretend, monkeypatch):
    pretend("win32", terminal)
    monkeypatch.setattr(starting, "wheel_content", bytes)
    assert '  pushd "my project"\n' in starting.init("python", Path("my project")).text


def test_a_pass_can_be_printed_in_the_code_page_of_windows(monkeypatch):
    @estimator(element="CR", claims=[UpperBound()], assumes=["unit-kappa"], name="η")
    def generous(solution):
        return 10 * get("cr.a")(solution).total

    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    check(generous, examples=2, blind=True, cache=False)
    assert rb"\u03b7: upper-bound holds" in stream.buffer.getvalue()


@pytest.mark.parametrize(("platform", "status"), [("win32", 0), ("linux", 2)])
def test_a_reader_that_stops_early_is_no_error(pretend, monkeypatch, platform, status):
    def closed_pipe(*texts, **options):
        raise OSError(errno.EINVAL, "Invalid argument")

    pretend(platform, console)
    monkeypatch.setattr(console, "print", closed_pipe, raising=False)
    monkeypatch.setattr(console.os, "dup2", lambda *descriptors: None)
    assert console.execute(lambda: console.Output("text", {}), as_json=False) == status
