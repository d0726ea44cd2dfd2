"""From time-locked epochs to classes."""

import hashlib
import math

import numpy as np

from ..._base.footprint import take_footprint
from ..._base.inputs import check_channel_count, read_sfreq, remember_channels
from ..._base.matching import Use
from ..._signal.signal import Signal
from ..._types import Labels, SignalLike
from ..calibration import calibrate, log_priors
from ..classifier_base import EpochsClassifier, read_classes
from ..epochs import check_epochs, check_result
from ..epochs_step import EpochsTransformer, like_input
from ..flicker import Rates, rates_of_classes
from ..floors import TINY
from ..folds import held_out_scores
from ..units import find_unit
from .evidence import Evidence, Linear, Waveform, kinds_of_evidence
from .noise import Whitened, learn_noise, mean_squares, recorded_epochs, resampled
from .shrinkage import FLICKER_HARMONICS

# To save time, the epochs are resampled to hold only the frequencies that matter. Evoked responses
# lie below the first of these, and harmonics of an SSVEP are used up to the second.
_HIGHEST_HZ = 64.0
_HIGHEST_HARMONIC_HZ = 100.0
# The Nyquist frequency stays this far above the highest harmonic.
_HARMONIC_MARGIN_HZ = 1
# It also stays above every flicker rate by this factor.
_RATE_MARGIN = 1.2
# An epoch is not resampled to fewer samples than this.
_FEWEST_RESAMPLED = 64
# A shorter epoch is too short to model its noise, and suggests that the axes are swapped.
_FEWEST_SAMPLES = 8


