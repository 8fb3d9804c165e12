"""One file for each equation. To import one makes it known by its name."""

from . import diffusion, elasticity, p_laplace, quasilinear, stokes
from .equation import Coefficient, Equation, equation_named

DEFAULT = diffusion.Diffusion.name

__all__ = [
    "DEFAULT",
    "Coefficient",
    "Equation",
    "diffusion",
    "elasticity",
    "equation_named",
    "p_laplace",
    "quasilinear",
    "stokes",
]
