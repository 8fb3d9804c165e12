"""Importing this loads all that a run may need. Each run of ``--watch`` starts from a copy."""

from importlib import import_module

from ...estimators import names
from ..library.keys import software

for _name in (".verdicts", "..search.shrinking", "...manufactured.expressions.formula"):
    import_module(_name, __package__)
import_module("scipy.optimize")
names()
software()
