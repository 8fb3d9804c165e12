"""Draw the cases on which claims are checked.

A scope, a seed and an index become a ``Case`` in four steps.

1. ``problems.drawn`` takes the kind of cell from the index. It hashes the seed, the index and what
   the scope declares into a string of bytes, which it keeps in a ``Recipe``.
2. ``problems.rebuilt`` hands those bytes to Hypothesis, through ``strategies.builder``. Hypothesis
   turns them into small integers, which the code here asks for from a ``Choices``. Smaller integers
   give a simpler case, and that is how a counterexample shrinks.
3. ``building.build_case`` asks ``equations.scenarios_for`` for the scenarios of the equation. Their
   ``draw`` picks a coarse domain, has ``geometry.meshes.geometry`` refine and deform it, and adds
   coefficients and data that meet the scope's hypotheses. Lemmas and families of meshes need no
   drawn data, and take ``shapes.drawn_shape`` or ``families.family_start`` instead.
4. ``build_case`` then applies ``with_twisted_faces`` for hexahedra, ``with_drawn_features`` for
   what the estimator handles, such as convection, and ``in_drawn_units``.

Every draw uses up bytes. So to add, remove or reorder one changes the cases of every seed.

The standard cases are the same for every seed. They are listed in ``probes``, ``families``,
``feature_starts`` and ``shapes``.
"""
