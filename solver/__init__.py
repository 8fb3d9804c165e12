"""Meshes, problems and their finite element solutions."""

from .errors import Breakdown, InputError, NotApplicable
from .geometry.marking import mark_bulk, mark_maximum
from .geometry.mesh import Mesh
from .geometry.refinement import refine
from .integration.rules import cell_rule, edge_rule
from .interval import Interval
from .problem import Problem
from .solution import Solution, solve

__all__ = [
    "Breakdown",
    "InputError",
    "Interval",
    "Mesh",
    "NotApplicable",
    "Problem",
    "Solution",
    "cell_rule",
    "edge_rule",
    "mark_bulk",
    "mark_maximum",
    "refine",
    "solve",
]
