"""Cleaning: ``Cleaner``, a folder for each of its four stages, and the engine that runs them."""
