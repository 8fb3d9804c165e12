"""Every fenced block of the manual runs, page by page, in a copy of examples/.

sh       Each command runs, on a small budget unless the page shows its output.
text     After commands, it is their output. "..." stands for lines, and "…" for characters.
python   An excerpt of an example, or else part of the file that its first line names in a comment.
json     It parses. With a "mesh", it is a case that can be solved.
latex    It compiles.

A block in any other language must be an excerpt of an example. An excerpt counts only if the page
names its example, and a test runs that example.
"""

import glob
import json
import multiprocessing
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path

import pytest
import typer.main
from manual.pages import PAGES, Block, blocks, prose

from forked import LOADED
from hypercircle.verification import read_case
from hypercircle.verification.cli import app
from support import ROOT, command

# Commands that do not run here, with the reason.
NOT_RUN = {
    "python3 -m venv *": ".ci/run runs it",
    "pip install *": ".ci/run and .ci/installed run it",
    "pytest -n auto *": ".ci/run runs it, and it holds this test",
    "bash .ci/*": "it holds this test",
    "ruff *": ".ci/run runs it",
    "pyright*": ".ci/run runs it",
    "sphinx-build *": ".ci/run runs it",
    "python benchmarks/*": "a benchmark takes minutes; a test below finds its script",
    "HOST=*": "it only sets a variable for Dask",
    "dask *": "runs/test_stress.py starts a cluster, on free ports",
    "hypercircle stress * --scheduler *": "runs/test_stress.py runs it on that cluster",
}
# Blocks that hold no code, with the reason.
NOT_CODE = {
    "{toctree}": "sphinx-build reads it, in .ci/run",
    "{eval-rst}": "sphinx-build reads it, in .ci/run",
    "text": "without commands before it, it is a diagram",
}
# Commands that are meant to find a violation, with the examples that they need. The rest pass.
VIOLATED = {
    ("README.md", "hypercircle verify mine.py:mine"): 5,
    ("tutorial.md", "hypercircle verify averaging.py:first_try"): 400,
    ("tutorial-explain.md", "hypercircle verify two_materials.py:weighted"): 400,
    ("lemmas.md", "hypercircle verify proof.py:hasty_trace"): 2,
    ("lemmas.md", "hypercircle verify proof.py:with_diameters --claim reduction"): 400,
    ("eigenvalues.md", "hypercircle verify eigenvalue.py:hasty"): 20,
    ("equations.md", "hypercircle verify examples/convection.py:forgets_the_wind"): 8,
}
SMALL_BUDGETS = {
    "verify": ("--examples", 2),
    "constants": ("--examples", 2),
    "stress": ("--cases", 10),
    "study": ("--max-unknowns", 200),
}
EXAMPLES = {
    path.name: path.read_text("utf-8") for path in (ROOT / "examples").iterdir() if path.is_file()
}
ELISION = re.compile(r"\s*(#|%|//)?\s*\.\.\.\s*")


def commands(block: Block) -> Iterator[str]:
    for line in block.text.replace("\\\n", " ").splitlines():
        for part in re.sub(r"(^|\s)#.*", "", line).split("&&"):
            if part.strip():
                yield part.strip().removeprefix(".venv/bin/")


def is_run(line: str) -> bool:
    return not any(fnmatchcase(line, pattern) for pattern in NOT_RUN)


def examples_that_run(page: str) -> set[str]:
    """By the page's commands or by test_examples.py, with the scripts that those declare."""
    shells = [block.text for block in blocks(page) if block.language == "sh"]
    callers = "".join([*shells, (ROOT / "tests/interfaces/test_examples.py").read_text("utf-8")])
    called = {name for name in EXAMPLES if f"{name}:" in callers}
    return called | {name for name in EXAMPLES for each in called if f'"{name}"' in EXAMPLES[each]}


def bare_lines(code: str) -> list[str]:
    """Without indentation, blank lines and elisions."""
    return [line.strip() for line in code.splitlines() if line and not ELISION.fullmatch(line)]


def is_excerpt(block: Block, page: str) -> bool:
    for name in examples_that_run(page):
        remaining = iter(bare_lines(EXAMPLES[name]))
        if f"examples/{name}" in page and all(line in remaining for line in bare_lines(block.text)):
            return True
    return False


def with_option(words: list[str], option: str, value: int) -> list[str]:
    """In place of the value that the page gives, if it does."""
    place = words.index(option) if option in words else len(words)
    return [*words[:place], option, str(value), *words[place + 2 :]]


def run_command(line: str, name: str, is_shown: bool) -> str:
    """Returns its output."""
    program, *words = [min(glob.glob(word), default=word) for word in shlex.split(line)]
    if program in ("mkdir", "cp"):
        {"mkdir": os.mkdir, "cp": shutil.copy}[program](*words)
        return ""
    is_violated = (name, line) in VIOLATED
    if program == "pytest":
        run = subprocess.run(
            [sys.executable, "-m", "pytest", *words], capture_output=True, text=True, check=False
        )
    else:
        assert program == "hypercircle", f"nothing runs {line!r}; see NOT_RUN"
        if is_violated:
            words = with_option(words, "--examples", VIOLATED[name, line])
        elif words[0] in SMALL_BUDGETS and not is_shown:
            words = with_option(words, *SMALL_BUDGETS[words[0]])
        run = command(*words)
    status = 1 if is_violated else 0
    assert run.returncode == status, f"{line}\n{run.stdout}{run.stderr}"
    return run.stdout


