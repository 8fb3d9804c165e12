"""The numbers that separate one verdict from another.

Those that the library needs are in ``library/thresholds.py``, since it cannot import this module.
Numbers that only set the effort of a search, such as the depth of a family, stay beside their code.

Each comment says what the number means and where it comes from. A number that is called *chosen*
has no derivation, and rests on its range alone.

A *range* says how far one number can move, while the others stay, before a benchmark changes: a
fault escapes its pin, or a right estimator is accused or left undecided on a case that it passes.
``python benchmarks/thresholds.py`` measures the ranges on seed 1, and lists its two sets:

- "checks", for bounds and structural checks, to a power of ten: 153 faults, and 1,054 verdicts on
  12 right estimators.
- "growth", for all other ranges, to two digits: 73 faults and false claims, and 2,501 curves and
  sequences of 37 right estimators.

Other cases may narrow a range. Beyond an end that is marked *, a family would need a level that was
not recorded, so the true range may be wider. "Any" means that nothing in the set limits that side.
A number with the range "any" says why it stays. Counts of levels and steps were not moved.

Code reads these as ``thresholds.NAME`` when it decides, so that the benchmark can move them.
"""

import math
from typing import NamedTuple

from ...solver.arrays import EPSILON

# Bounds and inequalities, in verdicts.py and search/directed.py. The slack itself is derived from
# each case, in library/slack.py.

# Two sides that are equal to within the slack count as holding only if the slack is under this
# share of their size. Otherwise rounding could hide a violation, and the case is undecided. Chosen.
# Range: any.
# It stays, since without it a pass could rest on rounding alone.
SHARP_SLACK = 1e-4
# If an estimator brings its own u_h, its estimate may be off by so many times the distance from
# that to the Galerkin solution. A smaller excess is put down to its solver. Chosen.
# Range: any to 1e11.
SOLVER_GAIN = 100
# An estimator is said to keep state if it breaks a bound by more than this share, and then passes
# the same case. Threads may change the last digits, and so tip a bound that is attained.
# Not measured.
CLEAR_EXCESS = 1e-6
# The directed search adds polynomials whose terms may cancel. An estimate may be off by so many
# times the rounding of those terms. Chosen. Not measured.
CANCELLATION_GAIN = 1_000
# Under this ratio, a member of a span passes without being solved by itself. A span knows its
# errors to some eight digits, so the ratio is surely under one. Not measured.
CLEAR_RATIO = 0.999

# Structural checks, in checks/.

# Two estimates agree if they differ by less than this share. An estimator may iterate, or take the
# root of a difference, and so lose half of the 16 digits. This leaves two more in reserve.
# Range: any to 1e-5.
AGREEMENT = 1e-6
# The slack is for numbers of the error's size, and an estimate may be far larger. So a check allows
# so many times the slack. Chosen.
# Range: any to 1e4.
ROUNDING_GAIN = 100
# Indicators whose norm is under this share of the total are only its rounding. Chosen.
# Range: any to 0.1.
ZERO_INDICATORS = 1e-9

# Whether a worst quotient is infinite, in constants/extremes.py and constants/decision.py. The
# first five also steer the search for the worst data, so no replay can move them. Not measured.

# An error counts as at least this share of the data. It comes from a Gram matrix, and so has about
# half of the 16 digits.
ERROR_FLOOR = 1e-7
# An error under this share of the data is not told from zero: it is within ten times the floor.
ZERO_ERROR = 10 * ERROR_FLOOR
# The error on a patch counts as at least this share of the whole error. Chosen.
PATCH_FLOOR = 1e-4
# An estimate under this share of the data is rounding, since a solve is good to some twelve digits.
ESTIMATE_FLOOR = 1e-12
# The estimate is not told from zero if estimate/error is under this share of its typical value.
# The descent toward the kernel of an estimate goes on until it has these six digits.
ZERO_ESTIMATE = 1e-6
# An indicator lies far from its error if indicator/(error on its patch) is so many times the worst
# (norm of all indicators)/error. Chosen.
# Range: 1.1 to 1700*.
MISPLACED = 300
# A bounded constant may rise until another term of the estimator takes over, and the smaller that
# term's coefficient, the longer. A rise by this factor is too large to blame on a coefficient, so
# it counts as growth even before the last level. Chosen.
# Range: 18 to 41000*.
BEYOND_WEIGHTS = 1e4

