"""The numbers that separate one verdict from another.

Those that the library needs are in ``library/thresholds.py``, since it cannot import this module.
Numbers that only set the effort of a search, such as the depth of a family, stay beside their code.

Each comment says what the number means and where it comes from. A number that is called *chosen*
has no derivation, and rests on its range alone.

A *range* says how far one number can move, while the others stay, before a benchmark changes: a
fault escapes its pin, or a right estimator is accused or left undecided on a case that it passes.
``python benchmarks/thresholds.py`` measures the ranges, and its docstring lists the two sets of
faults and right estimators, "growth" and "checks". Other cases may narrow a range. At an end that
is marked *, no verdict changes yet, but a family would need a level that was not recorded. "Any"
means that nothing in the set limits that side. The counts of levels and steps were not moved.

Code reads these as ``thresholds.NAME`` when it decides, so that the benchmark can move them.
"""

import math
from typing import NamedTuple

# Bounds and inequalities, in verdicts.py and search/directed.py. The slack itself is derived from
# each case, in library/slack.py.

# Two sides that are equal to within the slack count as holding only if the slack is under this
# share of their size. Otherwise rounding could hide a violation, and the case is undecided. Chosen.
# @SHARP_SLACK
SHARP_SLACK = 1e-4
# If an estimator brings its own u_h, its estimate may be off by so many times the distance from
# that to the Galerkin solution. A smaller excess is put down to its solver. Chosen.
# @SOLVER_GAIN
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
# @AGREEMENT
AGREEMENT = 1e-6
# The slack is for numbers of the error's size, and an estimate may be far larger. So a check allows
# so many times the slack. Chosen.
# @ROUNDING_GAIN
ROUNDING_GAIN = 100
# Indicators whose norm is under this share of the total are only its rounding. Chosen.
# @ZERO_INDICATORS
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
# @MISPLACED
MISPLACED = 300
# A bounded constant may rise until another term of the estimator takes over, and the lighter that
# term, the longer. No weights are taken to explain a rise by this factor. Chosen.
# @BEYOND_WEIGHTS
BEYOND_WEIGHTS = 1e4

# Whether a constant grows along a family, in growth.py and constants/decision.py. The power of a
# step is p if the constant rises like variable^p in it.

# A power fades if it falls below this share of the one before. As h halves, the effect of a term
# of half an order more shrinks by 2^-0.5 = 0.71, and this lies just above that.
# @FADING
FADING = 0.75
# A small power that is rising fast earns another level, if it exceeds this share of the rule's
# ``bounded_power``. Chosen.
# @GATHERING
GATHERING = 0.25
# The family with a source on small cells starts far from the worst data, and rises as its patch
# oscillation fades. That is no growth until it exceeds so many times the start's constant. Chosen.
# @BEYOND_THE_START
BEYOND_THE_START = 1.5


class Rule(NamedTuple):
    """How ``growth.trend`` reads the curves of one kind of family."""

    fewest_levels: int
    """A curve with fewer values is never called bounded."""
    bounded_power: float
    """A last step with a smaller power shows that the growth has stopped."""
    growing_power: float
    """A violation needs at least this power, in each of the last ``growing_steps``."""
    growing_steps: int = 2
    total_factor: float = 4.0
    """A violation also needs this factor from the first value to the last."""
    fading: float | None = None
    """Replaces ``FADING`` in the test whether the last power persists."""
    sure_power: float = math.inf
    """A last power of this size persists, even if it is well below the one before."""


# Where a rule has no word on a number, that is chosen. The smaller the steps of a family, the more
# a transient looks like a power, and so the larger are its powers.

