"""Stokes flows, from stream functions."""

import numpy as np

from ...manufactured import families
from ...manufactured.data import Data, Pair
from . import profiles
from .choices import Choices
from .domains import any_domain
from .ingredients import Parts, unless_identity, vanishing_on, zero_boundary
from .meshes import geometry


def flow(choose: Choices) -> Parts:
    """A double zero of the stream function on the boundary makes the velocity vanish there."""
    shape = geometry(choose, any_domain(choose))
    coarse, zero, simple = (
        shape.domain.mesh,
        zero_boundary(choose),
        choose.assumes("constant-source"),
    )
    stream = (
        profiles.polynomial(choose, 3)
        if simple or choose.sometimes(3)
        else profiles.profile(choose, coarse.corners)
    )
    if zero:
        stream *= vanishing_on(coarse, coarse.corners, shape.walls, squared=True)
    pressure = (
        profiles.polynomial(choose, 1) if simple else profiles.profile(choose, coarse.corners)
    )
    # From far below the viscous stress to far above it, where the pressure drives the error.
    size = choose.power_of_ten(-4, 4)
    stress = size * float(np.abs(shape.frame[:, :2]).max()) ** 2
    pressure *= families.amplitude(stress * choose.pick([1, 0, 0.01, 1e-4, 100]))
    at_rest = (zero and simple) or (not choose.gentle and choose.sometimes(12))
    stream, pressure = stream * families.amplitude(size * (not at_rest)), pressure.renamed("p_")
    data = Data(
        equation="stokes",
        stream=stream.text,
        p=pressure.text,
        dirichlet=Pair(0.0, 0.0) if zero else None,
        parameters={**stream.parameters, **pressure.parameters},
        frame=unless_identity(shape.frame),
    )
    return shape.mesh, np.array(1.0), data
