"""Joint diagonalization that is told something about some of the sources."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .._arguments import check_number
from .._signal.signal import Signal
from .._spectra.matrix_set import DiagonalizationSet
from .._spectra.pooling import Pooled
from .._spectra.sample_weights import weighted_stretches
from .._spectra.segments import Segments
from .._spectra.settings import band_bins, check_bands, check_bins
from .._types import Labels
from .._unmixing import priors
from .._unmixing.shrinkage import regularize
from .._unmixing.weights import Weighting
from ..ajd._diagonalize import solve
from .cospectra import Cospectra
from .cospectra_step import require_cospectra
from .unmixer import AJDCUnmixer, plain_tolerance


class SemiBlindUnmixer(AJDCUnmixer):
    """An :class:`AJDCUnmixer` with known topographies, time courses or bands as soft priors.

    Each prior describes one source, and several may describe the same one. A prior settles
    what the data leave open, and gives way where they contradict it.

    Parameters
    ----------
    topographies : array of shape (n_channels,) or (n_channels, n_topographies), optional
        Columns of the mixing matrix, in the units of the channels. Sign and scale are free.
    references : list, optional
        Each item is the index or name of a channel that records mostly one source, or a time
        course shaped like one channel of the fitted signal: ``(n_times,)``, ``(n_epochs,
        n_times)`` or a list of ``(n_times_i,)``. One channel or one array needs no list. The
        name may also be that of an EOG or ECG channel of an MNE object.
    bands : sequence of (low, high), optional
        Bands in hertz, in each of which one source stands out.
    strength : float, default=1.0
        Scales the weight of every prior. With 0 the separation is blind, and the priors only
        name their sources.
    tol : float or "auto", default="auto"
    max_iter : int, default=1000
        As for :class:`AJDCUnmixer`.

    Attributes
    ----------
    prior_sources_ : ndarray of shape (n_priors,)
        The source that answers each prior: topographies first, then references, then bands.
    prior_agreement_ : ndarray of shape (n_priors,)
        The cosine, in whitened space, between each prior and its source. Well under 1, the
        data overruled the prior.
    components_, mixing_ : ndarray
        These and the other attributes are those of :class:`AJDCUnmixer`.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from ajdc_sklearn import CospectraTransformer, make_mixture
    >>> X, sources, mixing = make_mixture(6, duration=8, random_state=0)
    >>> step = SemiBlindUnmixer(topographies=mixing[:, 2])
    >>> found = make_pipeline(CospectraTransformer(sfreq=128), step).fit_transform(X)
    >>> bool(abs(np.corrcoef(found[:, step.prior_sources_[0]], sources[:, 2])[0, 1]) > 0.95)
    True
    """

    # The priors are terms of Pham's criterion, so the solver is no choice.
    solver = "lbfgs"

    def __init__(
        self,
        topographies: Any = None,
        references: Any = None,
        bands: Sequence[tuple[float, float]] | None = None,
        strength: float = 1.0,
        tol: float | str = "auto",
        max_iter: int = 1000,
    ) -> None:
        self.topographies = topographies
        self.references = references
        self.bands = bands
        self.strength = strength
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Cospectra, y: Labels = None) -> "SemiBlindUnmixer":
        """Diagonalize the set of ``X`` with the priors. ``y`` gives its conditions."""
        strength = check_number("strength", self.strength, at_least=0)
        cospectra = require_cospectra(self, X).labelled(y)
        whitener = cospectra.whitener()
        n_samples = priors.effective_samples(cospectra.diagonalization_set, cospectra.weights)
        known = self._priors(cospectra, whitener, n_samples)
        pulling = known if strength and len(whitener) > 1 else []

        def with_priors(members: DiagonalizationSet, weights: np.ndarray) -> tuple[np.ndarray, ...]:
            sample = strength / priors.effective_samples(members, weights)
            matrices, weights = regularize(members, weights, whitener)
            samples = np.array([prior.n_samples * prior.noisiness for prior in pulling])
            weights = np.append(weights, sample * weights.sum() * samples)
            matrices = np.concatenate([matrices, [prior.member() for prior in pulling]])
            return matrices, weights, priors.best_start(matrices, weights, pulling)

        def rough(pooled: Pooled) -> np.ndarray:
            weights = Weighting().weigh(pooled.members, pooled.total)
            return with_priors(pooled.members, weights)[2] @ whitener

        start: np.ndarray | None
        tol = plain_tolerance(self.tol)
        if pulling:
            # Clusters of intervals favour the sources by whose power they were formed. Where the
            # data leave the sources open, blind ones would pass for evidence against a prior.
            cospectra = cospectra.clustered_by(rough)
            matrices, weights, start = with_priors(cospectra.diagonalization_set, cospectra.weights)
        else:
            members, start = cospectra.diagonalization_set, None
            tol = self._tolerance(members, len(whitener))
            matrices, weights = regularize(members, cospectra.weights, whitener)
        solution = solve(matrices, weights, self.solver, tol, self.max_iter, start)
        unmixing = solution.unmixing[self._store(cospectra, whitener, solution)]
        cosines = np.reshape([prior.agreement(unmixing) for prior in known], (-1, len(unmixing)))
        self.prior_sources_ = cosines.argmax(axis=1)
        self.prior_agreement_ = cosines.max(axis=1)
        return self

    def _priors(
        self, cospectra: Cospectra, whitener: np.ndarray, n_samples: float
    ) -> list[priors.Prior]:
        signal, pooled = cospectra.signal, cospectra.pool()
        topographies = _read_topographies(self.topographies, signal.n_channels)
        known = [priors.topography_prior(column, pooled, whitener) for column in topographies.T]
        for item in _list_references(self.references):
            course = _reference_channel(item, signal) if isinstance(item, str) else []
            if course or not np.isscalar(item):
                joint = _joint_covariance(course or _read_course(item, signal), cospectra, whitener)
                known.append(priors.course_prior(joint, n_samples))
            else:
                channel = _find_channel(item, signal)
                known.append(priors.channel_prior(channel, pooled.total, whitener, n_samples))
        if self.bands is not None:
            edges, freqs = check_bands(self.bands, cospectra.sfreq), cospectra.freqs
            bins = check_bins(band_bins(edges, freqs, freqs[-1]), edges, freqs)
            if (np.diff(bins) == len(freqs)).any():
                raise ValueError(
                    "A band covers all of fmin to fmax, so it singles out no source. "
                    "Narrow it, or widen fmin and fmax."
                )
            known += [priors.band_prior(band, pooled, whitener, n_samples) for band in bins]
        return known


def _joint_covariance(
    course: list[np.ndarray], cospectra: Cospectra, whitener: np.ndarray
) -> np.ndarray:
    """That of the whitened signal and a time course, within the band and wherever both exist."""
    signal, welch = cospectra.signal, cospectra.settings.welch
    pairs = zip(signal.like(signal.project(whitener)).records(), course, strict=True)
    records = [np.vstack([record, part]) for record, part in pairs]
    joint = signal.like(signal.with_records(records).data).without_nan()
    stretches = [s for s in weighted_stretches(joint, None) if s.stack.shape[2] >= welch.length]
    if not stretches:
        raise ValueError("A reference channel is NaN in every window. Leave it out.")
    segments = Segments(stretches, welch, cospectra.settings.n_jobs)
    return segments.pool(np.zeros_like(segments.record))[0][0].sum(axis=0)


def _read_topographies(topographies: Any, n_channels: int) -> np.ndarray:
    if topographies is None:
        return np.empty((n_channels, 0))
    columns = np.asarray(topographies)
    if columns.ndim not in (1, 2) or len(columns) != n_channels or not _is_finite(columns):
        raise ValueError(
            f"topographies must be finite real numbers of shape ({n_channels},) or "
            f"({n_channels}, n_topographies), a row for each channel; got shape {columns.shape}."
        )
    return columns.reshape(n_channels, -1)


def _list_references(references: Any) -> Sequence[Any]:
    if references is None:
        return []
    return references if isinstance(references, list | tuple) else [references]


def _reference_channel(name: str, signal: Signal) -> list[np.ndarray]:
    """The records of the EOG or ECG channel of that name, if there is one."""
    for other in signal.references.values():
        if other.channel_names and name in other.channel_names:
            return [record[other.channel_names.index(name)] for record in other.records()]
    return []


def _find_channel(channel: Any, signal: Signal) -> int:
    if signal.channel_names and channel in signal.channel_names:
        return signal.channel_names.index(channel)
    is_index = isinstance(channel, Integral) and not isinstance(channel, bool)
    if is_index and -signal.n_channels <= channel < signal.n_channels:
        return int(channel)
    raise ValueError(
        f"The reference {channel!r} is no channel of X. Give an index under {signal.n_channels}, "
        "the name of a separated channel, or a time course as an array."
    )


def _read_course(course: Any, signal: Signal) -> list[np.ndarray]:
    """The time course as one array for each record."""
    parts = [np.asarray(part) for part in ([course] if signal.is_continuous else course)]
    if [part.shape for part in parts] != [(length,) for length in signal.lengths]:
        raise ValueError(
            f"A time course in references must be shaped like one channel of X, which has "
            f"{len(signal.lengths)} record(s) and {signal.lengths.sum()} samples in all. Pass "
            "several references as a list, and cut a time course wherever X was cut."
        )
    if not all(map(_is_finite, parts)):
        raise ValueError("A time course in references must be real and finite. Fill its gaps.")
    return parts


def _is_finite(values: np.ndarray) -> bool:
    return values.dtype.kind in "biuf" and bool(np.isfinite(values).all())
