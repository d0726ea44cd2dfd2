"""What every fitted separation offers: sources, the way back, and explained variance."""

import warnings
from typing import Any, ClassVar

import numpy as np
from sklearn import get_config
from sklearn.utils.metadata_routing import UNUSED

from .._base.footprint import Footprint, take_footprint
from .._base.inputs import channel_names, read_sfreq, remember_channels
from .._base.matching import Use, project_short_record
from .._base.transformer import NAN_POLICIES, SignalTransformer, chosen_output
from .._signal.reading import as_signal
from .._signal.signal import Signal
from .._spectra.settings import band_bins, check_bands, check_bins
from .._types import Bands, Info, Labels, Output, SignalLike
from .._unmixing.sources import describe_sources
from ..ajd._sets import Solution, diagonals
from .cospectra import Cospectra
from .mne_ica import make_ica
from .scoring import independence

# A source keeps about n_sources / n_samples of its power as leakage from the others, at best.
_SAMPLES_PER_SOURCE = 20


class ShortDataWarning(UserWarning):
    """There is too little data for the number of sources, so some may be artifacts of the fit."""


def _count_samples(cospectra: Cospectra) -> int:
    """The length of one recording with as many segments."""
    welch = cospectra.settings.welch
    return round(cospectra.pool().n_segments.sum() * welch.hop + welch.length - welch.hop)


def _warn_if_short(cospectra: Cospectra, n_sources: int) -> None:
    welch = cospectra.settings.welch
    seconds = _count_samples(cospectra) / welch.sfreq
    needed = _SAMPLES_PER_SOURCE * n_sources / (2 * welch.n_bins * welch.resolution)
    if seconds < needed and n_sources > 1:
        warnings.warn(
            f"The data are short for {n_sources} sources: this band needs about {needed:.3g} s. "
            "Use more data or a wider band, or lower n_components.",
            ShortDataWarning,
            stacklevel=4,
        )


def source_names(n_components: int) -> list[str]:
    return [f"source{index}" for index in range(n_components)]


def read_sources(X: SignalLike, n_components: int) -> Signal:
    sources = as_signal(X)
    if sources.n_channels != n_components:
        raise ValueError(
            f"X has {sources.n_channels} sources, but the separation has {n_components}. "
            "Pass what transform returned."
        )
    given, expected = list(sources.channel_names or ()), source_names(n_components)
    if given != expected and set(given) == set(expected):
        raise ValueError(
            "The sources in X are in another order than transform gave them. Select the columns "
            "in the order of get_feature_names_out()."
        )
    return sources