def check_output(block: Block, output: str) -> None:
    remaining = iter(output.splitlines())
    for line in block.text.splitlines():
        if not ELISION.fullmatch(line):
            pattern = ".*".join(map(re.escape, line.rstrip().split("…")))
            assert any(re.fullmatch(pattern, each.rstrip()) for each in remaining), (line, output)


def append_to_its_file(block: Block) -> Path:
    named = re.match(r"# (\w+\.py)\n", block.text)
    path = Path(named[1] if named else "page.py")
    with path.open("a", encoding="utf-8") as file:
        file.write(block.text)
    return path


def run_script(path: Path) -> None:
    """In a process of its own, since a script may register an equation."""
    context = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
    context.set_forkserver_preload(LOADED)
    sys.path.insert(0, os.getcwd())
    process = context.Process(target=runpy.run_path, args=(str(path.resolve()),))
    process.start()
    process.join()
    assert process.exitcode == 0, f"{path} fails"


def load_json(block: Block) -> None:
    if "mesh" in json.loads(block.text):
        Path("case.json").write_text(block.text, "utf-8")
        read_case("case.json").solve()


def compile_latex(block: Block) -> None:
    if not shutil.which("pdflatex"):
        pytest.skip("LaTeX is not installed")
    Path("paper.tex").write_text(block.text, "utf-8")
    words = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    run = subprocess.run(words, capture_output=True, text=True, errors="replace", check=False)
    assert run.returncode == 0, run.stdout[-2000:]


def is_output(block: Block) -> bool:
    return block.language == "text" and block.follows_commands


def run_page(name: str, page: str) -> None:
    for folder in ".", "examples":
        shutil.copytree(ROOT / "examples", folder, dirs_exist_ok=True)
    listed, scripts, output = blocks(page), set(), ""
    for index, block in enumerate(listed):
        if block.language == "sh":
            is_shown = any(map(is_output, listed[index + 1 : index + 2]))
            lines = filter(is_run, commands(block))
            output = "".join(run_command(line, name, is_shown) for line in lines)
        elif is_output(block):
            check_output(block, output)
        elif block.language == "json":
            load_json(block)
        elif block.language == "latex":
            compile_latex(block)
        elif block.language in NOT_CODE or is_excerpt(block, page):
            continue
        else:
            assert block.language == "python", f"nothing covers this block:\n{block.text}"
            scripts.add(append_to_its_file(block))
    for path in sorted(scripts):
        run_script(path)


def with_its_mark(name: str):
    """A page that starts a process is slow."""
    languages = {block.language for block in blocks(PAGES[name])}
    return pytest.param(name, marks=[pytest.mark.slow] if languages & {"sh", "python"} else [])


@pytest.mark.parametrize("name", [with_its_mark(name) for name in PAGES if blocks(PAGES[name])])
def test_the_blocks_of_a_page_run(name):
    run_page(name, PAGES[name])


@pytest.mark.parametrize(
    ("page", "complaint"),
    [
        ("```julia\neta = 1\n```", "nothing covers"),
        ("```\nhypercircle list\n```", "nothing covers"),
        ("examples/residual.m\n```matlab\nfunction eta = other(c)\n```", "nothing covers"),
        ("```sh\nmake\n```", "nothing runs"),
        ("```sh\nmkdir new\n```\n```text\nmade\n```", "made"),
        pytest.param("```sh\nhypercircle verify --no-such\n```", "no-such", marks=pytest.mark.slow),
        pytest.param("```python\nundefined\n```", "page.py fails", marks=pytest.mark.slow),
    ],
)
def test_a_block_that_is_wrong_or_not_covered_fails(page, complaint):
    with pytest.raises(AssertionError, match=complaint):
        run_page("new.md", page)


@pytest.mark.parametrize("name", PAGES)
def test_each_script_that_a_page_runs_exists(name):
    scripts = re.findall(r"python ((?:benchmarks|docs)/\w+\.py)", PAGES[name])
    assert not [script for script in scripts if not (ROOT / script).is_file()]


@pytest.mark.parametrize("name", PAGES)
def test_a_command_inside_a_sentence_has_the_options_that_it_is_given(name):
    known = typer.main.get_command(app).commands
    for line in re.findall(r"`hypercircle ([a-z][^`]*)`", prose(PAGES[name])):
        first, *words = line.replace("[", " ").replace("]", " ").split()
        options = {option for parameter in known[first].params for option in parameter.opts}
        assert {word for word in words if word.startswith("-")} <= options | {"--help"}, line
