"""Faults that only size brings out; and sizes that are too much for a right estimator."""

import json
import re
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hypercircle.estimators import Equivalent, Estimator, UpperBound, external, get
from hypercircle.estimators.adapters import external as adapter
from hypercircle.verification import check, read_case
from hypercircle.verification.calling.pace import Cost, Pace, TooLarge
from hypercircle.verification.judging.verdicts import judge
from support import BUBBLE, command, make_case, make_trial, square

STRAINED = """
import time
from hypercircle.estimators import UpperBound, estimator, get

declared = estimator(element="CR", claims=[UpperBound()])

@declared
def slow(solution):
    time.sleep(1000 * (len(solution.kappa) > 1000))
    return get("cr.a")(solution).total

@declared
def greedy(solution):
    if len(solution.kappa) > 1000:
        raise MemoryError
    return get("cr.a")(solution).total
"""


def failure(checked, **options):
    with pytest.raises(AssertionError) as raised:
        check(checked, **options)
    return str(raised.value)


@pytest.mark.slow
def test_an_index_of_16_bits_overflows_and_the_mesh_is_shown():
    def mine(solution):
        if (solution.mesh.cells.astype(np.int16) < 0).any():
            raise IndexError("negative node")
        return get("p1.za")(solution).total

    checked = Estimator(mine, element="P1", claims=[Equivalent()], assumes=["unit-kappa"])
    message = failure(checked, examples=100, claim="equivalent")
    assert "P1 on 67712 triangles" in message
    assert len(read_case(re.search(r"saved: +(.*)", message)[1]).mesh.points) > 33_000


@pytest.mark.parametrize(("chunk", "verdict"), [(10**6, "holds"), (10_000, "violated")])
def test_a_sum_over_the_first_chunk_breaks_equivalence(chunk, verdict):
    def mine(solution):
        return np.linalg.norm(get("p1.za")(solution).indicators[:chunk])

    trial = make_trial("P1", square(23), u=BUBBLE)
    checked = Estimator(mine, element="P1", assumes=["quasi-uniform"])
    assert judge(trial, checked, Equivalent()).verdict == verdict


def test_a_fixed_number_of_sweeps_fails_the_solver_check():
    def mine(solution):
        enough = len(solution.kappa) < 1000
        own = solution.coefficients * np.where(solution.mesh.on_boundary | enough, 1, 0.9)
        return replace(get("p1.eq")(solution), u_h=own)

    checked = Estimator(mine, element="P1", claims=[UpperBound()])
    assert "solver VIOLATED on a large mesh" in failure(checked, claim="solver", examples=2)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "words"), [("slow", "within 3 s"), ("greedy", "MemoryError")])
def test_running_out_on_a_large_mesh_is_reported_and_no_violation(name, words):
    Path("mine.py").write_text(STRAINED)
    options = "--claim", "upper-bound", "--examples", 40, "--timeout", 3, "--json"
    run = command("verify", f"mine.py:{name}", *options)
    (result,) = json.loads(run.stdout)["results"]
    assert (run.returncode, result["verdict"], result["large"]) == (0, "holds", 0)
    assert [each for each in result["warnings"] if words in each and "1,058 cells" in each]


@pytest.mark.parametrize(
    ("later", "admitted"),
    [
        (Cost(8_000, 0.8, 0.08), True),
        (Cost(8_000, 6.4, 0.08), False),
        (Cost(8_000, 0.8, 0.6), False),
    ],
)
def test_costs_are_carried_on_by_their_measured_power(later, admitted):
    pace = Pace()
    pace._costs += [Cost(1_000, 0.1, 0.01), later]
    if admitted:
        pace.admit(64_000, 60, 4)
        assert pace._expected("seconds", 64_000) == pytest.approx(6.4)
    else:
        with pytest.raises(TooLarge, match="not run on 64,000 cells"):
            pace.admit(64_000, 60, 4)


def test_a_dense_matrix_is_measured_and_then_spared(capsys):
    sizes = []

    def mine(solution):
        sizes.append(len(solution.kappa))
        dense = np.empty((sizes[-1], sizes[-1] // 4))
        return get("cr.a")(solution).total + 0 * dense.size

    check(Estimator(mine, element="CR", claims=[UpperBound()]), claim="upper-bound", examples=100)
    assert max(sizes) == 8_192
    assert re.search(r"not run on 67,712 cells, .* GiB", capsys.readouterr().out)


def test_the_timeout_of_a_program_leaves_out_our_encoding(monkeypatch):
    Path("child.py").write_text(
        "import json, sys\n"
        "for line in sys.stdin:\n"
        "    print(json.dumps({'id': json.loads(line)['id'], 'total': 7}), flush=True)"
    )
    mine = external([sys.executable, "child.py"], element="P1", timeout=5)
    encode, clock, skew = adapter.Encoding.line, time.monotonic, []
    monkeypatch.setattr(adapter.Encoding, "line", lambda *given: skew.append(60) or encode(*given))
    monkeypatch.setattr(
        adapter, "time", type("Clock", (), {"monotonic": lambda: clock() + sum(skew)})
    )
    assert mine(make_case("P1", square(), f=1.0).solve()).total == 7
    mine.function.close()
