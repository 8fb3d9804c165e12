"""Show the results of a run, which come from the package ``runs``. Nothing here changes a verdict.

``text`` is for a terminal, ``document`` is the JSON, ``tables`` is Markdown and CSV, and ``page``
is HTML. ``figures`` and ``latex`` are for a paper.
"""