class Separator(SignalTransformer):
    """A linear separation with unmixing matrix B and mixing matrix A."""

    components_: np.ndarray
    mixing_: np.ndarray
    freqs_: np.ndarray
    spectra_: np.ndarray
    explained_variance_: np.ndarray
    explained_variance_ratio_: np.ndarray
    sfreq_: float
    _sensor_spectrum: np.ndarray
    _footprint: Footprint | None = None
    __metadata_request__score: ClassVar = {"fmin": UNUSED, "fmax": UNUSED}

    def inverse_transform(self, X: SignalLike) -> Output:
        """Mix sources back to the sensors: A S, in the layout of ``X``."""
        self._check_fitted()
        return read_sources(X, len(self.components_)).project(self.mixing_, check=False)

    def score(
        self,
        X: SignalLike,
        y: Labels = None,
        sample_weight: Labels = None,
        *,
        fmin: float | None = None,
        fmax: float | None = None,
    ) -> float:
        """How independent the sources are on ``X``: at most 0, and higher is better.

        This is minus Pham's criterion on cospectra of ``X`` in 1 s windows, with both
        signatures, whatever the settings of the fit. Fewer sources than the rank of ``X`` are
        completed by the principal components of what they leave. So scores on the same ``X``
        can be compared between settings and estimators; those on different data cannot.

        Parameters
        ----------
        X : array, DataFrame, list, or MNE Raw or Epochs
            Held-out data, with the channels seen in ``fit``.
        y : ignored
        sample_weight : array of shape (n,), optional
            As for ``AJDC.fit``.
        fmin, fmax : float, optional
            The band to judge, in hertz: by default from 1 to 45, or to the Nyquist frequency.

        Examples
        --------
        >>> from ajdc_sklearn import AJDC, make_mixture
        >>> train, test = np.split(make_mixture(8, random_state=0).X, 2)
        >>> full, reduced = AJDC(128).fit(train), AJDC(128, n_components=3).fit(train)
        >>> full.score(test) > reduced.score(test)
        True
        """
        signal = self._read(X)
        sfreq = read_sfreq(self.sfreq_, signal)
        signal.check_finite()
        return independence(self.components_, signal, sfreq, sample_weight, fmin, fmax)

    def explained_variance_by_frequency(self) -> np.ndarray:
        """Each source's share of the sensors' power in each bin, ``(n_components, n_freqs)``.

        Sources are only nearly uncorrelated, so the shares sum only nearly to 1.
        """
        self._check_fitted()
        return _shares(self._projected_spectra(), self._sensor_spectrum)

    def explained_variance_by_band(self, bands: Bands) -> np.ndarray:
        """Each source's share of the sensors' power in each band, ``(n_components, n_bands)``.

        ``bands`` holds pairs (low, high) in hertz. A band includes its lower edge, and its
        upper edge only where that reaches the last of ``freqs_``.
        """
        self._check_fitted()
        edges = check_bands(bands, self.sfreq_)
        bins = check_bins(band_bins(edges, self.freqs_, self.freqs_[-1]), edges, self.freqs_)
        index = np.arange(len(self.freqs_))[:, None]
        within = (index >= bins[:, 0]) & (index < bins[:, 1])
        return _shares(self._projected_spectra() @ within, self._sensor_spectrum @ within)

    def to_mne_ica(self, info: Info) -> Any:
        """This separation as a fitted ``mne.preprocessing.ICA``, for MNE's plots and tools.

        Its ``get_sources`` gives what ``transform`` does, and its ``apply`` subtracts the
        excluded sources. Its ``get_components`` gives ``mixing_``; with several channel types,
        each type is divided by its amplitude, as is MNE's custom.

        Parameters
        ----------
        info : mne.Info
            That of the recording. Channels are found by name. After a fit on an array they
            are the good data channels of ``info``, in order.

        Examples
        --------
        >>> import mne
        >>> from ajdc_sklearn import AJDC, make_mixture
        >>> ajdc = AJDC(sfreq=128).fit(make_mixture(4, random_state=0).X)
        >>> ica = ajdc.to_mne_ica(mne.create_info(4, 128, "eeg"))
        >>> np.allclose(ica.get_components(), ajdc.mixing_)
        True
        """
        self._check_fitted()
        facts = {"method": "ajdc", "n_iter_": int(self.n_iter_), "n_samples_": self._n_samples}
        return make_ica(self.components_, self.mixing_, channel_names(self), info, **facts)

    def _store(
        self,
        cospectra: Cospectra,
        whitener: np.ndarray,
        solution: Solution,
        previous: np.ndarray | None = None,
    ) -> np.ndarray:
        """Keep B = E F in its standard form. Return the row of E that each source came from."""
        pooled = cospectra.pool()
        sources = describe_sources(solution.unmixing, whitener, pooled, previous)
        _warn_if_short(cospectra, len(whitener))
        shares = pooled.n_segments / pooled.n_segments.sum()
        self.components_ = sources.unmixing
        self.mixing_ = sources.mixing
        self.n_components_ = len(whitener)
        self.explained_variance_ = sources.explained_variance
        self.explained_variance_ratio_ = sources.explained_variance / np.trace(pooled.total)
        self.freqs_ = cospectra.freqs
        self.spectra_ = np.tensordot(shares, sources.condition_spectra, axes=1)
        self.conditions_ = cospectra.conditions
        self.condition_spectra_ = sources.condition_spectra
        self.sfreq_ = cospectra.sfreq
        self._n_samples = _count_samples(cospectra)
        self.n_iter_ = solution.n_iter
        self.converged_ = solution.converged
        self._sensor_spectrum = shares @ diagonals(pooled.spectra).sum(axis=2)
        self._footprint = take_footprint(cospectra.signal, pooled.total)
        remember_channels(self, cospectra.signal)
        return sources.order

    def _projected_spectra(self) -> np.ndarray:
        """tr(a b^T C_f b a^T): the power that each source puts on the sensors."""
        return (self.mixing_**2).sum(axis=0)[:, None] * self.spectra_

    def _use(self) -> Use:
        return Use(None, self._footprint, self.components_, literal=True)

    def _transform(self, X: SignalLike) -> Signal:
        signal = self._read(X)
        return signal.like(signal.project(self.components_))

    def _transform_directly(self, X: np.ndarray) -> np.ndarray | None:
        is_plain = (
            self.nan_policy in NAN_POLICIES
            and not hasattr(self, "feature_names_in_")
            and chosen_output(self, get_config()["transform_output"]) == "default"
        )
        if self._footprint is None or not is_plain:
            return None
        return project_short_record(self._footprint, self.components_, X)

    def _names_out(self, names_in: list[str]) -> list[str]:
        return source_names(len(self.components_))


def _shares(parts: np.ndarray, wholes: np.ndarray) -> np.ndarray:
    return np.divide(parts, wholes, out=np.zeros(parts.shape), where=wholes > 0)
