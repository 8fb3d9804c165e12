"""The command that starts a project: an estimator from the examples, its test and a workflow."""

import os
import re
from contextlib import ExitStack, suppress
from pathlib import Path

from ...solver import InputError
from ...solver.spelling import nearest
from .. import defaults
from ..terminal import change_folder_line
from .codes import ALIASES, CODES, Code
from .console import Output
from .wheel import EXAMPLES, wheel_content, wheel_name

WHEELS = ".github/hypercircle"
MODULE = "my_estimator"
TEST = '''"""One test for each claim and structural check: pytest test_{module}.py"""

from {module} import {estimator}

from hypercircle.verification import parametrize_with_checks


@parametrize_with_checks([{estimator}])
def test_estimator(estimator, check):
    check(estimator)
'''
WORKFLOW = """\
name: hypercircle
on: [push, pull_request]
jobs:
  verify:
    runs-on: ubuntu-latest
{setup}
      # hypercircle is not on PyPI. Commit this wheel, or set the repository variable to a git URL.
      - run: pip install "${{HYPERCIRCLE:-{wheel}}}"{pip}
        env:
          HYPERCIRCLE: ${{{{ vars.HYPERCIRCLE }}}}
{runs}
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: counterexamples
          path: {counterexamples}
          include-hidden-files: true
          if-no-files-found: ignore
"""
WITH_PIP = """\
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12\""""
WITH_CONDA = """\
    defaults:
      run:
        shell: bash -el {{0}}  # a login shell activates the environment
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-name: hypercircle
          create-args: -c conda-forge python=3.12 pip {}"""


def init(name: str, folder: Path) -> Output:
    name = _code_named(name)
    code, address = CODES[name], f"{MODULE}.py:{CODES[name].estimator}"
    example = (EXAMPLES / code.example).read_text("utf-8")
    texts = {
        f"{MODULE}.py": re.sub(rf"\S*{re.escape(code.example)}", f"{MODULE}.py", example),
        **{each: (EXAMPLES / each).read_text("utf-8") for each in code.companions},
        f"test_{MODULE}.py": TEST.format(module=MODULE, estimator=code.estimator),
        ".github/workflows/hypercircle.yml": _workflow(code),
    }
    files = {folder / each: text.encode() for each, text in texts.items()}
    wheel = folder / WHEELS / wheel_name()
    _write_all_or_none(files | {wheel: wheel_content()})
    steps = []
    if folder != Path():
        steps.append(change_folder_line(str(folder)))
    if code.build:
        steps.append(code.build)
    steps += [f"hypercircle verify {address}", f"pytest test_{MODULE}.py"]
    needed = {"pip": code.pip, "apt": code.apt, "conda-forge": code.conda}
    lines = [
        "Wrote",
        *(f"  {path}" for path in [*files, wheel]),
        *(f"It needs, from {source}: {' '.join(each)}" for source, each in needed.items() if each),
        "Try it:",
        *(f"  {step}" for step in steps),
        f"Then put your formula into {[*code.companions, f'{MODULE}.py'][0]}, "
        f"and your claims into {MODULE}.py.",
        "Commit these files. The workflow installs the wheel, a copy of this hypercircle.",
        f"It first runs the counterexamples that you commit in {defaults.COUNTEREXAMPLES}.",
    ]
    document = {"code": name, "estimator": str(folder / address), "files": list(map(str, files))}
    return Output("\n".join(lines), {**document, "wheel": str(wheel)})


def _code_named(given: str) -> str:
    name = re.sub(r"[-_.+ ]", "", given.lower())
    name = ALIASES.get(name, name)
    if name not in CODES:
        hint = nearest(name, CODES) or f"; choose one of {', '.join(CODES)}"
        raise InputError(f"init does not know the code {given!r}{hint}")
    return name


def _workflow(code: Code) -> str:
    apt = "sudo apt-get update && sudo apt-get install -y --no-install-recommends"
    runs = [code.build, f"pytest test_{MODULE}.py"]
    if code.apt:
        runs.insert(0, f"{apt} {' '.join(code.apt)}")
    setup = WITH_CONDA.format(" ".join(code.conda)) if code.conda else WITH_PIP
    return WORKFLOW.format(
        setup=setup,
        wheel=f"{WHEELS}/{wheel_name()}",
        counterexamples=defaults.COUNTEREXAMPLES.as_posix(),
        pip="".join(f" {package}" for package in code.pip),
        runs="\n".join(f"      - run: {command}" for command in runs if command),
    )


def _write_all_or_none(files: dict[Path, bytes]) -> None:
    if taken := [str(path) for path in files if os.path.lexists(path)]:
        raise InputError(
            f"init overwrites nothing, and found {', '.join(taken)}; name another folder with --out"
        )
    with ExitStack() as undo:
        for path, content in files.items():
            try:
                for folder in reversed(path.parents):
                    if not folder.exists():
                        folder.mkdir()
                        undo.callback(_remove, folder)
                with path.open("xb") as file:
                    undo.callback(_remove, path)
                    file.write(content)
            except OSError as error:
                raise InputError(f"cannot write {path}: {error.strerror}") from None
        undo.pop_all()


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            path.rmdir()
        else:
            path.unlink()
