"""The budget of a run. It stands alone, so that ``--help`` can show it without loading more."""

from pathlib import Path

EXAMPLES = 400
SEED = 0
COUNTEREXAMPLES = Path(".hypercircle/counterexamples")
STUDIES = Path(".hypercircle/studies")
MAX_UNKNOWNS = 10_000
