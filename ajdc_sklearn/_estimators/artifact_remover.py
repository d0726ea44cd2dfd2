"""The filter A R B, which takes chosen sources out of a signal."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from .._arguments import check_choice
from .._signal import Signal
from .base import SignalTransformer
from .inputs import as_signal, remember_channels
from .separator import read_sources


class ArtifactRemover(SignalTransformer):
    """Remove sources from a signal: ``inverse_transform(transform(X))`` is A R B X.

    R is diagonal, with 0 for the sources in ``exclude_`` and 1 for the others.

    Parameters
    ----------
    unmixer : estimator, optional
        What separates the sources: an ``AJDC``, a Pipeline, or a ``FrozenEstimator`` of a
        fitted one. It is cloned and fitted. With None the input is sources already, as at the
        end of a Pipeline; they pass ``transform`` whole, and ``inverse_transform`` applies R.
    exclude : sequence of int, boolean mask or callable, default=()
        The sources to remove. A callable gets the fitted sources, in the layout of ``X``,
        and returns indices or a mask.
    output : {"sources", "signal"}, default="sources"
        Whether ``transform`` gives all the sources, or the cleaned signal as ``clean`` does.
    keep_residual : bool, default=False
        Let ``clean`` subtract the excluded sources from X, instead of mixing the others. This
        keeps what a subspace reduction discarded.

    Attributes
    ----------
    exclude_ : ndarray of int
        The removed sources, in ascending order.
    scores_ : dict
        Each detector's score for each source; empty when indices or a callable chose.
    unmixer_ : estimator or None
    n_components_ : int

    Examples
    --------
    >>> from ajdc_sklearn import AJDC, make_mixture
    >>> X = make_mixture(8, random_state=0).X
    >>> cleaned = ArtifactRemover(AJDC(sfreq=128), exclude=[0, 3]).fit(X).clean(X)
    >>> cleaned.shape, int(np.linalg.matrix_rank(cleaned))
    ((7680, 8), 6)
    """

    def __init__(
        self,
        unmixer: Any = None,
        exclude: Sequence[int] | Callable = (),
        output: str = "sources",
        keep_residual: bool = False,
    ) -> None:
        self.unmixer = unmixer
        self.exclude = exclude
        self.output = output
        self.keep_residual = keep_residual

    def fit(self, X: Any, y: Any = None) -> "ArtifactRemover":
        """Fit the unmixer, if there is one, to ``X`` and ``y``, and choose the sources."""
        check_choice("output", self.output, ("sources", "signal"))
        signal = as_signal(X)
        if self.unmixer is None:
            if self.output == "signal" or self.keep_residual:
                raise _needs_unmixer("keep_residual" if self.keep_residual else "output='signal'")
            signal.check_finite()
            unmixer, sources = None, signal
        else:
            unmixer = clone(self.unmixer).fit(X, y)
            sources = as_signal(unmixer.transform(X))
        chosen = self.exclude(sources.map(_read_only)) if callable(self.exclude) else self.exclude

        self.exclude_ = _check_exclude(chosen, sources.n_channels)
        self.scores_: dict[str, np.ndarray] = {}
        self.unmixer_: Any = unmixer
        self.n_components_ = sources.n_channels
        remember_channels(self, signal)
        return self

    def inverse_transform(self, X: Any) -> Any:
        """Drop the excluded sources from what ``transform`` gave, and go back to the sensors.

        Without an unmixer, return the sources with the excluded ones zero.
        """
        self._check_fitted()
        if self.output == "signal":
            self._read(X)
            X = self.unmixer_.transform(X)
        kept = self._silence(read_sources(X, self.n_components_), self.exclude_)
        return kept if self.unmixer_ is None else self.unmixer_.inverse_transform(kept)

    def clean(self, X: Any) -> Any:
        """The signal without the excluded sources, as a new array in the layout of ``X``."""
        signal = self._read(X)
        if self.unmixer_ is None:
            raise _needs_unmixer("clean")
        sources = as_signal(self.unmixer_.transform(X))
        cleaned = self.unmixer_.inverse_transform(self._silence(sources, self.exclude_))
        if self.keep_residual:
            explained = as_signal(self.unmixer_.inverse_transform(sources.data))
            stacks = zip(as_signal(cleaned).stacks, signal.stacks, explained.stacks, strict=True)
            for result, original, mixed in stacks:
                result += original - mixed
        return cleaned

    def _transform(self, X: Any) -> Any:
        signal = self._read(X)
        if self.output == "signal":
            return self.clean(X)
        if self.unmixer_ is None:
            signal.check_finite()
            return signal.map(_as_floats)
        return as_signal(self.unmixer_.transform(X)).data

    def _names_out(self, names_in: list[str]) -> list[str]:
        if self.unmixer_ is None or self.output == "signal":
            return names_in
        return [f"source{index}" for index in range(self.n_components_)]

    @staticmethod
    def _silence(sources: Signal, indices: np.ndarray) -> Any:
        def silence(samples: np.ndarray) -> np.ndarray:
            result = _as_floats(samples)
            result[..., indices, :] = 0
            return result

        return sources.map(silence)


def _as_floats(samples: np.ndarray) -> np.ndarray:
    """A copy in float64, or in float32 if that is what it is."""
    return samples.astype(np.float32 if samples.dtype == np.float32 else np.float64)


def _read_only(samples: np.ndarray) -> np.ndarray:
    view = samples.view()
    view.flags.writeable = False
    return view


def _needs_unmixer(what: str) -> ValueError:
    return ValueError(
        f"{what} needs the sensors, but with unmixer=None the input is sources. Pass "
        "unmixer=AJDC(...), or call inverse_transform on the whole Pipeline."
    )


def _check_exclude(exclude: Any, n_sources: int) -> np.ndarray:
    """The excluded sources as sorted indices."""
    chosen = np.atleast_1d(list(exclude) if isinstance(exclude, set) else exclude)
    if exclude is None or not chosen.size:
        return np.empty(0, dtype=int)
    if chosen.dtype == bool and chosen.shape == (n_sources,):
        return np.flatnonzero(chosen)
    if chosen.dtype.kind not in "iu":
        raise ValueError(
            f"exclude must give source indices, or one boolean for each of the {n_sources} "
            f"sources; got {exclude!r}."
        )
    outside = chosen[(chosen < 0) | (chosen >= n_sources)]
    if outside.size:
        raise ValueError(
            f"exclude holds {outside.tolist()}, out of range for {n_sources} sources. "
            f"Use indices from 0 to {n_sources - 1}."
        )
    return np.unique(chosen).astype(int)
