"""The same problem in other units. In SI a permeability is 1e-12, and a stiffness 1e11."""

from dataclasses import replace

import numpy as np

from ...manufactured.data import Cellwise, Components, Given
from ..storage.case import Case
from .choices import Choices, Style
from .coefficients import stiffened

# They multiply a κ between 1e-4 and 1e4, so every size from 1e-20 to 1e16 is within reach.
UNITS = (1e-12, 1e12, 1e-8, 1e8, 1e-16)
ONE_IN = 8
# A parameter, so that all units share one compiled formula.
UNIT = "kappa_unit"


def in_drawn_units(choose: Choices, case: Case) -> Case:
    """A guard such as max(κ, 1e-7) shows only in such units. This is the last draw of a case."""
    if choose.style != Style.ANY or choose.assumes("unit-kappa") or not choose.sometimes(ONE_IN):
        return case
    return in_units(case, choose.pick(UNITS))


def in_units(case: Case, unit: float) -> Case:
    """The equation times ``unit``. It is unchanged if its coefficients do not allow that."""
    data, kappa = case.data, case.kappa
    if "kappa" in data.pde.entries:
        kappa = unit * kappa
    elif data.coefficients and (
        scaled := stiffened(data.pde, case.mesh, dict(data.coefficients), np.array(unit))
    ):
        data = replace(data, coefficients=scaled)
    else:
        return case
    has_formula = False

    def entry(value: str | float) -> str | float:
        nonlocal has_formula
        if not isinstance(value, str):
            return unit * value
        has_formula = True
        return f"{UNIT}*({value})"

    def cellwise(value: Cellwise) -> Cellwise:
        if isinstance(value, tuple):
            return tuple(map(entry, value))
        return entry(value)

    def given(value: Given | None) -> Given | None:
        if value is None:
            return None
        if isinstance(value, Components):
            return Components(map(cellwise, value))
        return cellwise(value)

    entries = {
        "f": given(data.f),
        "reaction": given(data.reaction),
        "neumann": {name: given(g) for name, g in (data.neumann or {}).items()},
        "robin": {name: unit * alpha for name, alpha in (data.robin or {}).items()},
        "convection": data.convection and tuple(map(entry, data.convection)),
    }
    parameters = dict(data.parameters)
    if has_formula:
        parameters[UNIT] = unit
    return replace(case, kappa=kappa, data=replace(data, parameters=parameters, **entries))
