"""The record from which a drawn case can be built again."""

from typing import NamedTuple

# More than any case takes. Zeros draw the simplest options.
PADDING = bytes(4_096)
DesignVariables = tuple[float, ...]
"""Numbers in [-1, 1] with which a search deforms a drawn case: they move nodes, stretch and shear
the mesh, and scale the contrast."""


class Recipe(NamedTuple):
    """With a scope, it determines a case. Hypothesis draws its choices from ``random_bytes``."""

    random_bytes: tuple[int, ...] = ()
    variables: DesignVariables = ()

    @property
    def buffer(self) -> bytes:
        """The bytes, padded: other design variables may lead to more draws than were recorded."""
        return bytes(self.random_bytes) + PADDING
