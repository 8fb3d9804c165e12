"""The ways in which a computation is refused."""


class InputError(ValueError):
    """The input breaks an assumption. The message names the cause in one line."""


class NotApplicable(InputError):
    """A formula is not defined for this problem, although the problem itself is valid."""


class NoGoal(NotApplicable, AttributeError):
    """Only a problem with a goal has a dual, so ``hasattr`` and ``inspect`` pass over that."""


class NotIntegrated(InputError):
    """Quadrature did not resolve some data, which is no fault of whoever asked for the integral."""


class InputWarning(UserWarning):
    """The input is usable, but may not mean what its author thinks."""


class Breakdown(RuntimeError):
    """A linear solve or an iteration failed, so there is no number to return."""


class CrossedBounds(Breakdown):
    """A lower bound on the error is above an upper one, so nothing is known of that case."""
