"""The one way to look inside Pipelines and frozen estimators."""

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._types import Estimator


def unwrap(estimator: Estimator, thaw: bool = True) -> list[Estimator]:
    """The estimators within, in the order in which a signal meets them.

    Without ``thaw``, a FrozenEstimator stays whole.
    """
    if isinstance(estimator, Pipeline):
        return [inner for _, step in estimator.steps for inner in unwrap(step, thaw)]
    if isinstance(estimator, FrozenEstimator) and thaw:
        return unwrap(estimator.estimator)
    return [] if is_passthrough(estimator) else [estimator]


def last_step(estimator: Estimator) -> Estimator:
    """The estimator that finally answers, or None."""
    return next(reversed(unwrap(estimator)), None)


def is_passthrough(step: object) -> bool:
    return step is None or (isinstance(step, str) and step == "passthrough")
