"""AJDC, its four steps, and the other separators."""
