"""The budget of a run. It stands alone, so that ``--help`` can show it without loading more."""

from pathlib import Path

EXAMPLES, EXAMPLES_FOR_ALL = 400, 100
SEED = 0
STRESS_CASES = 10_000
TIMEOUT = 60.0
MEMORY = 4.0
PROFILES = {"quick": 40, "ci": EXAMPLES, "stress": 5_000}
COUNTEREXAMPLES = Path(".hypercircle/counterexamples")
CACHE = Path(".hypercircle/cache")
DEGREES = {2: 8, 3: 6}
WORST_CASES = Path(".hypercircle/worst")
EXPLANATIONS = Path(".hypercircle/explanations")
STUDIES = Path(".hypercircle/studies")
MAX_UNKNOWNS = 10_000
CONSTANTS = Path(".hypercircle/constants")

# The matrices are small, so more threads only spin.
ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
