"""Plots of a fitted separation, as scikit-learn style Display objects.

They need matplotlib, and the topographies need MNE; both are imported on first use.
"""

from ._before_after import BeforeAfterDisplay
from ._evoked import EvokedDisplay
from ._relevance import RelevanceDisplay
from ._sources import ExplainedVarianceDisplay, SpectraDisplay, TimeCourseDisplay
from ._topography import TopographyDisplay
from ._weights import WeightsDisplay

__all__ = [
    "BeforeAfterDisplay",
    "EvokedDisplay",
    "ExplainedVarianceDisplay",
    "RelevanceDisplay",
    "SpectraDisplay",
    "TimeCourseDisplay",
    "TopographyDisplay",
    "WeightsDisplay",
]
