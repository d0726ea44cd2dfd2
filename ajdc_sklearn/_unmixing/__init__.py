"""From a diagonalization set to sources, on plain arrays: weights, subspace and priors."""
