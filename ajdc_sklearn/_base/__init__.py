"""What the estimators share: reading and checking input, names, and unwrapping Pipelines."""
