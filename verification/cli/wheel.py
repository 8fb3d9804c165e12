"""This installation as a wheel. hypercircle is on no index, so a project's CI needs a copy."""

import base64
import hashlib
import io
import zipfile
from importlib.metadata import distribution, version
from pathlib import Path

from ..calling.loading import OWN_FOLDERS

EXAMPLES = OWN_FOLDERS[0].with_name("examples")
SUFFIXES = {".py", ".typed", ".json", ".css", ".yml", ".m", ".edp", ".idp", ".hpp", ".cpp", ".txt"}
TAG = "py3-none-any"
HEADER = f"Wheel-Version: 1.0\nGenerator: hypercircle\nRoot-Is-Purelib: true\nTag: {TAG}\n"


def wheel_name() -> str:
    return f"hypercircle-{version('hypercircle')}-{TAG}.whl"


def wheel_content() -> bytes:
    installed = distribution("hypercircle")
    info = f"hypercircle-{installed.version}.dist-info"
    texts = {
        "METADATA": installed.read_text("METADATA") or installed.read_text("PKG-INFO"),
        "entry_points.txt": installed.read_text("entry_points.txt"),
        "WHEEL": HEADER,
    }
    files = _package_files()
    files |= {f"{info}/{name}": text.encode() for name, text in texts.items() if text}
    rows = [f"{name},sha256={_digest(data)},{len(data)}\n" for name, data in files.items()]
    files[f"{info}/RECORD"] = "".join([*rows, f"{info}/RECORD,,\n"]).encode()
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, data in files.items():
            # With no date, so that the same code gives the same file.
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def _package_files() -> dict[str, bytes]:
    files = {}
    for folder in (*OWN_FOLDERS, EXAMPLES):
        for path in sorted(folder.rglob("*")):
            inner = path.relative_to(folder.parent)
            if path.suffix in SUFFIXES and not _is_left_by_a_run(inner):
                files[f"hypercircle/{inner.as_posix()}"] = path.read_bytes()
    return files


def _is_left_by_a_run(path: Path) -> bool:
    """In a clone, the examples may have been run or built in place."""
    return any(part.startswith(".") or part == "build" for part in path.parts)


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
