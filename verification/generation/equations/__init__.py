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
    if equation in OWN_SCENARIOS:
        return OWN_SCENARIOS[equation](pde)
    if pde.linear:
        return Scenarios(pde)
    return NonlinearScenarios(pde)