# Whether a constant grows along a family, in growth.py and constants/decision.py. The power of a
# step is p if the constant rises like variable^p in it.

# A power fades if it falls below this share of the one before. As h halves, the effect of a term
# of half an order more shrinks by 2^-0.5 = 0.71, and this lies just above that.
# Range: any to 0.76*.
FADING = 0.75
# A small power that is rising fast earns another level, if it exceeds this share of the rule's
# ``bounded_power``. Chosen.
# Range: 0.18* to any.
GATHERING = 0.25
# The family with a source on small cells starts far from the worst data, and rises as its patch
# oscillation fades. That is no growth until it exceeds so many times the start's constant. Chosen.
# Range: any to 140.
BEYOND_THE_START = 1.5


class Rule(NamedTuple):
    """How ``growth.trend`` reads the curves of one kind of family."""

    fewest_levels: int
    """``trend`` never calls a curve with fewer values bounded."""
    bounded_power: float
    """A last step with a smaller power shows that the growth has stopped."""
    growing_power: float
    """``trend`` finds growth only with this power in each of the last ``growing_steps``."""
    growing_steps: int = 2
    total_factor: float = 4.0
    """A violation also needs this factor from the first value to the last."""
    fading: float | None = None
    """Replaces ``FADING`` in the test whether the last power persists."""
    certain_power: float = math.inf
    """A last power of this size persists, even if it is less than the one before."""


# Where a rule has no word on a number, that is chosen. The smaller the steps of a family, the more
# a transient looks like a power, and so the larger are its powers. A violation needs several
# conditions at once, so none of them is limited from below when it moves alone. A rule on which no
# fault of the set rests stays, since its family could not refute a claim without it.

