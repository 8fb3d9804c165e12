"""How the error of a solved case is computed: one file for each measure."""

from .dg import DiscontinuousNorm
from .eigenvalue import EigenvalueError
from .energy import EnergyNorm
from .error import Error
from .goal import GoalError
from .l2 import L2Norm
from .pressure import PressureNorm

ERRORS: dict[str, type[Error]] = {
    "energy": EnergyNorm,
    "l2": L2Norm,
    "goal": GoalError,
    "eigenvalue": EigenvalueError,
    "pressure": PressureNorm,
    "dg": DiscontinuousNorm,
}
