"""Compute the error of a case again, without the floating-point solver.

This is the last step before a violation is reported. It guards against a fault in the harness's
own solver or quadrature. ``certificate.certify`` is the entry. It uses exact fractions where the
data is polynomial and the case is small, and many digits or finer quadrature otherwise.
"""