# Meshes graded toward a node. A step halves h three to six times, so small powers can be seen.
# Ranges: bounded 0.039* to 0.49; growing any to 0.49; total any to 170.
TOWARD_POINT = Rule(fewest_levels=4, bounded_power=0.05, growing_power=0.1)
# Meshes graded toward an edge or an interface. A step halves h once or twice.
# Ranges: bounded 0.019* to any; growing any; total any. No fault of the set rests on this rule.
TOWARD_EDGE = Rule(fewest_levels=3, bounded_power=0.12, growing_power=0.22, total_factor=3)
# Adaptive meshes. The variable is the number of cells, which triples in each step.
# Ranges: bounded 0.068 to any; growing any; total any. No fault of the set rests on this rule.
ADAPTIVE = Rule(fewest_levels=4, bounded_power=0.12, growing_power=0.3, growing_steps=3)
# Uniform refinement with smooth data, and the meshes of a lemma. A term that is wrong only at the
# boundary is off by half an order. 0.33 is two thirds of that, since coarse meshes show only part.
# Ranges: bounded 0.089 to 0.41; growing any to 0.38; total any to 2.1.
UNIFORM_SMOOTH = Rule(fewest_levels=4, bounded_power=0.2, growing_power=0.33, total_factor=2)
# Uniform refinement with smooth and rough data. It looks for the same half order.
# Ranges: bounded 0.098* to 0.72; growing any to 0.72; total any to 9.1.
UNIFORM = Rule(fewest_levels=4, bounded_power=0.2, growing_power=0.4, total_factor=2.5)
# Where all the data is f, light jumps take long to outweigh the volume term. Until then the volume
# term falls like h, and the error at a slit like h^0.5. So error/estimate of a right estimator
# rises with the power 0.5, and both powers lie above that. The chessboards have this rule too.
# Ranges: bounded 0.24 to any; growing any; total any. No fault of the set rests on this rule.
LIGHT_JUMPS = Rule(fewest_levels=4, bounded_power=0.52, growing_power=0.6, growing_steps=3)
# The same where the hypotheses rule out graded meshes. No other family can then find missing jumps,
# so such a rise is left undecided and does not pass.
# Ranges: bounded 0.15* to 0.98; growing any to 0.99; total any to 67.
LIGHT_JUMPS_UNGRADED = Rule(fewest_levels=4, bounded_power=0.2, growing_power=0.6, growing_steps=3)
# A source on small cells, refined only inside it. Without jumps, error/estimate doubles in each
# step for ever. Light jumps show first as a slight fading, so a violation may fade by only 5%.
# Ranges: bounded 0.17* to 1.1; growing any to 1.1; total any to 98; fading any to 0.98.
INSIDE_SOURCE = Rule(
    fewest_levels=3, bounded_power=0.2, growing_power=0.6, growing_steps=3, fading=0.95
)
# The contrast, the reaction and λ/μ. A step multiplies them by 100. A wrong weight gives the power
# 0.5 or 0.25. These families, and the next four, are followed through all their levels.
# Ranges: bounded any to 0.24; growing any to 0.19; total any to 9.6.
COEFFICIENT = Rule(fewest_levels=5, bounded_power=0.03, growing_power=0.1)
# The contrast where two stiff cells meet at a node. A step multiplies it by 10.
# Ranges: bounded any to 0.24; growing any to 0.22; total any to 4.8.
CROSS_POINT = Rule(fewest_levels=4, bounded_power=0.06, growing_power=0.12, total_factor=2.5)
# The aspect ratio. A step multiplies it by 10.
# Ranges: bounded 0.025 to 0.49; growing any to 0.47; total any to 16.
ASPECT = Rule(fewest_levels=4, bounded_power=0.08, growing_power=0.2)
# The Péclet number. A step multiplies it by 10.
# Ranges: bounded any to 0.9; growing any to 0.75; total any to 170. No right estimator of the set
# meets this rule.
PECLET = Rule(fewest_levels=5, bounded_power=0.06, growing_power=0.2)
# The polynomial degree, also in a lemma. In 3D it only goes from 1 to 4, where the power 0.5 gives
# the factor 2. So the total factor lies just under that.
# Ranges: bounded 0.054 to 1.1; growing any to 0.77; total any to 6.6.
# The steps in the degree are short, so their powers scatter. Without ``certain_power``, an estimate
# that is multiplied by the degree stays undecided (tests/gate/test_claims_can_fail.py).
DEGREE = Rule(
    fewest_levels=4,
    bounded_power=0.2,
    growing_power=0.35,
    growing_steps=3,
    total_factor=1.8,
    certain_power=0.6,
)
# ``OptimalRate``: the error over that of marking by the error itself, against the unknowns.
# Ranges: bounded 0.035* to 0.41; growing any to 0.3; total any to 3.2.
LOST_RATE = Rule(fewest_levels=3, bounded_power=0.05, growing_power=0.08, total_factor=1.4)
# The C of an axiom, on meshes graded toward a node.
# Ranges: bounded any to 0.49; growing any to 0.49; total any to 22.
AXIOM = Rule(fewest_levels=4, bounded_power=0.15, growing_power=0.3)
# The constant of a lemma, as the lengths or the function are scaled by 2^12 in each step. Two
# steps of its growing power more than double the constant, so it needs no total factor.
# Ranges: bounded any; growing any to 1. No right estimator of the set meets this rule.
LEMMA_SCALING = Rule(fewest_levels=4, bounded_power=0.02, growing_power=0.05, total_factor=1)

# Missing jumps at hanging nodes, in ``growth.loses_its_remainder``. The remainder is what is left
# of the squared estimate once its term of order h is taken out. The experiment: with those jumps,
# the textbook estimator keeps 0.4 of the remainder that it has without hanging nodes. Without them
# it keeps under 0.005, which shrinks by 2 to 3 in each step, while error/estimate rises like
# h^-0.13 on the L-shape and like h^-0.35 at a slit. Their ranges are not measured.