class EvokedClassifier(EpochsClassifier, EpochsTransformer):  # type: ignore[misc]
    """Classify time-locked responses: ERPs, phase-locked SSVEPs and code-modulated VEPs.

    AJDC separates the background EEG into sources, and each source is whitened over time. An epoch
    is then compared with a denoised template of each class. Samples with artifacts get less weight,
    so no epochs need to be rejected. The power of rhythms, or of the SSVEP, is used too, as far as
    it predicts held-out epochs. The probabilities are calibrated on the same held-out epochs.

    ``transform`` returns the evidence for each class, of shape ``(n_epochs, n_classes)``, so that
    another classifier can follow in a pipeline. The evidence is the log probability without the
    class prior, minus its mean over the classes. An epoch of the training data gets its
    cross-validated evidence, so that the next classifier does not trust the evidence too much.

    Parameters
    ----------
    sfreq : float, optional
        The sampling rate in hertz. It is not needed for MNE Epochs.
    rates : dict or sequence, optional
        The flicker rates of an SSVEP experiment, in hertz. Give a rate for each label that has
        one, as in ``{"left": 12, "right": 15}``. Or list a rate for each class in sorted order,
        with None or 0 for rest. Several classes may have the same rate. Without ``rates``,
        frequencies above 64 Hz are not used, except in epochs shorter than 0.5 s.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class labels, sorted.
    rates_ : ndarray of shape (n_classes,)
        The flicker rate of each class in hertz, or 0 for a class without flicker.
    shares_ : ndarray of shape (n_sources,)
        The fraction of the difference between the templates that lies in each source, largest
        first. The sources have this order in all attributes.
    patterns_ : ndarray of shape (n_sources, n_channels)
        The topography of each source.
    filters_ : ndarray of shape (n_sources, n_channels)
        The spatial filter of each source.
    time_courses_ : ndarray of shape (n_classes, n_sources, n_times)
        The robust average of each class in each source. ``patterns_.T @ time_courses_`` is the
        evoked response in the channels, minus its mean over time.
    times_ : ndarray of shape (n_times,)
        The times of ``time_courses_`` in seconds: from the event for MNE Epochs, and otherwise
        from the start of the epoch.
    slopes_ : ndarray of shape (2,)
        The calibrated weights of the evidence from the waveform, and of that from the power.
    sfreq_ : float
        The sampling rate in hertz.

    See Also
    --------
    AJDCClassifier : Classify by the power of rhythms, as in motor imagery.
    SSVEPFeatures : Features of SSVEPs whose phase is not locked to the epoch.

    Examples
    --------
    >>> rng, y = np.random.default_rng(0), np.arange(120) % 4 == 0
    >>> X = rng.normal(size=(120, 8, 64))
    >>> X[y] += np.outer(np.linspace(0, 1, 8), np.hanning(64))
    >>> EvokedClassifier(sfreq=64).fit(X[:80], y[:80]).score(X[80:], y[80:])
    1.0
    """

    def __init__(self, sfreq: float | None = None, rates: Rates = None) -> None:
        self.sfreq = sfreq
        self.rates = rates

    def fit(self, X: SignalLike, y: Labels = None) -> "EvokedClassifier":
        """Fit the classifier to labelled epochs.

        Parameters
        ----------
        X : array of shape (n_epochs, n_channels, n_times), list of arrays, or mne.Epochs
            The training epochs. They must have one length, and should be in the order in which
            they were recorded.
        y : array-like of shape (n_epochs,)
            The class of each epoch.

        Returns
        -------
        EvokedClassifier
            The fitted classifier.
        """
        signal = self._signal(X)
        classes, labels = read_classes(y, signal)
        check_channel_count(signal)
        sfreq = read_sfreq(self.sfreq, signal)
        rates = rates_of_classes(self.rates, classes, signal, sfreq)
        n_given = _common_length(signal)
        n_times = _resampled_length(n_given, sfreq, rates)
        epochs = _resampled_epochs(signal, n_times)
        # Flat epochs are set aside, and so are copies, as from oversampling, which would pass for
        # a held-out success. A class that has nothing else keeps them, so that it has a template.
        fingerprints = _fingerprints(signal)
        _, firsts, of_epoch = np.unique(fingerprints, return_index=True, return_inverse=True)
        first_copy = firsts[of_epoch]
        is_used = recorded_epochs(epochs) & (first_copy == np.arange(len(labels)))
        is_used |= ~np.isin(labels, labels[is_used])
        epochs, used_labels = epochs[is_used], labels[is_used]

        resampled_sfreq = sfreq * n_times / n_given
        noise, covariance, sources, whitened = learn_noise(epochs, used_labels, resampled_sfreq)
        priors = log_priors(labels)
        kinds = kinds_of_evidence(noise.sfreq, rates)
        held_out = np.zeros((len(labels), len(classes)))
        models, slopes, held_out[is_used] = _learn_evidence(kinds, whitened, used_labels)

        self.classes_, self.rates_, self.slopes_, self.sfreq_ = classes, rates, slopes, sfreq
        self._noise, self._models, self._priors = noise, models, priors
        self._held_out, self._fingerprints = held_out[first_copy], fingerprints
        self._n_given, self._start = n_given, _start_time(signal)
        self._footprint = take_footprint(signal, covariance)
        self._describe(sources, whitened, used_labels, covariance)
        remember_channels(self, signal)
        return self

    def _describe(
        self, sources: np.ndarray, whitened: Whitened, labels: np.ndarray, covariance: np.ndarray
    ) -> None:
        """Set the attributes that describe the sources and their responses."""
        n_classes, n_times = len(self.classes_), sources.shape[2]
        templates = Waveform.templates(self._models[0], n_times)
        differences = templates.var(axis=0).sum(axis=1) * self._noise.precision + TINY
        order = np.argsort(-differences, kind="stable")
        self.shares_ = differences[order] / differences.sum()
        self.filters_ = self._noise.filters[order]
        # These patterns give the channels back from the sources (Haufe et al. 2014).
        with_channels = self.filters_ @ covariance
        self.patterns_ = np.linalg.solve(with_channels @ self.filters_.T, with_channels)
        # Whitening hides slow artifacts, so an epoch's weight in a source is its lowest over time.
        is_in_class = labels == np.arange(n_classes)[:, None]
        weights = is_in_class[..., None] * whitened.weights.min(axis=2)
        # For each source: (n_classes, n_epochs) @ (n_epochs, n_times).
        sums = (weights.transpose(2, 0, 1) @ sources.swapaxes(0, 1)).swapaxes(0, 1)
        self.time_courses_ = (sums / weights.sum(axis=1)[..., None].clip(TINY))[:, order]
        # A resampled value stands for the middle of the given samples that it replaces.
        samples = (np.arange(n_times) + 0.5) * self._n_given / n_times - 0.5
        self.times_ = (self._start or 0.0) + samples / self.sfreq_

    def _scores(self, X: SignalLike) -> np.ndarray:
        return self._evidence(self._read(X)) + self._priors

    def _transform(self, X: SignalLike) -> np.ndarray:
        signal = self._read(X)
        evidence = self._evidence(signal)
        row_in_fit = {
            fingerprint: row for row, fingerprint in enumerate(self._fingerprints.tolist())
        }
        for row, fingerprint in enumerate(_fingerprints(signal).tolist()):
            if fingerprint in row_in_fit:
                evidence[row] = self._held_out[row_in_fit[fingerprint]]
        return like_input(evidence, signal)

    def _evidence(self, signal: Signal) -> np.ndarray:
        """The calibrated log likelihood of each class, minus its mean over the classes."""
        self._check_times(signal)
        noise = self._noise
        epochs, is_live = _resampled_epochs(signal, len(self.times_)), noise.channel_power > 0
        unit = find_unit(mean_squares(epochs)[:, is_live] / noise.channel_power[is_live])
        sources = noise.filters / unit @ epochs
        whitened = noise.whiten(sources)
        kinds = kinds_of_evidence(noise.sfreq, self.rates_)
        scores = np.zeros((len(sources), len(self.classes_)))
        for kind, model, slope in zip(kinds, self._models, self.slopes_, strict=True):
            scores += slope * model(kind.measure(whitened))
        # A flat epoch is evidence of nothing.
        scores[~whitened.weights.any(axis=(1, 2))] = 0
        return scores - scores.mean(axis=1, keepdims=True)

    def _check_times(self, signal: Signal) -> None:
        if (n_times := _common_length(signal)) != self._n_given:
            raise ValueError(
                f"The epochs have {n_times} samples, and the fitted ones had {self._n_given}. Cut "
                "them alike, at the same rate, or fit on epochs of this length."
            )
        start = _start_time(signal)
        if start is None or self._start is None:
            return
        if abs(start - self._start) > 0.5 / self.sfreq_:
            raise ValueError(
                f"The epochs start at {start:g} s, and the fitted ones started at {self._start:g} "
                "s. Cut them with the same tmin."
            )

    def _use(self) -> Use:
        return Use(self.sfreq_, self._footprint, self.filters_, self.shares_)

    def _names_out(self, names_in: list[str]) -> list[str]:
        return [f"evidence_{label}" for label in self.classes_]


