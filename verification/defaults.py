"""The defaults of the commands. They stand alone, so that ``--help`` loads nothing more."""

from pathlib import Path

# The budget of a run: for an estimator that is named, for all the built-ins, and for `stress`.
EXAMPLES = 400
EXAMPLES_FOR_ALL = 100
STRESS_CASES = 10_000
SEED = 0
# For one call of an estimator, in seconds and in GiB.
TIMEOUT = 60.0
MEMORY = 4.0
# The budgets of the pytest plugin.
PROFILES = {"quick": 40, "ci": EXAMPLES, "stress": 5_000}
COUNTEREXAMPLES = Path(".hypercircle/counterexamples")
CACHE = Path(".hypercircle/cache")
# By dimension, the highest degree of u for `worst`.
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
