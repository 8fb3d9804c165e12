"""The numbers of the library and the certificates that bear on a verdict.

All others are in ``judging/thresholds.py``. These act before the decisions that its benchmark
records, or after them, so their ranges are not measured.
``python benchmarks/slack.py`` gives the size of the slack that results.
"""

# The slack, in slack.py and nonlinear_slack.py. Its form is derived there. These factors on its
# terms are chosen.

# The relative slack is ε (BASE_ROUNDINGS + THIN_CELL_ROUNDINGS A²), for the aspect ratio A.
BASE_ROUNDINGS = 256
THIN_CELL_ROUNDINGS = 4
# On the effect of rounding each coordinate and each nodal value once.
NODAL_ROUNDINGS = 32
# On the last correction of a solve, and on the uncertainty of the load's quadrature.
INEXACT_GAIN = 4

# Spans. Each function of a basis has about the energy one.

# In a span of oscillation-free data, less error than this is not told from none. The axes come from
# the eigenvalues of a Gram matrix, and its square is still a million times their rounding.
LEAST_ERROR = 1e-5
# In a span of polynomials, directions with less energy, or a smaller share of error, are lost in
# rounding.
LEAST_POLYNOMIAL_ENERGY = 1e-9
LEAST_POLYNOMIAL_ERROR = 1e-8
# The solutions on a mesh and on its refinement are the same if they differ by less than this. A
# solve is good to some twelve digits.
SAME_SOLUTION = 1e-10
# Local efficiency compares an indicator with the error on so many layers of cells round its own.
PATCH_LAYERS = 2

# Certificates, which compute the error of a counterexample again. One that disagrees with floating
# point withdraws the violation. These are chosen.

# The two errors may differ by the slack, and by this share.
CERTIFIED_ERROR = 1e-10
# The norms of a lemma's worst function may differ by this share of the larger.
CERTIFIED_NORMS = 1e-7
