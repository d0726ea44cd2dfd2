"""Find the separation inside whatever estimator a caller wants to plot."""

from typing import Any

import numpy as np

from .._base.inputs import channel_names
from .._base.matching import Use
from .._base.nesting import unwrap
from .._cleaning.sources.remover import ArtifactRemover
from .._separation.separator import Separator
from .._signal.reading import as_signal
from .._signal.signal import Signal
from .._types import Estimator, SignalLike


class Fitted:
    """The first separator in an estimator, the steps that lead to it, and its remover."""

    def __init__(self, estimator: Estimator) -> None:
        steps = _steps(estimator)
        found = [index for index, step in enumerate(steps) if isinstance(step, Separator)]
        if not found:
            raise ValueError(
                f"This {type(estimator).__name__} holds no separation. Pass a fitted AJDC or "
                "another separator, or a Pipeline or an ArtifactRemover that contains one."
            )
        self.leading = steps[: found[0]]
        self.separator: Any = steps[found[0]]
        self.separator._check_fitted()
        own = steps[found[0] + 1 : found[1] if len(found) > 1 else None]
        self.remover: Any = next((s for s in own if isinstance(s, ArtifactRemover)), None)
        self.removed = np.empty(0, dtype=int) if self.remover is None else self.remover._excluded()
        self.channel_names = next(filter(None, map(channel_names, [self.separator, *own])), None)

    def select(self, sources: Any, limit: int | None = None) -> np.ndarray:
        """The sources asked for; by default the removed ones and the strongest others."""
        n_sources = len(self.separator.components_)
        if sources is None:
            kept = np.setdiff1d(np.arange(n_sources), self.removed)
            return np.sort(np.r_[self.removed, kept][:limit])
        chosen = np.atleast_1d(sources)
        valid = chosen.ndim == 1 and chosen.size and chosen.dtype.kind in "iu"
        if not (valid and chosen.min() >= 0 and chosen.max() < n_sources):
            raise ValueError(f"sources must be indices from 0 to {n_sources - 1}; got {sources!r}.")
        return chosen

    def lead_in(self, X: SignalLike) -> Any:
        """What the separator receives when the estimator is given ``X``."""
        for step in self.leading:
            X = step.transform(X)
        return X

    def sources(self, X: SignalLike) -> Signal:
        return as_signal(self.separator.transform(self.lead_in(X)))

    def read(self, X: SignalLike) -> Signal:
        """The remover's channels of ``X``, as they are."""
        return self.remover._match(as_signal(X, channel_names(self.remover)), Use()).given

    def cleaning(self, X: SignalLike) -> tuple[Signal, Signal]:
        """The separated channels, before and after the removal."""
        if self.remover is None:
            raise ValueError(
                "This estimator removes nothing. Pass an ArtifactRemover, or a Pipeline with one."
            )
        if self.remover.unmixer_ is None:
            before = self.separator._read(self.lead_in(X))
            kept = self.remover.inverse_transform(self.separator.transform(before))
            return before, as_signal(self.separator.inverse_transform(kept))
        inner = _steps(self.remover.unmixer_)
        for step in self.leading:
            if not any(step is other for other in inner):
                X = step.transform(X)
        return self.read(X), self.read(self.remover.clean(X))


def _steps(estimator: Estimator) -> list[Any]:
    """The estimators within, with each remover's unmixer before it."""
    steps = []
    for step in unwrap(estimator):
        if isinstance(step, ArtifactRemover):
            step._check_fitted()
            steps += _steps(step.unmixer_)
        steps.append(step)
    return steps
