"""Look for a violation beyond the cases that are drawn, and simplify one that is found.

``directed`` finds the worst polynomial data on a mesh, with ``maximise`` for a bound and
``inequalities`` for a user's ``Inequality``. ``steering`` then moves the nodes and coefficients, as
``reshaping`` does for a lemma. These only propose cases: ``judging`` gives every verdict.
``shrinking`` makes a counterexample small, and ``traits`` says what the failing cases share.
"""
