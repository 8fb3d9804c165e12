"""Hypothesis profiles. Choose one with ``pytest --hypothesis-profile=stress``."""

import os

# Tests run in parallel on small matrices, where more BLAS threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from hypothesis import HealthCheck, settings

_common = settings(deadline=None, database=None, suppress_health_check=list(HealthCheck))
settings.register_profile("quick", _common, max_examples=15, derandomize=True)
settings.register_profile("ci", _common, max_examples=100, derandomize=True)
settings.register_profile("stress", _common, max_examples=5_000, derandomize=False, print_blob=True)
settings.load_profile("ci")
