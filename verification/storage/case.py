"""The one value that strategies draw, workers pass, and files hold."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...manufactured.approximations import approximated
from ...manufactured.binder import ExactFields
from ...manufactured.binding import bind
from ...manufactured.data import EXPRESSIONS, Cellwise, Components, Data, Inexact, NodeValues
from ...manufactured.stated_source import without_checked_source
from ...solver import Interval, Mesh, refine, solve
from ...solver.arrays import Array
from ...solver.equations import DEFAULT
from ...solver.equations.operator import Operator, checked_coefficients
from ...solver.galerkin import check_features, method_for
from ...solver.mesh.refinement import Refinement
from ...solver.problem import checked_kappa
from ...solver.recall import Recall, anew
from ...solver.spaces.elements import check_cells, element_name
from ...solver.system import AnyProblem, AnySolution

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A mesh, a coefficient (one number, or one a cell), an element and data. It is immutable.

    Example:
        >>> Case("P1", mesh, 1.0, Data(u="x*y")).solve().element
        'P1'
    """

    element: str
    mesh: Mesh
    kappa: Array
    data: Data

    def __post_init__(self) -> None:
        object.__setattr__(self, "element", element_name(self.element))
        check_cells(self.element, self.mesh)
        object.__setattr__(self, "kappa", checked_kappa(self.mesh, self.kappa))
        data = self.data
        if data.f is not None and not (data.u is None and data.stream is None):
            object.__setattr__(self, "data", without_checked_source(data, self.mesh, self.kappa))
        given = {"inexact": data.inexact, "flux-goal": data.goal_flux}
        if features := frozenset(filter(given.get, given)):
            check_features(method_for(data.pde, self.element), self.element, features)

    def bind(
        self, thorough: bool = False, recall: Recall = anew
    ) -> tuple[AnyProblem, ExactFields | None]:
        """The problem, and its exact solution if that is known."""
        return bind(self.data, self.mesh, self.kappa, thorough, recall)

    def solve(self) -> AnySolution:
        """The Galerkin solution, or the approximation that the data names as ``inexact``."""
        problem, fields = self.bind()
        return self.approximated(solve(problem, self.element), fields)

    def approximated(self, galerkin: AnySolution, fields: ExactFields | None) -> AnySolution:
        how = self.data.inexact
        if how:
            return approximated(galerkin, how, fields)
        return galerkin

    def refined(self, refinement: Refinement | None = None, element: str | None = None) -> "Case":
        """The same problem on a finer mesh, by default the uniform refinement."""
        refinement = refinement or refine(self.mesh)
        mesh, parents = refinement.mesh, refinement.parents
        data = self.data.on_cells(parents)

        def transferred(given: Cellwise | NodeValues) -> Any:
            if not isinstance(given, NodeValues):
                return given
            coarse = np.array(given.values)[self.mesh.cells[parents]]
            values = np.empty(len(mesh.points))
            values[mesh.cells] = np.einsum("cij,cj->ci", refinement.positions, coarse)
            return NodeValues(tuple(values.tolist()))

        if isinstance(data.dirichlet, NodeValues):
            data = replace(data, dirichlet=transferred(data.dirichlet))
        elif isinstance(data.dirichlet, Components):
            data = replace(data, dirichlet=Components(map(transferred, data.dirichlet)))
        return Case(element or self.element, mesh, self.kappa[parents], data)

    def to_json(self) -> dict[str, object]:
        """The content of a case file. Reading it back gives this case bit for bit."""
        data, mesh = self.data, self.mesh
        names = {"regions": mesh.regions, "boundaries": mesh.boundaries}
        kappa = self.kappa if np.ptp(self.kappa) else self.kappa[0]
        has_own_material = data.coefficients or data.laws
        if has_own_material and (self.kappa == 1).all():
            kappa = None
        is_implied = data.equation == DEFAULT or data.eigenvalue
        equation = None if is_implied else data.equation
        entries = {
            "format": FORMAT,
            "equation": equation,
            "element": self.element,
            "mesh": {"points": mesh.points, "cells": mesh.cells}
            | {key: value for key, value in names.items() if value},
            "kappa": kappa,
            **{name: getattr(data, name) for name in EXPRESSIONS},
            "beta": data.beta,
            **data.extensions,
            **data.coefficients,
            **data.laws,
            "parameters": dict(sorted(data.parameters.items())) or None,
            "frame": data.frame,
        }
        return {key: _plain(value) for key, value in entries.items() if value is not None}

    @cached_property
    def _identity(self) -> tuple[object, ...]:
        data = self.data
        arrays = [self.mesh.points, self.mesh.cells, self.kappa, data.frame]
        parameters = [
            tuple(sorted((name, value.tobytes()) for name, value in named.items()))
            for named in (data.parameters, data.coefficients)
        ]
        exact = [array.tobytes() for array in arrays if array is not None]
        names = repr(_plain([self.mesh.regions, self.mesh.boundaries]))
        texts = [getattr(data, name) for name in EXPRESSIONS if name != "neumann"]
        texts = list(map(_hashable, texts))
        neumann = tuple(sorted((data.neumann or {}).items()))
        texts.append(repr(_plain([data.extensions, sorted(data.laws.items())])))
        return self.element, data.equation, data.beta, *texts, neumann, names, *exact, *parameters

    def __reduce__(self) -> tuple[object, ...]:
        return Case, (self.element, self.mesh, self.kappa, self.data)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        return f"Case({json.dumps(self.to_json())})"


def _hashable(entry: object) -> object:
    if isinstance(entry, dict):
        return tuple(sorted(entry.items()))
    return entry


def cell_kappas(case: Case) -> Array:
    """For an equation with coefficients of its own, κ is the size of its operator."""
    data, mesh = case.data, case.mesh
    if not data.coefficients or not data.pde.linear:
        return case.kappa
    coefficients = checked_coefficients(data.pde, mesh, data.coefficients)
    return Operator(data.pde, mesh, coefficients).stiffest


def kappa_range(case: Case) -> Interval:
    kappas = cell_kappas(case)
    return Interval(float(kappas.min()), float(kappas.max()))


def _plain(value: object) -> object:
    """JSON's own types, with whole numbers written as integers."""
    if isinstance(value, NodeValues):
        return {"nodes": _plain(value.values)}
    if isinstance(value, Inexact):
        if value.kind == "interpolant":
            return value.kind
        return {value.kind: _plain(value.amount)}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, float) and repr(value).endswith(".0") and repr(value) != "-0.0":
        return int(value)
    return value
