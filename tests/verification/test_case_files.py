import json
import pickle
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hypercircle.solver import InputError
from hypercircle.verification import Case, cases, read_case, write_case
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.runs.replay import replay
from hypercircle.verification.storage.files import KEYS, case_from_json
from support import ROOT, SQUARE, manufactured, write_json

SAMPLES = ROOT / "tests/samples"
TYPED = json.loads((SAMPLES / "format-1/typed.json").read_text())


@given(
    cases("CR", handles=["neumann", "reaction", "varying-kappa"])
    | cases("RQ1", handles=["neumann"])
    | cases("CR", equation="stokes")
)
def test_a_case_survives_a_file_bit_for_bit(case):
    write_case(case, "case.json")
    again = read_case("case.json")
    assert again == case == pickle.loads(pickle.dumps(case))
    assert again.solve().energy_norm == case.solve().energy_norm


@pytest.mark.slow
@settings(max_examples=25)
@given(manufactured("P1", "shape-regular").filter(lambda case: len(case.mesh.cells) <= 8))
def test_writing_the_numbers_out_keeps_the_solution(case):
    plain = Case(case.element, case.mesh, case.kappa, case.data.written_out(len(case.mesh.cells)))
    assert not plain.data.parameters
    trial = Trial(case)
    assert Trial(plain).error.middle == pytest.approx(
        trial.error.middle, rel=1e-6, abs=100 * trial.slack
    )


def test_files_of_format_1_keep_their_meaning():
    errors = {path.stem: Trial(read_case(path)).error for path in (SAMPLES / "format-1").iterdir()}
    assert errors["typed"].middle == pytest.approx(75**-0.5)
    assert errors["counterexample"].middle == pytest.approx(np.pi * np.sqrt(5), rel=1e-9)
    assert errors["source"] == pytest.approx((16.3432, 16.3432), abs=1e-3)
    assert errors["stokes"].middle == pytest.approx(2 / 35)  # u_h = 0, so this is the energy of u
    assert errors["quadrilateral"].high < 1e-13  # u is in the element's space
    assert errors["reaction"].middle == pytest.approx(np.sqrt(1.5 / 45 + 3 / 900))
    assert errors["tetrahedra"].middle == pytest.approx(np.sqrt(8 / 15120))
    (result,), seed = replay(SAMPLES / "format-1/counterexample.json", [], None)
    assert (result.tally.verdict, result.status, seed) == ("violated", 1, 7)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_line_ending_and_letter_case(encoding):
    text = json.dumps(TYPED, indent=1).replace("\n", "\r\n").replace('"CR"', '" cr"')
    Path("case.json").write_bytes(
        text.replace("mesh", "Mesh").replace("kappa", "KAPPA").encode(encoding)
    )
    assert read_case("case.json") == case_from_json(TYPED)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"kapa": 2}, "unknown key 'kapa' in the case; did you mean 'kappa'"),
        ({"Kappa": 2}, "the key 'Kappa' is given twice"),
        ({"format": 2, "novelty": 1}, "has format 2"),
        ({"element": None}, "lacks the key 'element'"),
        ({"mesh": None}, "lacks the key 'mesh'"),
        ({"mesh": [1]}, '"mesh" must be a JSON object'),
        ({"mesh": {**SQUARE, "cell": 1}}, "did you mean 'cells'"),
        ({"kappa": True}, "kappa must hold numbers, not true"),
        ({"kappa": "1+x", "kappa_factor": "2+y"}, "kappa must hold constants"),
        ({"beta": 0.3}, '"beta" belongs to "equation": "stokes"'),
        ({"equation": "stokes"}, "u must list two components"),
        ({"kappa": float("nan")}, "not a finite number"),
        ({"u": None}, 'give the solution "u" or the source "f"'),
        ({"f": 1}, "f does not match u"),
        ({"u": "sin(((x + 1)^200 + 1)^200)"}, "degree 40000 is beyond the limit"),
        ({"u": ["x"]}, "u has 1 entries, but the mesh has 2 cells"),
        ({"u": ["x", "y +"]}, r"in u\[1\]: 'y \+' is not a mathematical expression"),
        ({"u": [True, 1]}, "u must be an expression"),
        ({"u": {"x": 1}}, "u names the region 'x', which the mesh lacks"),
        ({"mesh": {**SQUARE, "file": "a.msh"}}, "either the name of a"),
        ({"parameters": {"x": 1}}, "'x' cannot name a parameter"),
        ({"frame": [1, 2]}, "frame must have the shape"),
        ({"dirichlet": {"nodes": [1]}}, "one number for each of the 4 nodes"),
        ({"equation": "heat"}, "the equation 'heat' is not supported"),
    ],
)
def test_a_mistake_is_named(changes, cause):
    content = {key: value for key, value in (TYPED | changes).items() if value is not None}
    with pytest.raises(InputError, match=f"^case.json: .*{cause}"):
        read_case(write_json(content))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the file is empty"),
        (b'{"u": 1\n "f": 1}', "not valid JSON at line 2, column 2: expected a comma"),
        (b"{'u': 1}", "need straight double quotes"),
        (b'{"u": .5}', "expected a number such as 0.5"),
        (b'{"u": [1, 2', "ends too early"),
        (b'{"mesh": "C:\\meshes"}', "backslash in a text must be doubled"),
        (b'{"u": 1} /* note', "never closed"),
        (b'{"note": "caf\xe9"}', "save the file as UTF-8"),
        (b"[" * 100_000, "nested too deeply"),
        (b"1" * 5_000, "too many digits"),
        (b"[]", "must be a JSON object"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_broken_file_is_named(content, cause):
    Path("case.json").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_case("case.json")


json_values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from(["x", "1/3", "CR", ""]),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(st.sampled_from(["points", "cells", "nodes", "a"]), inner)
    ),
    max_leaves=8,
)


@settings(max_examples=600)
@given(st.sampled_from([*KEYS, "points", "cells"]), json_values)
def test_any_content_gives_a_case_or_an_input_error(key, value):
    content = TYPED | ({"mesh": SQUARE | {key: value}} if key in SQUARE else {key: value})
    with suppress(InputError):
        assert np.isfinite(Trial(read_case(write_json(content))).error.high)
