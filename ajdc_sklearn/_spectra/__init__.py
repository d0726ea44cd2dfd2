"""From a signal to a diagonalization set, and from that to sources. NumPy and SciPy only."""
