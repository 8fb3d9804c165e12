"""Hold estimators to their claims on many cases. This is what ``verify`` and ``stress`` do.

How a case reaches an estimator:

1. ``targets`` pairs each estimator with each of its claims and structural checks. Such a pair is a
   ``Target``. Its ``Scope`` says which problems it is for: the element, the equation, the cells
   and the hypotheses.
2. ``verifying`` first tries the counterexamples of earlier runs (``saved``), and then searches.
3. ``plan`` cuts the search into shards. A shard names some targets, a scope, a seed and a range of
   case numbers. Only a shard of fixed cases holds the cases themselves.
4. ``runner`` hands each shard to a pool from ``workers``, which usually runs it in another process.
   A target travels there as its address, such as "mine.py:mine", and the worker imports that.
5. There, ``shards`` turns each number into a ``Case``. ``generation.problems.drawn`` draws it from
   the scope, the seed and the number, unless the library has it already.
6. ``judging.examination.examine`` makes a ``Trial`` of the case, which has the discrete solution
   and bounds on its error. To judge a claim it calls ``Trial.estimate``, and so
   ``calling.calls.run_estimator``. That calls the estimator with the discrete solution alone.
7. The outcomes of a target are counted in a ``Tally`` (``results``). ``runner`` adds the tallies of
   the shards up, and the sum gives the verdict.
8. ``finish`` shrinks each violation, and certifies the error of one that compares two sides.
   ``counterexamples`` saves it, and the package ``reports`` prints the results.
"""
