"""These tests simulate Windows and macOS on Linux. None of them has run on those systems."""

import sys
from types import SimpleNamespace

import pytest


@pytest.fixture(autouse=True)
def only_on_linux():
    if sys.platform != "linux":
        pytest.skip("it simulates another platform on Linux")


@pytest.fixture
def pretend(monkeypatch):
    """``pretend("win32", module)`` changes ``sys.platform`` for these modules alone."""

    def change(platform, *modules):
        system = SimpleNamespace(**vars(sys) | {"platform": platform})
        for module in modules:
            monkeypatch.setattr(module, "sys", system, raising=False)

    return change
