"""The steps of a short proof, from its lemmas to its theorem. See docs/lemmas.md."""

import numpy as np

from hypercircle.estimators import Axiom, Estimate, Function, estimator, lemma
from hypercircle.solver import Solution


@lemma(on="cell", functions="P1", constant=2.9)
def hasty_trace(v: Function) -> tuple:
    mesh = v.mesh
    return v.facet_norms**2 / mesh.side_measures, (v.norms**2 / mesh.volumes)[:, None]


@lemma(on="cell", functions="P1")
def normal_derivatives(v: Function) -> tuple:
    mesh = v.mesh
    slopes = np.einsum("cd,csd->cs", v.gradients_at([[1, 0, 0]])[:, 0], mesh.side_normals)
    squares = np.sqrt(mesh.volumes) * (mesh.side_measures * slopes**2).sum(axis=1)
    return np.sqrt(squares), v.gradient_norms


def residual(solution: Solution, h: np.ndarray) -> Estimate:
    jumps = (solution.flux_jump_norms**2)[solution.mesh.cell_facets].sum(axis=1)
    indicators = np.sqrt((h * solution.source.norms) ** 2 + h * jumps)
    return Estimate(np.linalg.norm(indicators), indicators, indicators_on="cells")


axioms = [Axiom("stability"), Axiom("reduction", factor=2**-0.25), Axiom("discrete-reliability")]


@estimator(element="P1", assumes=["unit-kappa"], claims=axioms)
def with_diameters(solution: Solution) -> Estimate:
    return residual(solution, solution.mesh.diameters)


@estimator(element="P1", assumes=["unit-kappa"], claims=axioms)
def with_areas(solution: Solution) -> Estimate:
    return residual(solution, np.sqrt(solution.mesh.volumes))
