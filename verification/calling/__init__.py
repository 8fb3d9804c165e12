"""Load a user's code, call it, and check the shape of what it returns."""
