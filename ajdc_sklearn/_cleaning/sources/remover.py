"""The filter A R B, which takes chosen sources out of a signal."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from ..._arguments import check_choice, check_sfreq
from ..._base.inputs import channel_names, remember_channels
from ..._base.matching import Use, match
from ..._base.nesting import last_step, unwrap
from ..._base.transformer import SignalTransformer, find_weights, takes_signals
from ..._separation.sensors import sensor_separator
from ..._separation.separator import Separator, read_sources, source_names
from ..._signal.context import same_rate
from ..._signal.signal import Signal
from ..._types import Estimator, Labels, Output, SignalLike
from ..auxiliary import Channels, with_auxiliary
from .exclusion import check_indices, gather_evidence, judge, split_exclude, widen_band
from .gating import Gate
from .local import check_trials, gate_channels, gate_sources, sensor_covariance
from .removal import as_floats, filter_lazily, mix_back, silence
from .scores import Verdict, found_by
from .unmixing import input_for, mix, separate

# A recording of more values is cleaned in blocks, straight into the output.
_LONG = 2**21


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
        at the times and frequencies where it exceeds its own baseline. That spares the
        brain signal that leaks into it, and keeps the rank and the channels' levels.
    sfreq : float, optional
        The sampling rate, for detectors and local removal, where neither the unmixer nor an
        MNE object gives it: at the end of a Pipeline that is given arrays.
    widen_band : bool, default=True
        Muscle and line noise lie above 40 Hz. With those detectors, an unmixer whose ``fmax``
        is 40, the default, is fitted up to 100 Hz or the Nyquist frequency instead.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` skips the samples at which a channel is NaN or infinite. With an
        unmixer, set it there instead. ``clean`` leaves those samples as they are.
    references : names or indices, default=()
        Channels of any type that record artifacts, such as a gyroscope. The sources that
        correlate with one are removed too, with their scores under ``"aux"``.

    Attributes
    ----------
    exclude_ : ndarray of int
        The removed sources, in ascending order. Assign other indices to remove those instead,
        without a new fit.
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

    _named: np.ndarray | None = None
    # Of the channels, by which local removal tells glitches. In older models it is None.
    _covariance: np.ndarray | None

    def __init__(
        self,
        unmixer: Estimator = None,
        exclude: Sequence[int | str] | str | Callable = (),
        output: str = "sources",
        keep_residual: bool = False,
        *,
        removal: str = "whole",
        sfreq: float | None = None,
        widen_band: bool = True,
        nan_policy: str = "raise",
        references: Channels = (),
    ) -> None:
        self.unmixer = unmixer
        self.exclude = exclude
        self.output = output
        self.keep_residual = keep_residual
        self.removal = removal
        self.sfreq = sfreq
        self.widen_band = widen_band
        self.nan_policy = nan_policy
        self.references = references

    def fit(self, X: SignalLike, y: Labels = None, **fit_params: Any) -> "ArtifactRemover":
        """Fit the unmixer, if there is one, to ``X`` and ``y``, and choose the sources.

        ``fit_params``, such as ``sample_weight`` and ``groups``, go to the unmixer's ``fit``:
        all of them, or with metadata routing those that it requests. Data of weight 0 are
        hidden from the detectors too.
        """
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", **fit_params)
            fit_params = {} if self.unmixer is None else routed["unmixer"]["fit"]
        return self._fit(X, y, fit_params)

    def _fit(
        self, X: SignalLike, y: Labels, fit_params: dict[str, Any], known: np.ndarray | None = None
    ) -> "ArtifactRemover":
        """``known`` is the channels' covariance in the EEG band, if the caller has it already."""
        check_choice("output", self.output, ("sources", "signal"))
        check_choice("removal", self.removal, ("whole", "local"))
        detectors, chosen = split_exclude(self.exclude)
        signal = with_auxiliary(self._signal(X, self._names_for_fit()), self.references)[0]
        unmixer, sensors, sources = self._separate(y, signal, detectors, fit_params)
        named = check_indices(
            chosen(sources.map(_read_only)) if callable(chosen) else chosen, sources.n_channels
        )

        verdicts: dict[str, Verdict] = {}
        gate = covariance = None
        if detectors or self.removal == "local" or "aux" in sources.references:
            separator = last_step(unmixer)
            sfreq = self._rate(signal.sfreq or getattr(separator, "sfreq_", None))
            evidence = gather_evidence(sources, sensors, getattr(separator, "mixing_", None), sfreq)
            verdicts, gate = judge(evidence, detectors, self.removal == "local")
            if gate is not None and sensors is not None:
                covariance = sensor_covariance(sensors, sfreq) if known is None else known
        scores = {name: verdict.scores for name, verdict in verdicts.items()}
        found = [source for source in range(sources.n_channels) if found_by(scores, source)]
        if len(found) > max(2, sources.n_channels / 2):
            warnings.warn(
                f"The detectors take {len(found)} of {sources.n_channels} sources for artifacts, "
                "so most of the signal may go. Check reasons_, and clean before any narrow filter.",
                stacklevel=2,
            )

        self.scores_ = scores
        self.reasons_ = {name: verdict.reasons for name, verdict in verdicts.items()}
        self.exclude_ = np.union1d(named, found).astype(int)
        self.unmixer_: Estimator = unmixer
        self.n_components_ = sources.n_channels
        self._gate: Gate | None = gate
        self._covariance = covariance
        self._named = named
        remember_channels(self, signal)
        return self

    def inverse_transform(self, X: SignalLike) -> Output:
        """Drop the excluded sources from what ``transform`` gave, and go back to the sensors.

        Without an unmixer, return the sources with the excluded ones zero.
        """
        self._check_fitted()
        if self.output == "signal":
            signal = self._match(self._signal(X, channel_names(self)), Use()).given
            X = separate(self.unmixer_, replace(signal, matched=True))
        kept = silence(read_sources(X, self.n_components_), self._excluded()).data
        return kept if self.unmixer_ is None else self.unmixer_.inverse_transform(kept)

    def clean(self, X: SignalLike) -> Output:
        """The signal without the excluded sources: a new array, list or MNE object like ``X``."""
        cleaned, *spare = self._clean(X)
        return cleaned.rebuild(*spare)

    def get_metadata_routing(self) -> MetadataRouter:
        """The routing of metadata from ``fit`` and ``fit_transform`` to the unmixer's ``fit``."""
        router = MetadataRouter(owner=type(self).__name__)
        if self.unmixer is None:
            return router
        mapping = MethodMapping().add(caller="fit", callee="fit")
        mapping.add(caller="fit_transform", callee="fit")
        return router.add(unmixer=self.unmixer, method_mapping=mapping)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """In a pickle of release 0.1.0, the gate has only the rows of the excluded sources, and
        the covariance is missing."""
        if state.get("_gate") is not None and "_named" not in state:
            state = state | {"_gate": replace(state["_gate"], sources=state["exclude_"])}
        if "_gate" in state:
            state = {"_covariance": None} | state
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if steps := unwrap(self.unmixer):
            tags.input_tags.allow_nan = get_tags(steps[0]).input_tags.allow_nan
        return tags

    def _is_frozen(self) -> bool:
        separator = sensor_separator(self.unmixer)
        return separator is not None and separator is sensor_separator(self.unmixer_)

    def _names_for_fit(self) -> tuple[str, ...] | None:
        """A frozen first step has its channels, in its own order."""
        first = next(iter(unwrap(self.unmixer, thaw=False)), None)
        inner = unwrap(first)
        return channel_names(inner[0]) if inner and inner[0] is not first else None

    def _separate(
        self, y: Labels, signal: Signal, detectors: list[str], fit_params: dict[str, Any]
    ) -> tuple[Estimator, Signal | None, Signal]:
        """The fitted unmixer, and the sensors and the sources that the detectors are to judge."""
        if self.unmixer is None:
            if self.output == "signal" or self.keep_residual or self.removal == "local":
                raise _needs_unmixer("Each of output='signal', keep_residual and removal='local'")
            if fit_params:
                raise _needs_unmixer(f"Fitting with {sorted(fit_params)}")
            signal.check_finite()
            return None, None, signal
        unmixer = clone(self.unmixer)
        if self.widen_band and ("muscle" in detectors or "line" in detectors):
            widen_band(unmixer, signal.sfreq)
        separator = sensor_separator(unmixer)
        if separator is not None and separator.__sklearn_is_fitted__():
            # It is frozen. What the result needs is known, and checked, once sources are chosen.
            signal = match(separator, signal, Use(None, separator._footprint)).adapted
        unmixer.fit(input_for(unmixer, signal), y, **fit_params)
        sources = separate(unmixer, replace(signal, matched=separator is not None))
        weights = find_weights(fit_params)
        sensors = signal if weights is None else replace(signal, weights=weights)
        return unmixer, sensors.without_nan(), sources

    def _rate(self, known: float | None) -> float:
        if self.sfreq is None and known is None:
            raise ValueError(
                "sfreq is missing: the detectors and local removal need the sampling rate. Pass "
                "it to ArtifactRemover, or use ArtifactRemover(AJDC(sfreq=...), ...)."
            )
        sfreq = check_sfreq(known if self.sfreq is None else self.sfreq)
        if known is not None and not same_rate(sfreq, known):
            raise ValueError(f"sfreq={sfreq:g} contradicts the data's {known:g} Hz. Leave it out.")
        return sfreq

    def _excluded(self) -> np.ndarray:
        """``exclude_``, which the user may have edited, as sorted indices."""
        chosen = split_exclude(self.exclude)[1]
        if not (callable(chosen) or self._named is None) and not np.array_equal(
            check_indices(chosen, self.n_components_), self._named
        ):
            warnings.warn(
                "exclude has changed since the fit, and takes effect at the next one. To remove "
                "other sources now, assign them to exclude_.",
                stacklevel=4,
            )
        return check_indices(self.exclude_, self.n_components_, "exclude_")

    def _use(self) -> Use:
        separator = sensor_separator(self.unmixer_)
        return Use() if separator is None else separator._use()

    def _use_of(self, excluded: np.ndarray) -> Use:
        """What the removal of these sources rests on."""
        use = self._use()._replace(sfreq=self._gate.sfreq if self._gate and excluded.size else None)
        if (separator := sensor_separator(self.unmixer_)) is None:
            return use
        shares = np.isin(np.arange(self.n_components_), excluded) * separator.explained_variance_
        return use._replace(shares=shares, literal=False, on_sensors=True)

    def _clean(self, X: SignalLike) -> list[Signal]:
        """The cleaned signal, and its spare channels if it has any."""
        self._check_fitted()
        if self.unmixer_ is None:
            raise _needs_unmixer("clean")
        excluded, separator = self._excluded(), sensor_separator(self.unmixer_)
        if self._gate is None and excluded.size and self.removal == "local":
            raise ValueError(
                "Local removal of the sources in exclude_ needs their background, which this "
                "remover did not learn. Fit it again with removal='local'."
            )
        found = self._match(X, self._use_of(excluded))
        signal, keep_residual = found.adapted, bool(self.keep_residual)
        gate = self._gate.select(excluded) if self._gate and excluded.size else None
        if gate is not None:
            check_trials(signal, gate.sfreq)
        # Our own separators are plain matrices. Any other must be called.
        if separator is not None and takes_signals(separator):
            if gate is not None:
                if get_tags(self).input_tags.allow_nan:
                    found = replace(found, given=found.given.without_nan())
                kept = None if keep_residual else self._kept_part(separator)
                return gate_channels(found, separator, excluded, gate, kept, self._covariance)
            is_long = signal.is_continuous and signal.lengths[0] * signal.n_channels > _LONG
            is_plain = found.back is None and found.spare is None
            if is_long and is_plain and signal.without_nan() is signal:
                signal.check_finite()
                removed = separator.mixing_[:, excluded] @ separator.components_[excluded]
                return [filter_lazily(signal, self._kept_part(separator) - removed)]
        sources = separate(self.unmixer_, signal)
        return mix_back(
            found,
            sources,
            silence(sources, excluded) if gate is None else gate_sources(sources, excluded, gate),
            lambda kept: mix(self.unmixer_, kept, signal),
            keep_residual=keep_residual,
            keep_levels=self._gate is not None,
        )

    def _kept_part(self, separator: Separator) -> np.ndarray:
        """The matrix that ``clean`` applies to the channels if no source is excluded."""
        if self.keep_residual:
            return np.eye(self.n_features_in_)
        is_flat = ~separator.mixing_.any(axis=1)
        return separator.mixing_ @ separator.components_ + np.diag(
            is_flat * (self._gate is not None)
        )

    def _fit_transform(self, X: SignalLike, y: Labels, **fit_params: Any) -> Signal:
        # A frozen unmixer was fitted on other data, so these need comparing after all.
        return self.fit(X, y, **fit_params)._transform(X)

    def _transform(self, X: SignalLike) -> Signal:
        if self.output == "signal":
            return self._clean(X)[0].loaded()
        signal = self._read(X)
        if self.unmixer_ is None:
            signal.check_finite()
            return signal.with_data(signal.map(as_floats))
        return separate(self.unmixer_, signal)

    def _names_out(self, names_in: list[str]) -> list[str]:
        if self.unmixer_ is None or self.output == "signal":
            return names_in
        return source_names(self.n_components_)


def _read_only(samples: np.ndarray) -> np.ndarray:
    view = samples.view()
    view.flags.writeable = False
    return view


def _needs_unmixer(what: str) -> ValueError:
    return ValueError(
        f"{what} needs the sensors, but with unmixer=None the input is sources. Pass "
        "unmixer=AJDC(...), or call inverse_transform on the whole Pipeline."
    )