# A lost remainder is under this share of that without hanging nodes: between 0.005 and 0.4.
LOST_SHARE = 0.03
# That share shrinks by at least this in each step: between 1 and 2.
LEAST_SHRINKING = 1.5
# And error/estimate rises with at least this power: between 0 and 0.13.
LEAST_RISE = 0.05
# A difference of two squares that is under this share of them is rounding. Not measured.
CANCELLED = 1e-9

# ``Equivalent`` and ``Stable``, in equivalence.py and ``growth.Drift``. The drift is the power of h
# that a quotient follows in one step.

# A smaller drift is not told from none. Half an order is the least mistake in a formula, and this
# is under half of that.
# Range: 0.19* to 0.47.
LEAST_DRIFT = 0.2
# A drift under this, half the least one, may end a sequence early.
# Range: 0.096* to any.
STEADY_DRIFT = 0.1
# As h halves, the effect of a term of one order more halves too.
# Range: any to 0.53*.
USUAL_DECAY = 0.5
# That of a term of half an order more shrinks by 2^-0.5 = 0.71, and this lies just above that.
# Range: 0.42 to 0.77*.
SLOWEST_DECAY = 0.75
# A drift that falls by less than this in a step is constant, and is not extrapolated. Chosen.
# Range: any.
# It stays, since the decay of changes that are only noise is arbitrary.
FLAT_DRIFT = 0.005
# The error's rate has settled if it falls by less than this in a step. Chosen.
# Range: any.
# It stays, since a right quotient drifts while a singularity takes over. The values in
# tests/verification/test_equivalence.py show that.
SETTLED_RATE = 0.02
# A quotient leaps if it is steady, and then drifts by more than half an order.
# Range: any.
# It stays for faults that begin at some size of mesh. The set has no sequence from a large mesh.
LEAP = 0.5
# A finer mesh has more cells, so the largest local quotient creeps up toward its worst case. Only a
# drift of nearly half an order is more than that.
# Range: any.
# It stays, since tests/verification/test_equivalence.py has such a creep, with the power 0.3.
LOCAL_DRIFT = 0.4

# The next four say which values enter a sequence, so no replay can move them. They are chosen.
# Not measured.

# A number of so many times the slack has two good digits, and can be divided by.
MEASURABLE = 100
# A number of so many times the slack is surely more than rounding, even over a side that is 0.
SURELY_THERE = 1e6
# On a uniform mesh of this size the data is resolved, so no oscillation excuses a side that is 0.
CONVINCING_CELLS = 2_000
# An estimator's own u_h may be off by this share of the error. More, on two meshes in a row, ends
# the sequence without a verdict.
SOLVER_SHARE = 0.1

# ``AsymptoticallyExact``, in constants/exactness.py. These are chosen. Their ranges rest on
# only two false claims and one true one.

# It holds if the extrapolated limit of estimate/error is this near to 1.
# Range: 0.0059* to any.
EXACT_LIMIT = 0.01
# The last value itself must be this near too.
# Range: 0.0031* to any.
EXACT_VALUE = 0.1
# It is violated if the last value stays this far from 1, however far it may yet move.
# Range: any to 0.34.
INEXACT_LIMIT = 0.02
# Before the last mesh, a violation must survive a move of so many times that.
# Range: any to 28*.
EARLY_MARGIN = 10
# Nothing is decided on fewer cells. Not measured.
RESOLVING_CELLS = 1_500

# Axioms and lemmas, in axioms.py, lemmas.py and quotients.py. These enter the search for the worst
# member, so no replay can move them. Not measured.

# The rounding in an axiom, as a share of the estimate on data of the energy one. A worst member
# comes from Gram matrices, and so has half the digits.
AXIOM_NOISE = 1e-6
# The rounding in the sides of a lemma. They take sums and roots of norms with some twelve digits.
LEMMA_NOISE = 1e-9
# A side that is a difference of squares may be off by this share of its usual size. Chosen.
SQUARES_NOISE = 64 * EPSILON
# A quotient is infinite if its denominator is rounding, and its numerator so many times its own
# rounding. Chosen.
CLEAR_OF_NOISE = 1e3
