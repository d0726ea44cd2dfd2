"""The cleaning report: one HTML page that needs no other file."""

from .page import render_report

__all__ = ["render_report"]
