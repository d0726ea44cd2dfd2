"""Recognize artifacts among sources, and cut them out. NumPy and SciPy only."""
