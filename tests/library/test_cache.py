"""Whatever state the cache is in, a run gives the same results."""

import errno
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from hypercircle.estimators import Estimator, UpperBound, get
from hypercircle.verification import check
from hypercircle.verification.library import cache, keys
from hypercircle.verification.library.cache import VARIABLE, Cache
from support import COMMAND, ROOT, command

CACHE = Path(".hypercircle/cache")
BOUND = "averaging.py:fixed", "--examples", 12
MORE = """
from hypercircle.estimators import Efficient, Reliable, get

@estimator(element="P1", claims=[Reliable(), Efficient()], assumes=["unit-kappa"])
def residual(solution):
    return get("p1.residual")(solution)

@guaranteed
def asks_for_more(solution):
    solution.source.projection(6)
    return fixed(solution).total + solution.source.oscillation(3).sum()
"""
EQUATION = """
from hypercircle.estimators import UpperBound, estimator
from hypercircle.solver import Equation

SHEAR = {shear}

class Sheared(Equation):
    name = "sheared"

    def flux(self, u, grad_u, c):
        return {factor} * grad_u + SHEAR * grad_u[::-1]

@estimator(element="P1", equation=Sheared, claims=[UpperBound()])
def large(solution):
    return 1e9 + solution.energy_norm
"""


@pytest.fixture(autouse=True)
def own_cache(monkeypatch):
    monkeypatch.delenv(VARIABLE, raising=False)
    Path("averaging.py").write_text((ROOT / "examples/averaging.py").read_text("utf-8") + MORE)


def verified(*arguments, **options):
    """With no saved counterexample, at which a second run would stop."""
    shutil.rmtree(".hypercircle/counterexamples", ignore_errors=True)
    finished = command("verify", *arguments, "--json", **options)
    assert finished.returncode in (0, 1), finished.stderr
    assert "warning" not in finished.stderr
    return json.loads(finished.stdout)


def records():
    return sorted(CACHE.glob("*.record"))


@pytest.mark.parametrize(
    "arguments",
    [
        BOUND,
        pytest.param(
            ("averaging.py:first_try", "--examples", 12, "--claim", "upper-bound"),
            marks=pytest.mark.slow,
        ),
        pytest.param(("averaging.py:residual", "--examples", 40), marks=pytest.mark.slow),
        pytest.param(("q1.majorant", "th.bound", "--examples", 8), marks=pytest.mark.slow),
        pytest.param(("elasticity.bound", "goal.product", "--examples", 4), marks=pytest.mark.slow),
        pytest.param(("dg1.bound", "rt0.bound", "--examples", 8), marks=pytest.mark.slow),
    ],
    ids=lambda arguments: arguments[0],
)
def test_cold_warm_and_without_it_agree(arguments):
    without = verified(*arguments, "--no-cache", "-n", 1)
    assert not CACHE.exists()
    assert verified(*arguments) == without
    assert records()
    assert verified(*arguments) == without


@pytest.mark.slow
def test_so_does_a_cache_that_another_estimator_has_filled():
    other = "averaging.py:asks_for_more", *BOUND[1:]
    cold = verified(*other), verified(*BOUND, "--no-cache")
    assert verified(*BOUND) == cold[1]
    assert command("cache", "--clear").returncode == 0
    assert (verified(*BOUND), verified(*other)) == cold[::-1]


def flipped(content, place):
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


def test_so_does_one_that_is_damaged():
    cold, paths = verified(*BOUND), records()
    contents = [path.read_bytes() for path in paths]
    damages = [
        lambda content: content[: len(content) // 2],
        lambda content: b"",
        lambda content: flipped(content, 3),
        lambda content: flipped(content, 40),
        lambda content: flipped(content, len(content) - 2),
        lambda content: contents[contents.index(content) - 1],
    ]
    for number, (path, content) in enumerate(zip(paths, contents, strict=True)):
        path.write_bytes(damages[number % len(damages)](content))
    paths[0].unlink()
    paths[0].mkdir()
    assert verified(*BOUND) == cold
    assert paths[1].stat().st_size == len(contents[1])


@pytest.mark.slow
def test_so_does_one_that_two_runs_share():
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: verified(*BOUND), range(2))
    assert first == second == verified(*BOUND, "--no-cache") == verified(*BOUND)
    assert not list(CACHE.glob("*.draft"))


def test_so_does_a_folder_that_cannot_be_made(monkeypatch):
    Path("file").write_text("mine")
    monkeypatch.setenv(VARIABLE, "file/cache")
    assert verified(*BOUND, "--blind") == verified(*BOUND, "--blind", "--no-cache")


def printed_check(capsys, **options):
    check("cr.a", examples=5, blind=True, **options)
    return capsys.readouterr()


