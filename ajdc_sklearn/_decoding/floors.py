"""The floor that keeps a division by zero from making NaN."""

# This is below any power or weight that data have, in any unit, so it acts only on exact zeros.
TINY = 1e-300
