"""One reader for each mesh format.

``detection`` tells the format from a file's content, and calls its reader. That gives a ``Listing``
of the nodes, cells and named sets, from which ``conversion`` makes a checked ``Mesh``.
"""