# Meshes graded toward a node. A step halves h three to six times, so small powers can be seen.
# @TOWARD_POINT
TOWARD_POINT = Rule(fewest_levels=4, bounded_power=0.05, growing_power=0.1)
# Meshes graded toward an edge or an interface. A step halves h once or twice.
# @TOWARD_EDGE
TOWARD_EDGE = Rule(fewest_levels=3, bounded_power=0.12, growing_power=0.22, total_factor=3)
# Adaptive meshes. The variable is the number of cells, which triples in each step.
# @ADAPTIVE
ADAPTIVE = Rule(fewest_levels=4, bounded_power=0.12, growing_power=0.3, growing_steps=3)
# Uniform refinement with smooth data, and the meshes of a lemma. A term that is wrong only at the
# boundary is off by half an order. 0.33 is two thirds of that, since coarse meshes show only part.
# @UNIFORM_SMOOTH
UNIFORM_SMOOTH = Rule(fewest_levels=4, bounded_power=0.2, growing_power=0.33, total_factor=2)
# Uniform refinement with smooth and rough data. It looks for the same half order.
# @UNIFORM
UNIFORM = Rule(fewest_levels=4, bounded_power=0.2, growing_power=0.4, total_factor=2.5)
# Where all the data is f, light jumps take long to outweigh the volume term. Until then the volume
# term falls like h, and the error at a slit like h^0.5. So error/estimate of a right estimator
# rises with the power 0.5, and both powers lie above that. The chessboards have this rule too.
# @LIGHT_JUMPS
LIGHT_JUMPS = Rule(fewest_levels=4, bounded_power=0.52, growing_power=0.6, growing_steps=3)
# The same where the hypotheses rule out graded meshes. No other family can then find missing jumps,
# so such a rise is left undecided and does not pass.
# @LIGHT_JUMPS_UNGRADED
LIGHT_JUMPS_UNGRADED = Rule(fewest_levels=4, bounded_power=0.2, growing_power=0.6, growing_steps=3)
# A source on small cells, refined only inside it. Without jumps, error/estimate doubles in each
# step for ever. Light jumps show first as a slight fading, so a violation may fade by only 5%.
# @INSIDE_SOURCE
INSIDE_SOURCE = Rule(
    fewest_levels=3, bounded_power=0.2, growing_power=0.6, growing_steps=3, fading=0.95
)
# The contrast, the reaction and λ/μ. A step multiplies them by 100. A wrong weight gives the power
# 0.5 or 0.25. These families, and the next four, are followed through all their levels.
# @COEFFICIENT
COEFFICIENT = Rule(fewest_levels=5, bounded_power=0.03, growing_power=0.1)
# The contrast where two stiff cells meet at a node. A step multiplies it by 10.
# @CROSS_POINT
CROSS_POINT = Rule(fewest_levels=4, bounded_power=0.06, growing_power=0.12, total_factor=2.5)
# The aspect ratio. A step multiplies it by 10.
# @ASPECT
ASPECT = Rule(fewest_levels=4, bounded_power=0.08, growing_power=0.2)
# The Péclet number. A step multiplies it by 10.
# @PECLET
PECLET = Rule(fewest_levels=5, bounded_power=0.06, growing_power=0.2)
# The polynomial degree, also in a lemma. In 3D it only goes from 1 to 4, where the power 0.5 gives
# the factor 2. So the total factor lies just under that.
# @DEGREE
DEGREE = Rule(
    fewest_levels=4,
    bounded_power=0.2,
    growing_power=0.35,
    growing_steps=3,
    total_factor=1.8,
    sure_power=0.6,
)
# ``OptimalRate``: the error over that of marking by the error itself, against the unknowns.
# @LOST_RATE
LOST_RATE = Rule(fewest_levels=3, bounded_power=0.05, growing_power=0.08, total_factor=1.4)
# The C of an axiom, on meshes graded toward a node.
# @AXIOM
AXIOM = Rule(fewest_levels=4, bounded_power=0.15, growing_power=0.3)
# The constant of a lemma, as the lengths or the function are scaled by 2^12 in each step.
# @LEMMA_SCALING
LEMMA_SCALING = Rule(fewest_levels=4, bounded_power=0.02, growing_power=0.05, total_factor=2)

# Missing jumps at hanging nodes, in ``growth.loses_its_remainder``. The remainder is what is left
# of the squared estimate once its term of order h is taken out. The experiment: with those jumps,
# the textbook estimator keeps 0.4 of the remainder that it has without hanging nodes. Without them
# it keeps under 0.005, which shrinks by 2 to 3 in each step, while error/estimate rises like
# h^-0.13 on the L-shape and like h^-0.35 at a slit. Those figures limit the three. Not replayed.

LOST_SHARE = 0.03
LEAST_SHRINKING = 1.5
LEAST_RISE = 0.05
# A difference of two squares that is under this share of them is rounding. Not measured.
CANCELLED = 1e-9

# ``Equivalent`` and ``Stable``, in equivalence.py and ``growth.Drift``. The drift is the power of h
# that a quotient follows in one step.

# A smaller drift is not told from none. Half an order is the least mistake in a formula, and this
# is under half of that.
# @LEAST_DRIFT
LEAST_DRIFT = 0.2
# A drift under this, half the least one, may end a sequence early.
# @STEADY_DRIFT
STEADY_DRIFT = 0.1
# As h halves, the effect of a term of one order more halves too.
# @USUAL_DECAY
USUAL_DECAY = 0.5
# That of a term of half an order more shrinks by 2^-0.5 = 0.71, and this lies just above that.
# @SLOWEST_DECAY
SLOWEST_DECAY = 0.75
# A drift that falls by less than this in a step is constant, and is not extrapolated. Chosen.
# @FLAT_DRIFT
FLAT_DRIFT = 0.005
# The error's rate has settled if it falls by less than this in a step. Chosen.
# @SETTLED_RATE
SETTLED_RATE = 0.02
# A quotient leaps if it is steady, and then drifts by more than half an order.
# @LEAP
LEAP = 0.5
# A finer mesh has more cells, so the largest local quotient creeps up toward its worst case. Only a
# drift of nearly half an order is more than that.
# @LOCAL_DRIFT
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

# ``AsymptoticallyExact``, in constants/exactness.py. These are chosen, and not measured: no
# benchmark has that claim.

# It holds if the extrapolated limit of estimate/error is this near to 1,
EXACT_LIMIT = 0.01
# and the last value itself this near.
EXACT_VALUE = 0.1
# It is violated if the last value stays this far from 1, however far it may yet move.
INEXACT_LIMIT = 0.02
# Before the last mesh, a violation must survive a move of so many times that.
EARLY_MARGIN = 10
# Nothing is decided on fewer cells.
RESOLVING_CELLS = 1_500

# Axioms and lemmas, in axioms.py, lemmas.py and quotients.py. These enter the search for the worst
# member, so no replay can move them. Not measured.

# The rounding in an axiom, as a share of the estimate on data of the energy one. A worst member
# comes from Gram matrices, and so has half the digits.
AXIOM_NOISE = 1e-6
# The rounding in the sides of a lemma. They take sums and roots of norms with some twelve digits.
LEMMA_NOISE = 1e-9
# A quotient is infinite if its denominator is rounding, and its numerator so many times its own
# rounding. Chosen.
CLEAR_OF_NOISE = 1e3
