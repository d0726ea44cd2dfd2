"""The bridge to MNE-Python, which is imported only once one of its objects is at hand."""
