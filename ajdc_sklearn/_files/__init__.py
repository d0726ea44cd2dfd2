"""Recordings on disk. These modules import the ``cli`` extra, so import them late."""
