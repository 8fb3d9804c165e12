"""Decide the claims that say "there is a constant C", without knowing C.

No single case refutes error <= C estimate, unless the estimate is 0. So the best C is computed on
each of a family of problems, and the claim is violated if it grows without bound:

1. ``families`` and ``parameters`` build the families from the mesh of a case. From one level to the
   next the mesh is refined, or a parameter such as the contrast grows.
2. On each level, ``level_search`` has the library solve selected sets of data without
   oscillation. Their linear combinations are a span.
3. ``extremes`` finds the member of that span with the largest quotient, such as error/estimate.
   That is a lower bound on the best C of the level, up to the accuracy of the error.
4. These quotients form a ``curves.Curve``. After each level, ``decision`` says whether it is
   bounded, grows, or needs another level.
5. ``worst_cases`` runs these steps, and turns the curves into an outcome. Start reading there.

``exactness`` and ``adaptivity`` judge two further claims, on the case's own data.
"""
