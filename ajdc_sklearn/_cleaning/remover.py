"""The filter A R B, which takes chosen sources out of a signal."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from .._arguments import check_choice, check_sfreq
from .._base.inputs import as_signal, remember_channels
from .._base.nesting import last_step
from .._base.transformer import SignalTransformer
from .._separation.separator import read_sources
from .._signal.signal import Signal
from .detectors import DETECTORS, THRESHOLD
from .exclusion import check_indices, gather_evidence, split_exclude, widen_band
from .gating import learn_gate


class ArtifactRemover(SignalTransformer):
    """Remove sources from a signal: ``inverse_transform(transform(X))`` is A R B X.

    R is diagonal, with 0 for the sources in ``exclude_`` and 1 for the others.

    Parameters
    ----------
    unmixer : estimator, optional
        What separates the sources: an ``AJDC``, a Pipeline, or a ``FrozenEstimator`` of a
        fitted one. It is cloned and fitted. With None the input is sources already, as at the
        end of a Pipeline; they pass ``transform`` whole, and ``inverse_transform`` applies R.
    exclude : indices, boolean mask, detector names or callable, default=()
        The sources to remove. The detectors are ``"eog"``, ``"ecg"``, ``"muscle"`` and
        ``"line"``, and ``"auto"`` is all four; a list may mix them with indices. A
        callable gets the fitted sources, in the layout of ``X``, and returns indices or a mask.
    output : {"sources", "signal"}, default="sources"
        Whether ``transform`` gives all the sources, or the cleaned signal as ``clean`` does.
    keep_residual : bool, default=False
        Let ``clean`` subtract the excluded sources from X, instead of mixing the others. This
        keeps what a subspace reduction discarded.
    removal : {"whole", "local"}, default="whole"
        ``"whole"`` is the linear filter. With ``"local"``, ``clean`` takes a source out only
        at the times and frequencies where it stands above its own background. That spares the
        brain signal that leaks into it, and keeps the rank and the channels' levels.
    sfreq : float, optional
        The sampling rate, for detectors and local removal, where neither the unmixer nor an
        MNE object gives it: at the end of a Pipeline.
    widen_band : bool, default=True
        Muscle and line noise lie above 40 Hz. With those detectors, an unmixer whose ``fmax``
        is 40, the default, is fitted up to 100 Hz or the Nyquist frequency instead.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` skips the samples at which a channel is NaN or infinite. With an
        unmixer, set it there instead. ``clean`` leaves those samples as they are.

    Attributes
    ----------
    exclude_ : ndarray of int
        The removed sources, in ascending order.
    scores_ : dict of ndarray of shape (n_components,)
        Each detector's score for each source, from 0 to 1. Above 0.5 it is removed.
    reasons_ : dict of list of str
        What each detector measured in each source. Both are empty if no detector ran.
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
        exclude: Sequence[int | str] | str | Callable = (),
        output: str = "sources",
        keep_residual: bool = False,
        *,
        removal: str = "whole",
        sfreq: float | None = None,
        widen_band: bool = True,
        nan_policy: str = "raise",
    ) -> None:
        self.unmixer = unmixer
        self.exclude = exclude
        self.output = output
        self.keep_residual = keep_residual
        self.removal = removal
        self.sfreq = sfreq
        self.widen_band = widen_band
        self.nan_policy = nan_policy

    def fit(self, X: Any, y: Any = None, **fit_params: Any) -> "ArtifactRemover":
        """Fit the unmixer, if there is one, to ``X`` and ``y``, and choose the sources.

        ``fit_params``, such as ``sample_weight`` and ``groups``, go to the unmixer's ``fit``:
        all of them, or with metadata routing those that it requests.
        """
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", **fit_params)
            fit_params = {} if self.unmixer is None else routed["unmixer"]["fit"]
        check_choice("output", self.output, ("sources", "signal"))
        check_choice("removal", self.removal, ("whole", "local"))
        detectors, chosen = split_exclude(self.exclude)
        signal = self._signal(X)
        signal = signal if self.unmixer is None else signal.without_nan()  # or the unmixer refuses
        unmixer, sources = self._separate(X, y, signal, detectors, fit_params)
        if callable(chosen):
            chosen = chosen(sources.map(_read_only))
        excluded = check_indices(chosen, sources.n_channels)

        verdicts, gate = {}, None
        if detectors or self.removal == "local":
            separator = last_step(unmixer)
            evidence = gather_evidence(
                sources,
                None if unmixer is None else signal,
                getattr(separator, "mixing_", None),
                self._rate(getattr(separator, "sfreq_", signal.sfreq)),
            )
            evidence = replace(evidence, local_removal=self.removal == "local")
            verdicts = {name: DETECTORS[name](evidence) for name in detectors}
            for verdict in verdicts.values():
                excluded = np.union1d(excluded, np.flatnonzero(verdict.scores > THRESHOLD))
            if self.removal == "local" and excluded.size:
                gate = learn_gate([block[excluded] for block in evidence.blocks], evidence.sfreq)

        self.exclude_ = excluded
        self.scores_ = {name: verdict.scores for name, verdict in verdicts.items()}
        self.reasons_ = {name: verdict.reasons for name, verdict in verdicts.items()}
        self.unmixer_: Any = unmixer
        self.n_components_ = sources.n_channels
        self._gate = gate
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
        kept = read_sources(X, self.n_components_).map(self._silence)
        return kept if self.unmixer_ is None else self.unmixer_.inverse_transform(kept)

    def clean(self, X: Any) -> Any:
        """The signal without the excluded sources: a new array, list or MNE object like ``X``."""
        signal = self._read(X)
        return signal.rebuild(self._clean(X, signal))

    def get_metadata_routing(self) -> MetadataRouter:
        """The routing of metadata from ``fit`` and ``fit_transform`` to the unmixer's ``fit``."""
        router = MetadataRouter(owner=type(self).__name__)
        if self.unmixer is None:
            return router
        mapping = MethodMapping().add(caller="fit", callee="fit")
        mapping.add(caller="fit_transform", callee="fit")
        return router.add(unmixer=self.unmixer, method_mapping=mapping)

    def _separate(
        self, X: Any, y: Any, signal: Signal, detectors: list[str], fit_params: dict[str, Any]
    ) -> tuple[Any, Signal]:
        """The fitted unmixer and the sources."""
        if self.unmixer is None:
            if self.output == "signal" or self.keep_residual or self.removal == "local":
                raise _needs_unmixer("Each of output='signal', keep_residual and removal='local'")
            if fit_params:
                raise _needs_unmixer(f"Fitting with {sorted(fit_params)}")
            signal.check_finite()
            return None, signal
        unmixer = clone(self.unmixer)
        if self.widen_band and ("muscle" in detectors or "line" in detectors):
            widen_band(unmixer, signal.sfreq)
        unmixer.fit(X, y, **fit_params)
        return unmixer, signal.like(as_signal(unmixer.transform(X)).data)

    def _rate(self, known: float | None) -> float:
        if self.sfreq is None and known is None:
            raise ValueError(
                "sfreq is missing: the detectors and local removal need the sampling rate. Pass "
                "it to ArtifactRemover, or use ArtifactRemover(AJDC(sfreq=...), ...)."
            )
        sfreq = check_sfreq(known if self.sfreq is None else self.sfreq)
        if known is not None and not np.isclose(sfreq, known, rtol=1e-6):
            raise ValueError(f"sfreq={sfreq:g} contradicts the data's {known:g} Hz. Leave it out.")
        return sfreq

    def _clean(self, X: Any, signal: Signal) -> Any:
        if self.unmixer_ is None:
            raise _needs_unmixer("clean")
        sources = as_signal(self.unmixer_.transform(X))
        cleaned = self.unmixer_.inverse_transform(sources.map(self._remove))
        if self.keep_residual:
            explained = as_signal(self.unmixer_.inverse_transform(sources.data))
            stacks = zip(as_signal(cleaned).stacks, signal.stacks, explained.stacks, strict=True)
            for result, original, mixed in stacks:
                result -= mixed
                result += original
        if sources.without_nan() is not sources:
            # One NaN reaches every source, but the other channels must not be lost with it.
            for result, original in zip(as_signal(cleaned).stacks, signal.stacks, strict=True):
                np.copyto(result, np.asarray(original), where=~np.isfinite(result))
        return cleaned

    def _silence(self, sources: np.ndarray) -> np.ndarray:
        result = _as_floats(sources)
        result[..., self.exclude_, :] = 0
        return result

    def _remove(self, sources: np.ndarray) -> np.ndarray:
        if self._gate is None:
            return self._silence(sources)
        result = _as_floats(sources)
        result[..., self.exclude_, :] -= self._gate.artifact(sources[..., self.exclude_, :])
        return result

    def _transform(self, X: Any) -> Any:
        signal = self._read(X)
        if self.output == "signal":
            return self._clean(X, signal)
        if self.unmixer_ is None:
            signal.check_finite()
            return signal.map(_as_floats)
        return as_signal(self.unmixer_.transform(X)).data

    def _names_out(self, names_in: list[str]) -> list[str]:
        if self.unmixer_ is None or self.output == "signal":
            return names_in
        return [f"source{index}" for index in range(self.n_components_)]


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
