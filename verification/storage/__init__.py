"""Cases, and the files that hold them.

A ``Case`` (``case``) is one problem: a mesh, an element, a coefficient and data. It is drawn by the
package ``generation``, or read from JSON by ``files``. Every later step takes it from there.
"""
