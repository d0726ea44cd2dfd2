"""The ``ajdc`` command."""
