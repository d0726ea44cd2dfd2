"""The scikit-learn layer: validation and fitted state, over the arrays of the layer below."""
