"""Meshes, problems and their finite element solutions."""

from .equations import Coefficient, Equation
from .errors import Breakdown, InputError, InputWarning, NotApplicable
from .galerkin import solve
from .interval import Interval
from .mesh.marking import mark_bulk, mark_by_area, mark_maximum, mark_mean
from .mesh.mesh import Mesh
from .mesh.refinement import refine
from .nonlinear.problem import NonlinearProblem, NonlinearSolution
from .problem import Problem
from .quadrature.rules import cell_rule, edge_rule, facet_rule
from .solution import Solution
from .stokes.flow import StokesProblem, StokesSolution
from .system import SystemProblem, SystemSolution

__all__ = [
    "Breakdown",
    "Coefficient",
    "Equation",
    "InputError",
    "InputWarning",
    "Interval",
    "Mesh",
    "NonlinearProblem",
    "NonlinearSolution",
    "NotApplicable",
    "Problem",
    "Solution",
    "StokesProblem",
    "StokesSolution",
    "SystemProblem",
    "SystemSolution",
    "cell_rule",
    "edge_rule",
    "facet_rule",
    "mark_bulk",
    "mark_by_area",
    "mark_maximum",
    "mark_mean",
    "refine",
    "solve",
]
