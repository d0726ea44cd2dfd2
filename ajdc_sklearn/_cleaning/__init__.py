"""Recognize artifacts, and take them out of a signal."""
