"""One reader for each mesh format. Each gives a ``Listing``, from which the mesh is made."""