def _learn_evidence(
    kinds: list[Evidence], whitened: Whitened, labels: np.ndarray
) -> tuple[list[Linear], np.ndarray, np.ndarray]:
    """The model of each kind, the factor on its scores, and the held-out evidence of each epoch."""
    n_sources = whitened.samples.shape[1]
    tables = [(kind, kind.measure(whitened)) for kind in kinds]
    models = [kind.learn(table, labels, n_sources) for kind, table in tables]

    def score_fold(test: np.ndarray) -> np.ndarray:
        scores = []
        for kind, table in tables:
            model = kind.learn(table[~test], labels[~test], n_sources)
            scores.append(model(table[test]))
        return np.array(scores)

    scores, is_held_out = held_out_scores(score_fold, len(kinds), labels)
    slope_priors = [kind.slope_prior for kind in kinds]
    priors = log_priors(labels)
    slopes = calibrate(scores[:, is_held_out], labels[is_held_out], priors, slope_priors).slopes
    evidence = np.tensordot(slopes, scores, 1)
    return models, slopes, evidence - evidence.mean(axis=1, keepdims=True)


def _fingerprints(signal: Signal) -> np.ndarray:
    """A 64-bit hash of each epoch's samples, by which copies and training epochs are recognized."""
    epochs = (np.ascontiguousarray(record, dtype="<f8") for record in signal.records())
    return np.frombuffer(b"".join(hashlib.sha256(each.data).digest()[:8] for each in epochs), "<i8")


def _resampled_epochs(signal: Signal, n_times: int) -> np.ndarray:
    stacks = [resampled(np.asarray(stack), n_times) for stack in signal.stacks]
    return check_result(np.concatenate(stacks), signal)


def _common_length(signal: Signal) -> int:
    check_epochs(signal)
    shortest, longest = int(signal.lengths.min()), int(signal.lengths.max())
    if shortest != longest:
        raise ValueError(
            f"The epochs have {shortest} to {longest} samples, but a time-locked response needs "
            "one length. Cut all epochs with the same tmin and tmax."
        )
    if shortest < _FEWEST_SAMPLES:
        raise ValueError(
            f"The epochs are too short: they have {shortest} samples, and need {_FEWEST_SAMPLES}. "
            "Check that X is (n_epochs, n_channels, n_times)."
        )
    return shortest


def _resampled_length(n_given: int, sfreq: float, rates: np.ndarray) -> int:
    """The number of samples that an epoch needs to hold the frequencies that matter."""
    harmonic = min(FLICKER_HARMONICS[-1] * rates.max(), _HIGHEST_HARMONIC_HZ)
    highest = max(_HIGHEST_HZ, harmonic + _HARMONIC_MARGIN_HZ, _RATE_MARGIN * rates.max())
    return min(n_given, max(_FEWEST_RESAMPLED, math.ceil(2 * highest * n_given / sfreq)))


def _start_time(signal: Signal) -> float | None:
    """The time of the first sample from the event, which only MNE Epochs know."""
    start = getattr(signal.origin and signal.origin.original, "tmin", None)
    return None if start is None else float(start)
