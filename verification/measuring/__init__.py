"""The commands that give figures, and no verdict.

They use the same library and searches as ``judging``, and report the numbers themselves:
``measurement`` for ``estimate``, ``worst``, ``surveys`` for ``constants``, ``studies`` for
``study``, and ``explanations`` for ``explain``. Their own thresholds only shape a report.
"""
