"""Line ends, files that are open, and names that mean something else on another platform."""

import ast
import errno
import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

from hypercircle.solver import InputError
from hypercircle.verification import read_mesh
from hypercircle.verification.calling import loading
from hypercircle.verification.cli import measuring
from hypercircle.verification.digests import source_digest
from hypercircle.verification.library.cache import Cache
from hypercircle.verification.reports.files import check_destinations
from hypercircle.verification.runs import stored, targets
from hypercircle.verification.storage import writing
from support import ROOT

UNIX_MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "select", "termios", "tty"}
# These are no wider than a double on Windows and on Apple silicon.
WIDE_FLOATS = {"longdouble", "clongdouble", "float128", "complex256"}


def in_use(*arguments, **options):
    """As Windows answers for a file that a process holds open."""
    raise PermissionError(errno.EACCES, "Access is denied")


@pytest.mark.skipif(not shutil.which("git"), reason="it needs git")
@pytest.mark.skipif(not (ROOT / ".ci").is_dir(), reason="it needs a clone")
def test_a_checkout_on_windows_has_the_same_bytes():
    files = {".ci/run": b"set -e\n", "solver/a.py": b"a = 1\n", "tests/samples/a.msh": b"1\r\n2\n"}
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content)
    shutil.copy(ROOT / ".gitattributes", ".")
    outside_a_hook = {k: v for k, v in os.environ.items() if not k.startswith("GIT_")}
    for words in "init", "add .", "checkout-index --all --prefix=copy/":
        git = ["git", "-c", "core.autocrlf=true", *words.split()]
        subprocess.run(git, check=True, capture_output=True, env=outside_a_hook)
    assert {name: Path("copy", name).read_bytes() for name in files} == files


def test_a_release_has_one_digest_on_every_platform():
    copies = {
        "linux": {"a.py": b"a = 1\n"},
        "windows": {"a.py": b"a = 1\r\n"},
        "macos": {"a.py": b"a = 1\n", "._a.py": b"\0\5\26\7"},
        "edited": {"a.py": b"a = 2\n"},
    }
    for folder, files in copies.items():
        Path(folder).mkdir()
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
    linux, windows, macos, edited = (source_digest([Path(folder)]) for folder in copies)
    assert linux == windows == macos != edited


def test_a_hidden_file_of_macos_is_no_erratum(monkeypatch):
    monkeypatch.setattr(stored, "ERRATA", Path())
    for name in "a.json", "._a.json":
        Path(name).touch()
    assert list(stored.errata()) == ["a"]


def test_a_file_is_replaced_once_a_scanner_has_let_go_of_it(pretend, monkeypatch):
    pretend("win32", writing)
    answers = [in_use, in_use, Path.replace]
    monkeypatch.setattr(Path, "replace", lambda *paths: answers.pop(0)(*paths))
    writing.write_text(Path("report.md"), "new\n")
    assert Path("report.md").read_bytes() == b"new\n"


def test_a_file_that_stays_open_stays_whole(pretend, monkeypatch):
    pretend("win32", writing)
    Path("report.md").write_text("old")
    monkeypatch.setattr(Path, "replace", in_use)
    monkeypatch.setattr(writing, "SECONDS_BETWEEN_RENAMES", 0)
    with pytest.raises(PermissionError):
        writing.write_text(Path("report.md"), "new")
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"report.md": "old"}


def test_a_record_that_another_run_has_open_stays_in_the_cache(monkeypatch):
    def delete(path):
        if path.endswith(".record"):
            in_use()
        os.remove(path)

    cache, key = Cache(Path("cache")), f"{'0' * 9}-{'0' * 40}"
    cache.write(key, b"old")
    monkeypatch.setattr(os, "replace", in_use)
    monkeypatch.setattr(os, "utime", in_use)
    monkeypatch.setattr(os, "unlink", delete)
    cache.write(key, b"new")
    assert len(cache.entries()) == 1
    cache.clear()
    assert cache.read(key) == b"old"


def test_a_mesh_is_read_though_its_temporary_copy_is_still_open(monkeypatch):
    Path("one.off").write_text("OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n")
    monkeypatch.setattr("tempfile.tempdir", os.getcwd())
    with monkeypatch.context() as patch:
        patch.setattr(os, "unlink", in_use)
        mesh = read_mesh("one.off")
    assert len(mesh.cells) == 1


@pytest.mark.parametrize(
    ("name", "claim", "stem"),
    [
        ("aux", "", "aux_"),
        ("CON.p1", "reliable", "CON_.p1-reliable"),
        ("auxiliary", "", "auxiliary"),
        ('a<b>:"c|d?*\\', "robust:contrast", "a_b_c_d_-robust_contrast"),
    ],
)
def test_a_stem_is_a_name_that_windows_allows(pretend, name, claim, stem):
    pretend("win32", targets)
    assert targets.file_stem(name, claim) == stem


def test_names_that_differ_only_in_case_get_files_of_their_own():
    assert measuring._distinct(["eta", "Eta", "zeta"]) == ["eta-1", "Eta-2", "zeta"]


def test_a_report_on_a_drive_that_is_missing_is_bad_input(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Path, "exists", lambda path: False)
        with pytest.raises(InputError, match="no such drive"):
            check_destinations([Path("report.md")])


def test_a_path_is_shown_relative_to_a_working_folder_with_two_names(monkeypatch):
    Path("short").symlink_to(Path.cwd())
    alias = Path("short").absolute()
    monkeypatch.setattr(Path, "cwd", lambda: alias)
    assert loading.shown_path(Path("case.json")) == "case.json"


def test_an_address_may_begin_with_a_drive():
    Path("C:").mkdir()
    Path("C:/mine.py").write_text("from hypercircle.estimators import get\nmine = get('cr.a')")
    assert loading.load_estimator("C:/mine.py:mine").name == "cr.a"
    stored_address = loading.stored_address("C:/mine.py:mine", Path("out"))
    assert loading.restored_address(stored_address, Path("out")) == "C:/mine.py:mine"


def test_an_error_is_placed_in_the_users_file_and_not_in_the_standard_library(monkeypatch):
    monkeypatch.setattr(sysconfig, "get_path", lambda name: r"C:\Python\Lib")
    monkeypatch.setattr(os.path, "normcase", str.lower)
    names = {}
    exec(compile("def mean(): 1 / 0", r"C:\Python\lib\statistics.py", "exec"), names)
    with pytest.raises(ZeroDivisionError) as raised:
        exec(compile("mean()", "mine.py", "exec"), names)
    assert loading.describe_exception(raised.value).endswith("(mine.py, line 1)")


def unportable(source):
    """The lines that import a module of Unix, need a wide float, or use the locale's encoding."""
    tree = ast.parse(source)
    for node in tree.body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            modules = [node.module] if hasattr(node, "module") else [n.name for n in node.names]
            if UNIX_MODULES.intersection(modules) and not getattr(node, "level", 0):
                yield node.lineno
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and node.attr in WIDE_FLOATS:
            yield node.lineno
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            arguments = len(node.args) + any(each.arg == "encoding" for each in node.keywords)
            if arguments < {"read_text": 1, "write_text": 2}.get(node.func.attr, 0):
                yield node.lineno


def test_the_source_needs_nothing_that_only_linux_has():
    planted = "import resource\nnp.longdouble\npath.read_text()\npath.write_text(text)"
    assert sorted(unportable(planted)) == [1, 2, 3, 4]
    found = [
        f"{path}:{line}"
        for package in ("solver", "manufactured", "estimators", "verification")
        for path in (ROOT / package).rglob("*.py")
        for line in unportable(path.read_bytes())
    ]
    assert found == []
