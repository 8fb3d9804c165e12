"""Where work is done: in this process, in supervised worker processes, or on a Dask cluster.

A ``Pool`` (``pools``) takes a task, such as a shard, and gives a future of its answer. For each
worker process it has a ``Supervisor`` (``supervision``), which sends the pickled task down a pipe.
The ``worker`` unpickles it, which imports the estimators, and calls its ``run``. Meanwhile it notes
in shared memory which estimator is running on which case. So if that call hangs or crashes, the
supervisor can blame it, and run the task again in a new process.

On Linux a worker is forked (``forking``). Elsewhere it is a new Python process (``launch``).
"""