@pytest.mark.parametrize("cause", [errno.EROFS, errno.ENOSPC], ids=["read-only", "full"])
def test_so_does_one_that_cannot_be_written(cause, monkeypatch, capsys):
    def refuse(*arguments):
        raise OSError(cause, os.strerror(cause))

    cold = printed_check(capsys)
    for path in records()[::2]:
        path.unlink()
    left = set(CACHE.iterdir())
    monkeypatch.setattr(cache.os, "replace", refuse)
    monkeypatch.setattr(cache.os, "utime", refuse)
    assert printed_check(capsys) == cold
    assert set(CACHE.iterdir()) == left


def test_another_version_reads_none_of_it(monkeypatch, capsys):
    cold, count = printed_check(capsys), len(records())
    monkeypatch.setattr(keys, "own_digest", lambda: "another")
    keys.software.cache_clear()
    try:
        assert printed_check(capsys) == cold
    finally:
        keys.software.cache_clear()
    assert len(records()) == 2 * count


def test_nor_does_another_body_of_an_equation():
    arguments, seen = ("mine.py:large", "--examples", 4, "--blind"), []
    for factor, shear in (1, 0), (30, 0), (30, 9):
        Path("mine.py").write_text(EQUATION.format(factor=factor, shear=shear) + "#" * len(seen))
        seen.append(verified(*arguments))
        assert seen[-1] == verified(*arguments, "--no-cache")
    assert seen[0] != seen[1] != seen[2]


def test_it_keeps_nothing_of_the_estimator():
    def contents(factor):
        Cache(CACHE).clear()
        scaled = Estimator(
            lambda solution: factor * get("cr.a")(solution).total,
            element="CR",
            claims=[UpperBound()],
        )
        check(scaled, examples=5, blind=True)
        return {path.name: path.read_bytes() for path in records()}

    assert contents(100) == contents(700) != {}


def test_a_warm_run_solves_nothing_and_loads_neither_sympy_nor_hypothesis():
    def loaded():
        words = [sys.executable, "-X", "importtime", *COMMAND[1:], "verify", *map(str, BOUND)]
        finished = subprocess.run([*words, "-n", "2"], capture_output=True, text=True, check=True)
        return {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}

    assert {"sympy", "hypothesis"} <= loaded()
    before = {path: path.read_bytes() for path in records()}
    Path("averaging.py").write_text(Path("averaging.py").read_text("utf-8") + "# edited\n")
    assert not {"sympy", "hypothesis"} & loaded()
    assert {path: path.read_bytes() for path in records()} == before


def test_stress_reads_it_and_does_not_fill_it():
    assert command("stress", "cr.a", "--blind", "--cases", 5, "--out", "first").returncode == 0
    assert not CACHE.exists()
    verified("cr.a", "--blind", "--examples", 3)
    for path in (before := records()):
        os.utime(path, (0, 0))
    assert command("stress", "cr.a", "--blind", "--cases", 5, "--out", "second").returncode == 0
    assert records() == before
    assert all(path.stat().st_mtime for path in before)


def test_the_command_shows_and_empties_it():
    assert json.loads(command("cache", "--json").stdout)["entries"] == 0
    verified(*BOUND, "--blind")
    shown = json.loads(command("cache", "--json").stdout)
    assert shown["folder"] == str(CACHE.absolute())
    assert shown["entries"] == len(records()) > 0
    assert shown["bytes"] == sum(path.stat().st_size for path in records())
    assert (CACHE / ".gitignore").read_text() == "*\n"
    assert (CACHE / "CACHEDIR.TAG").read_text().startswith("Signature: 8a477f597d28d172789f0688")
    assert f"Removed {shown['entries']} records" in command("cache", "--clear").stdout
    assert not records()


def test_a_folder_of_the_users_keeps_its_files_and_is_not_hidden_from_git(monkeypatch):
    monkeypatch.setenv(VARIABLE, ".")
    Path("thesis.record").write_text("mine")
    verified(*BOUND, "--blind")
    assert len(list(Path().glob("*.record"))) > 1
    command("cache", "--clear")
    assert [path.name for path in Path().glob("*.record")] == ["thesis.record"]
    assert not Path(".gitignore").exists()


def test_it_is_capped_and_the_least_recently_used_go_first(monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 400_000)
    store, names = Cache(CACHE), [f"{0:09x}-{number:040x}" for number in range(100)]
    for number, name in enumerate(names):
        store.write(name, bytes(10_000))
        os.utime(CACHE / f"{name}.record", (number, number))
        assert store.read(names[0])
        assert sum(each.size for each in store.entries()) <= cache.MOST_BYTES
    assert store.read(names[-10])
    assert not store.read(names[1])


def test_the_timings_say_where_the_time_went():
    cold, warm = (verified(*BOUND, "--blind", "--timings")["timings"] for _ in range(2))
    assert min(cold.values()) > 0
    assert warm["drawing"] == 0 < warm["estimator"]
    assert "inside estimators" in command("verify", *BOUND, "--blind", "--timings").stdout
