"""Structural checks: properties that every estimator should have, whatever it claims.

They see faults that a generous bound would hide. ``catalogue`` says which an estimator gets. Each
is a ``verdicts.Check``, which a run draws cases for and judges like any claim.
"""
