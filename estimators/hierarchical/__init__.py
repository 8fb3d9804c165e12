"""The hierarchical estimators of Hoppe and Wohlmuth, for Crouzeix-Raviart with reaction."""
