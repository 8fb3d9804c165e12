"""What builds a drawn case again."""

from typing import NamedTuple

# More than any case takes. Zeros draw the simplest options.
PADDING = bytes(4_096)
Knobs = tuple[float, ...]


class Recipe(NamedTuple):
    """What builds a case of a scope again. Hypothesis draws from the bytes on the ``tape``."""

    tape: tuple[int, ...] = ()
    knobs: Knobs = ()

    @property
    def buffer(self) -> bytes:
        """Other knobs may ask for more draws than the tape holds."""
        return bytes(self.tape) + PADDING
