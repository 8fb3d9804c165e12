"""Expressions in case files: parsing, differentiation and evaluation on a mesh."""
