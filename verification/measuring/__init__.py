"""The commands that give figures, and no verdict."""
