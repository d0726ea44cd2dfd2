"""From the segments of a signal to a diagonalization set, on plain arrays."""
