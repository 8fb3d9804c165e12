"""The arguments from which a diffusion problem can be built again."""

from typing import NamedTuple

from ..arrays import Array
from .fields import Field


class Fields(NamedTuple):
    """The arguments of a ``Problem``, with None for what is absent or zero."""

    f: Field
    dirichlet: Field | None
    neumann: dict[str, Field]
    kappa_factor: Field | None
    reaction: Field | None
    thorough: bool
    kappa_tensor: Array | None
    convection: tuple[Field, ...] | None
    divergence: Field | None
    robin: dict[str, float]
    goal: Field | None
    penalty: float | None
    goal_flux: dict[str, float] | None
