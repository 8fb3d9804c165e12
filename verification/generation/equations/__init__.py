"""The cases of each equation. One that is not listed gets all that follows from its formulas."""

from ....solver.equations import equation_named
from .diffusion import DiffusionScenarios
from .eigenvalue import EigenvalueScenarios
from .elasticity import ElasticityScenarios
from .general import Scenarios
from .nonlinear import NonlinearScenarios
from .stokes import StokesScenarios

OWN_SCENARIOS = {
    each.equation: each
    for each in (DiffusionScenarios, EigenvalueScenarios, ElasticityScenarios, StokesScenarios)
}


def scenarios_for(equation: str) -> Scenarios:
    pde = equation_named(equation)
    return OWN_SCENARIOS.get(equation, Scenarios if pde.linear else NonlinearScenarios)(pde)
