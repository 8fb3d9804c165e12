"""All the work on a case that depends on no estimator. No estimator is called here.

The library lies between ``generation``, which draws a case, and ``judging``, which hands its
solution to an estimator. It offers three things:

- ``solved.Solved`` is one case with its discrete solution, its error and its slack.
- A ``spans.Span`` is all linear combinations of a few sets of data on one mesh. A search for the
  worst data runs over its members. ``polynomial_span`` serves the bounds, and ``data_span`` the
  claims on unknown constants.
- ``levels`` refines a case, and ``similarity`` renumbers, moves or scales it.

Results are kept in records, which ``library`` holds in memory and ``cache`` on disk. That only
saves time: a verdict is the same without them.
"""
