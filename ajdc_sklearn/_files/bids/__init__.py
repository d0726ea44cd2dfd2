"""BIDS: what a study says of its recordings, and the derivative that holds the cleaned ones."""

from .dataset import finish_derivative, start_derivative
from .entry import Entry
from .layout import derived_name, is_study, study_recordings

__all__ = [
    "Entry",
    "derived_name",
    "finish_derivative",
    "is_study",
    "start_derivative",
    "study_recordings",
]
