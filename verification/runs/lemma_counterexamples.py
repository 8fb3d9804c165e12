"""Make a lemma's violation fit to read: a shape with short numbers, and a polynomial on it."""

from dataclasses import replace

import numpy as np
import sympy

from ...estimators.functions import Function
from ...estimators.inequalities import Lemma
from ...manufactured.data import Data
from ...solver import Mesh
from ...solver.arrays import Array
from ..calling.calls import run_lemma
from ..certificates.polynomials import certify_norms, monomials, values_of, vanishing_basis
from ..generation.shapes import shape_case
from ..judging.lemmas import Worst, compared, worst_for_the_constant
from ..search.finding import Finding
from ..storage.case import Case
from .readable import whole_multiples

# A rounded polynomial is shown in place of the worst one only if it breaks the lemma by this share,
# which rounding cannot explain. The verdict does not depend on it.
CLEAR_EXCESS = 1e-6
# A fitted coefficient below this share of the largest is rounding, and is not written out.
NEGLIGIBLE_COEFFICIENT = 1e-13


def _frames(mesh: Mesh) -> Array | None:
    """From x to the coordinates of the unit simplex."""
    slopes = mesh.hat_gradients[:, 1:]
    frames = np.dstack([slopes, -slopes @ mesh.corners[:, 0, :, None]]) + 0.0
    if len(frames) > 1:
        return frames
    if np.array_equal(frames[0], np.eye(*frames.shape[1:])):
        return None
    return frames[0]


def _case_with(lemma: Lemma, mesh: Mesh, texts: list[str]) -> Case:
    u = texts[0] if len(texts) == 1 else tuple(texts)
    data = Data(u=u, frame=_frames(mesh))
    return Case(lemma.element, mesh, np.array(1.0), data)


def case_of(lemma: Lemma, worst: Worst) -> Case:
    """With v as its "u". On quadrilaterals v is no polynomial, and the case is the shape alone."""
    mesh, element = worst.functions.mesh, worst.functions.element
    if not mesh.shape.is_affine:
        return shape_case(lemma.scope(), mesh)
    basis = monomials(element.degree, mesh.dimension)
    rows = _fitted(basis, worst).T
    rows = np.where(np.abs(rows) > NEGLIGIBLE_COEFFICIENT * np.abs(rows).max(), rows, 0)
    texts = [
        " + ".join(
            f"{c:.15g}*{each.as_expr()}".removesuffix("*1")
            for c, each in zip(row, basis, strict=True)
            if c
        )
        for row in rows
    ]
    return _case_with(lemma, mesh, [text.replace("+ -", "- ") or "0" for text in texts])


def _fitted(basis: list[sympy.Poly], worst: Worst) -> Array:
    """(basis, cells): the coefficients of v."""
    nodes = worst.functions.element.nodes
    table = np.transpose([values_of(each, nodes) for each in basis])
    return np.linalg.lstsq(table, worst.function.values_at(nodes).T, rcond=None)[0]


def _rational(violation: Finding, lemma: Lemma, worst: Worst, constant: float) -> Finding | None:
    """On one simplex, with small whole numbers in a basis that meets the conditions exactly."""
    functions, mesh = worst.functions, worst.functions.mesh
    basis = vanishing_basis(functions.element.degree, mesh.dimension, lemma.vanishing)
    coefficients = _fitted(basis, worst)[:, 0]
    for rounded in whole_multiples(coefficients):
        whole = rounded.astype(int).tolist()
        polynomial = sum((each * c for c, each in zip(whole, basis, strict=True)), basis[0] * 0)
        v = Function(functions, values_of(polynomial, functions.element.nodes)[None])
        smaller, larger = run_lemma(lemma, v)[:, worst.quotient.entry].tolist()
        if larger >= 0 and smaller > (1 + CLEAR_EXCESS) * constant * larger:
            ratio = smaller / larger if larger else np.inf
            quotient = worst.quotient._replace(ratio=ratio, smaller=smaller, larger=larger)
            return replace(
                violation,
                case=_case_with(lemma, mesh, [str(polynomial.as_expr())]),
                outcome=compared(quotient, constant),
                certificate=certify_norms(polynomial, v),
            )
    return None


def with_its_function(violation: Finding, lemma: Lemma) -> Finding:
    """Put the worst function into the case. A constant that grows has no one such function."""
    if lemma.constant is None or violation.outcome.failure:
        return violation
    violation = violation.where_it_failed()
    worst = worst_for_the_constant(lemma, violation.case.mesh, lemma.constant)
    if worst.ratio <= lemma.constant:
        return violation
    mesh = worst.functions.mesh
    is_one_affine_cell = len(mesh.cells) == 1 and mesh.shape.is_affine
    if is_one_affine_cell and (exact := _rational(violation, lemma, worst, lemma.constant)):
        return exact
    return replace(violation, case=case_of(lemma, worst))
