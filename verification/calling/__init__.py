"""Load a user's code, call it, and check the shape of what it returns.

``loading`` finds an estimator from its address. ``calls.run_estimator`` is the one place that calls
it, for a ``judging.trial.Trial`` that has solved a case. Nothing here knows of claims.
"""
