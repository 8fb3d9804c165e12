"""A failure of hypercircle itself. This imports nothing heavy, since an import may be the cause."""

import errno
import sys
import tempfile
import traceback
from pathlib import Path

BAD_INPUT, OWN_FAULT = 2, 4
LONGEST_MESSAGE = 300
DISK_ERRORS = {errno.ENOSPC, errno.EROFS, errno.EDQUOT, errno.EFBIG, errno.EACCES}


def complain(message: str, status: int) -> int:
    print("error:", " ".join(message.split()), file=sys.stderr)
    return int(status)


def report_fault(error: Exception) -> int:
    """One line, and the exit status."""
    if isinstance(error, OSError) and error.errno in DISK_ERRORS:
        place = f" to {error.filename}" if error.filename else ""
        return complain(f"cannot write{place}: {error.strerror}", BAD_INPUT)
    if isinstance(error, FileNotFoundError) and "temporary directory" in str(error):
        return complain("cannot write to any temporary folder; set TMPDIR to one", BAD_INPUT)
    what = f"{type(error).__name__}: {error}"[:LONGEST_MESSAGE]
    return complain(f"hypercircle itself failed ({what}); {_saved(error)}", OWN_FAULT)


def _saved(error: Exception) -> str:
    path = None
    try:
        with tempfile.NamedTemporaryFile(
            "w", encoding="utf-8", prefix="hypercircle-traceback-", suffix=".txt", delete=False
        ) as file:
            path = Path(file.name)
            traceback.print_exception(error, file=file)
    except OSError as trouble:
        if path:
            path.unlink(missing_ok=True)
        return f"its traceback could not be saved: {trouble.strerror}"
    return f"the traceback is in {path}"
