"""From a case and a claim to a verdict.

A run hands each case to ``examination.examine``, which takes it through these steps:

1. ``trial.Trial`` has the library solve the case, or recall its solution.
2. ``verdicts.judge`` checks the claim's hypotheses. It then passes the trial to the module for that
   kind of claim, from the table below.
3. That module asks ``Trial.estimate``, which calls the estimator through ``calling.run_estimator``.
   The estimator is given the discrete solution and the data, and never the exact solution.
4. The module returns an ``outcome.Outcome``. The run passes a violation to
   ``examination.confirmed``, which solves the case afresh and judges it again.

======================================= ==========================
Claim                                   Module
======================================= ==========================
a bound, or an ``Inequality``           ``verdicts``
``Reliable``, ``Efficient``, ``Robust`` ``constants.worst_cases``
``AsymptoticallyExact``                 ``constants.exactness``
``OptimalRate``                         ``constants.adaptivity``
``Equivalent``, ``Stable``              ``equivalence``
``Axiom``                               ``axioms``
a structural check                      ``checks``
======================================= ==========================

Where there are no spans, as for a nonlinear equation, ``Reliable`` and ``Efficient`` become
``Stable`` claims (``WorstCase.suited_to``).

``constants.worst_cases`` and ``axioms`` need hundreds of estimates on each mesh. They combine the
solutions of a span, and call ``run_estimator`` themselves. A lemma needs no solution, so
``examine`` passes its mesh straight to ``lemmas``.

The numbers that separate one verdict from another are in ``thresholds``.
"""
