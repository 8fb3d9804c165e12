"""A program that does not start is bad input. One that fails on a case violates its claims."""

import subprocess
import sys
from pathlib import Path

import pytest

from codes import needs
from hypercircle.estimators import Estimator, UpperBound, external, freefem, matlab, to_skfem
from hypercircle.solver import InputError
from hypercircle.verification import check
from support import BUBBLE, SQUARE, command, write_json

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the programs are shell scripts")
DECLARED = {"element": "P1", "claims": [UpperBound()]}
NO_LICENCE = "#!/bin/sh\necho 'License checkout failed.' >&2\nexit 1\n"
BROKEN = {
    "no licence": (NO_LICENCE, "exited with status 1.*License checkout failed"),
    "status 0": ("#!/bin/sh\necho 'No seat is free.'\n", "exited with status 0.*No seat is free"),
    "crash": ("#!/bin/sh\nkill -SEGV $$\n", "was killed by SIGSEGV"),
    "no binary": ("\0\0\0", r"could not be run \(Exec format error\)"),
    "no interpreter": ("#!/no/such/shell\n", r"could not be run \(No such file"),
    "hang": ("#!/bin/sh\nexec sleep 600\n", "within 0.5 s"),
}


def fake(text, name="fake"):
    Path(name).write_text(text)
    Path(name).chmod(0o755)
    Path("mine.m").write_text("function eta = mine(c)\neta = 1;\nend\n")
    Path("mine.edp").write_text('include "hypercircle.idp"\n')
    return str(Path(name).resolve())


ADAPTERS = {
    "matlab": lambda program, **options: matlab("mine.m", program=program, **options),
    "freefem": lambda program, **options: freefem("mine.edp", program=program, **options),
    "external": lambda program, **options: external([program], **options),
}


@pytest.mark.parametrize("adapter", ADAPTERS)
@pytest.mark.parametrize("fault", BROKEN)
def test_the_cause_is_named_and_no_case_is_saved(adapter, fault):
    if fault == "hang" and adapter != "matlab" and sys.platform != "linux":
        pytest.skip("only Linux tells whether a pipe was read")
    text, cause = BROKEN[fault]
    mine = ADAPTERS[adapter](fake(text), timeout=0.5 if fault == "hang" else 60, **DECLARED)
    with pytest.raises(InputError, match=f"(?s)does not start.*{cause}"):
        check(mine, examples=1, out="found")
    assert not Path("found").exists()


def test_a_matlab_that_asks_for_a_login_is_sent_no_case():
    program = fake("#!/bin/sh\necho 'Enter your account:'\nread name\nexit 1\n")
    with pytest.raises(InputError, match="not ready within 1 s; it printed: Enter your account"):
        check(matlab("mine.m", program=program, timeout=1, **DECLARED), examples=1)


def test_it_makes_no_difference_that_python_calls_the_program():
    inner = external([fake(NO_LICENCE)], **DECLARED)
    with pytest.raises(InputError, match="License checkout failed"):
        check(Estimator(lambda solution: 2 * inner(solution).total, **DECLARED), examples=1)


def test_a_closed_pipe_does_not_end_a_process_that_has_used_gmsh():
    script = (
        "import signal, time\n"
        "from hypercircle.estimators.adapters.child import Child\n"
        "signal.signal(signal.SIGPIPE, signal.SIG_DFL)\n"
        "child = Child.running(['sh', '-c', 'exec <&-; echo closed'])\n"
        "child.receive(60)\n"
        "child.send('a case')\n"
        "time.sleep(0.5)\n"
    )
    assert subprocess.run([sys.executable, "-P", "-c", script], check=False).returncode == 0


def test_a_library_that_is_missing_is_bad_input_too(monkeypatch):
    monkeypatch.setitem(sys.modules, "skfem", None)
    with pytest.raises(InputError, match="needs scikit-fem"):
        check(Estimator(to_skfem, **DECLARED), examples=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "verify mine.py:mine -n 2",
        "stress mine.py:mine --cases 2 -n 1 --out run",
        "replay case.json -e mine.py:mine",
        "estimate case.json -e mine.py:mine",
        "worst case.json -e mine.py:mine --degree 2",
        "study lshape -e mine.py:mine",
        "constants mine.py:mine --examples 1",
    ],
)
def test_each_command_exits_with_2(words):
    write_json({"element": "P1", "mesh": SQUARE, "u": BUBBLE})
    Path("mine.py").write_text(
        "from hypercircle.estimators import UpperBound, matlab\n"
        f"program = {fake(NO_LICENCE)!r}\n"
        "mine = matlab('mine.m', program=program, element='P1', claims=[UpperBound()])"
    )
    run = command(*words.split())
    (line,) = run.stderr.splitlines()
    assert (run.returncode, run.stdout, "License checkout failed" in line) == (2, "", True)
    assert list(Path().rglob("*.json")) == [Path("case.json")]


def test_a_program_that_crashes_on_its_first_case_violates_its_claims():
    mine = external([fake("#!/bin/sh\nread case\nkill -SEGV $$\n")], **DECLARED)
    with pytest.raises(AssertionError, match=r"(?s)VIOLATED.*SIGSEGV.*saved:"):
        check(mine, examples=1)


@needs("octave")
def test_so_does_a_function_that_ends_octave():
    Path("mine.m").write_text("function eta = mine(c)\nexit(5);\nend\n")
    with pytest.raises(AssertionError, match=r"(?s)VIOLATED.*status 5.*saved:"):
        check(matlab("mine.m", **DECLARED), examples=1)
