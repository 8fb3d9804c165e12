"""``explain``: the part, the cells and the feature of a case that make an estimator fail."""
