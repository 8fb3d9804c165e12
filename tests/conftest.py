import sys

import pytest

from hypercircle.verification.library.cache import VARIABLE


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, request):
    """Counterexamples are saved below the working folder, and estimator files join the path.

    The tests share one cache of solved cases. One that patches anything has a cache of its own.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        patch.setattr(sys, "path", list(sys.path))
        patch.delenv(VARIABLE, raising=False)
        if "monkeypatch" not in request.fixturenames and hasattr(request.config, "cache"):
            patch.setenv(VARIABLE, str(request.config.cache.mkdir("solved-cases")))
        yield
