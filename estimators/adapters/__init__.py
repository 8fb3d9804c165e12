"""Hand a solution to other libraries, and to programs in other languages.

An estimator in Python calls ``to_skfem``, ``to_ngsolve``, ``to_dolfinx`` or ``to_mfem`` on the
solution that it was given. An estimator in another language is an ``external.Program``: a child
process that gets each case as a line of JSON (``case_message``), may ask for further values
(``evaluation``), and answers with its estimate. ``matlab`` and ``freefem`` declare such programs.
"""
