"""The tightest ratio of each open inequality, over polynomials of high degree on small meshes.

These have more data to each cell than the default search can afford.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from hypercircle.estimators.claims import Comparison
from hypercircle.estimators.hypotheses import failed_hypothesis
from hypercircle.manufactured import Data
from hypercircle.solver import Mesh, refine
from hypercircle.verification import Case
from hypercircle.verification.library.polynomials import polynomial_span
from hypercircle.verification.runs.targets import select_targets
from hypercircle.verification.search.directed import SpanSearch

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
HALVED = Mesh(SQUARE, [[0, 1, 2], [0, 2, 3]])
KITE = Mesh([[0, 0], [1, 0], [2, 1.5], [0, 1]], [[0, 1, 2, 3]])
TRIANGLES = {
    "one triangle": Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]),
    "an obtuse triangle": Mesh([[0, 0], [1, 0], [0.5, 0.1]], [[0, 1, 2]]),
    "a halved square": HALVED,
    "a crossed square": Mesh([*SQUARE, [0.5, 0.5]], [[i, (i + 1) % 4, 4] for i in range(4)]),
    "a square of 32": refine(refine(HALVED).mesh).mesh,
}
QUADRILATERALS = {
    "a parallelogram": Mesh([[0, 0], [3, 0], [6, 1], [3, 1]], [[0, 1, 2, 3]]),
    "a kite": KITE,
    "a kite of 4": refine(KITE).mesh,
}
DEGREE = {"P1": 10, "RQ1": 7}


def main() -> None:
    for target in select_targets([], None, checks=False):
        if target.claim.standing != "open" or not isinstance(target.claim, Comparison):
            continue
        element, assumes = target.scope[:2]
        ratios = {}
        for name, mesh in (TRIANGLES if element == "P1" else QUADRILATERALS).items():
            case = Case(element, mesh, np.array(1.0), Data(f=1.0))
            if not failed_hypothesis(assumes, case.bind()[0]):
                span = polynomial_span(case, DEGREE[element], assumes)
                ratios[name] = SpanSearch(span, target.estimator).worst(target, 15, 0.0).score
        where = max(ratios, key=ratios.__getitem__)
        print(
            f"{target.estimator.name} {target.claim.name}: {ratios[where]:.6f}, on {where}",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
