"""From time-locked epochs to classes."""

import hashlib
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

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
from ..flicker import check_cycles, check_rates
from ..groups import inner_folds
from ..units import find_unit
from .evidence import Evidence, Linear, Waveform, kinds_of_evidence
from .noise import Whitened, learn_noise, mean_squares, recorded_epochs, resampled
from .shrinkage import FLICKER_HARMONICS

# Evoked responses lie under the first frequency in hertz, and the harmonics of flicker count up to
# the second. The epochs are resampled to hold these, and any flicker rate with this margin.
_HIGHEST_HZ, _HIGHEST_HARMONIC_HZ, _RATE_MARGIN = 64.0, 100.0, 1.2
# An epoch is not resampled to fewer samples than the first number, and needs the second.
_FEWEST_RESAMPLED, _FEWEST_SAMPLES = 64, 8

Rates = Mapping[Any, float | None] | Sequence[float | None] | None


class EvokedClassifier(EpochsClassifier, EpochsTransformer):  # type: ignore[misc]
    """Tell classes apart by time-locked responses: ERPs, flicker with phases, or codes.

    AJDC separates the background EEG, and each source is whitened in time. An epoch is then
    compared with a denoised template of each class. Artifacts count for less where they occur, so
    no epoch needs to be rejected. The power of rhythms or of flicker joins in as far as it predicts
    held-out epochs, on which the probabilities are calibrated too.

    ``transform`` gives the evidence for each class, ``(n_epochs, n_classes)``: its log probability
    without the prior, less the mean over the classes. Another classifier can follow in a Pipeline.
    So that it does not overrate the evidence, an epoch of the training data gets that of the fold
    which held it out.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. MNE Epochs bring their own.
    rates : dict or sequence, optional
        The flicker rate in hertz of each label that has one, as in ``{"left": 12, "right": 15}``;
        or one for each class in sorted order, with None or 0 for rest. Classes may share a rate.
        Without rates, frequencies above 64 Hz are not used.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    rates_ : ndarray of shape (n_classes,)
        0 for a class without flicker.
    shares_ : ndarray of shape (n_sources,)
        Each source's share in the difference between the templates, largest first.
    patterns_, filters_ : ndarray of shape (n_sources, n_channels)
    time_courses_ : ndarray of shape (n_classes, n_sources, n_times)
        The robust mean of each class in each source. ``patterns_.T @ time_courses_`` is the
        response in the channels, less its mean over time.
    times_ : ndarray of shape (n_times,)
        In seconds from the event for MNE Epochs, and otherwise from the start of the epoch.
    slopes_ : ndarray of shape (2,)
        The calibrated factors on the evidence of the waveform, and on that of power.
    sfreq_ : float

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
        """Learn from epochs of one length, in order of time, and a label for each."""
        signal = self._signal(X)
        classes, labels = read_classes(y, signal)
        check_channel_count(signal)
        sfreq = read_sfreq(self.sfreq, signal)
        rates = _read_rates(self.rates, classes, signal, sfreq)
        n_given = _common_length(signal)
        n_times = _resampled_length(n_given, sfreq, rates)
        epochs = _epochs(signal, n_times)
        # Flat epochs are set aside, and so are copies, as from oversampling, which would pass for
        # a held-out success. A class that has nothing else keeps them, so that it has a template.
        fingerprints = _fingerprints(signal)
        _, firsts, of_epoch = np.unique(fingerprints, return_index=True, return_inverse=True)
        first_copy = firsts[of_epoch]
        is_used = recorded_epochs(epochs) & (first_copy == np.arange(len(labels)))
        is_used |= ~np.isin(labels, labels[is_used])
        epochs, used_labels = epochs[is_used], labels[is_used]

        noise, covariance = learn_noise(epochs, used_labels, sfreq * n_times / n_given)
        sources = noise.filters @ epochs
        white, priors = noise.whiten(sources), log_priors(labels)
        kinds = kinds_of_evidence(noise.sfreq, rates)
        held_out = np.zeros((len(labels), len(classes)))
        models, slopes, held_out[is_used] = _learn_evidence(kinds, white, used_labels)

        self.classes_, self.rates_, self.slopes_, self.sfreq_ = classes, rates, slopes, sfreq
        self._noise, self._models, self._priors = noise, models, priors
        self._held_out, self._fingerprints = held_out[first_copy], fingerprints
        self._n_given, self._start = n_given, _start_time(signal)
        self._footprint = take_footprint(signal, covariance)
        self._describe(sources, white, used_labels, covariance)
        remember_channels(self, signal)
        return self

    def _describe(
        self, sources: np.ndarray, white: Whitened, labels: np.ndarray, covariance: np.ndarray
    ) -> None:
        """Set the attributes that tell what the classifier rests on."""
        n_classes, n_times = len(self.classes_), sources.shape[2]
        templates = Waveform.templates(self._models[0], n_times)
        differences = templates.var(axis=0).sum(axis=1) * self._noise.precision + 1e-300
        order = np.argsort(-differences, kind="stable")
        self.shares_ = differences[order] / differences.sum()
        self.filters_ = self._noise.filters[order]
        # These patterns give the channels back from the sources (Haufe et al. 2014).
        shared = self.filters_ @ covariance
        self.patterns_ = np.linalg.solve(shared @ self.filters_.T, shared)
        # An epoch counts in a source as its worst moment does, since whitening hides slow swings.
        weights = (labels == np.arange(n_classes)[:, None])[..., None] * white.weights.min(axis=2)
        sums = (weights.transpose(2, 0, 1) @ sources.swapaxes(0, 1)).swapaxes(0, 1)
        self.time_courses_ = (sums / weights.sum(axis=1)[..., None].clip(1e-300))[:, order]
        # A resampled value stands for the middle of the given samples that it replaces.
        samples = (np.arange(n_times) + 0.5) * self._n_given / n_times - 0.5
        self.times_ = (self._start or 0.0) + samples / self.sfreq_

    def _scores(self, X: SignalLike) -> np.ndarray:
        return self._evidence(self._read(X)) + self._priors

    def _transform(self, X: SignalLike) -> np.ndarray:
        signal = self._read(X)
        evidence = self._evidence(signal)
        row_in_fit = {mark: row for row, mark in enumerate(self._fingerprints.tolist())}
        for row, mark in enumerate(_fingerprints(signal).tolist()):
            if mark in row_in_fit:
                evidence[row] = self._held_out[row_in_fit[mark]]
        return like_input(evidence, signal)

    def _evidence(self, signal: Signal) -> np.ndarray:
        self._check_times(signal)
        noise = self._noise
        epochs, is_live = _epochs(signal, len(self.times_)), noise.channel_power > 0
        unit = find_unit(mean_squares(epochs)[:, is_live] / noise.channel_power[is_live])
        sources = noise.filters / unit @ epochs
        white = noise.whiten(sources)
        kinds = kinds_of_evidence(noise.sfreq, self.rates_)
        scores = np.zeros((len(sources), len(self.classes_)))
        for kind, model, slope in zip(kinds, self._models, self.slopes_, strict=True):
            scores += slope * model(kind.measure(white))
        # A flat epoch is evidence of nothing.
        scores[~white.weights.any(axis=(1, 2))] = 0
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
    kinds: list[Evidence], white: Whitened, labels: np.ndarray
) -> tuple[list[Linear], np.ndarray, np.ndarray]:
    """The model of each kind, the factor on its scores, and the held-out evidence of each epoch."""
    n_sources, folds, priors = white.samples.shape[1], inner_folds(labels), log_priors(labels)
    scores, models = np.zeros((len(kinds), len(labels), len(priors))), []
    for kind, held_out in zip(kinds, scores, strict=True):
        table = kind.measure(white)
        models.append(kind.learn(table, labels, n_sources))
        for test in folds:
            held_out[test] = kind.learn(table[~test], labels[~test], n_sources)(table[test])
    tested = np.zeros(len(labels), dtype=bool)
    for test in folds:
        tested |= test
    beliefs = [kind.slope_prior for kind in kinds]
    slopes = calibrate(scores[:, tested], labels[tested], priors, beliefs).slopes
    evidence = np.tensordot(slopes, scores, 1)
    return models, slopes, evidence - evidence.mean(axis=1, keepdims=True)


def _fingerprints(signal: Signal) -> np.ndarray:
    """A hash of each epoch's samples."""
    epochs = (np.ascontiguousarray(record, dtype="<f8") for record in signal.records())
    return np.frombuffer(b"".join(hashlib.sha256(each.data).digest()[:8] for each in epochs), "<i8")


def _epochs(signal: Signal, n_times: int) -> np.ndarray:
    stacks = [resampled(np.asarray(stack), n_times) for stack in signal.stacks]
    return check_result(np.concatenate(stacks), signal)


def _common_length(signal: Signal) -> int:
    check_epochs(signal)
    shortest, longest = int(signal.lengths.min()), int(signal.lengths.max())
    if shortest != longest:
        raise ValueError(
            f"The epochs have {shortest} to {longest} samples, but a time-locked response needs "
            "one length. Cut them all from the event to the same time."
        )
    if shortest < _FEWEST_SAMPLES:
        raise ValueError(
            f"The epochs are too short: they have {shortest} samples, and need {_FEWEST_SAMPLES}. "
            "Check that X is (n_epochs, n_channels, n_times)."
        )
    return shortest


def _resampled_length(n_given: int, sfreq: float, rates: np.ndarray) -> int:
    harmonic = min(FLICKER_HARMONICS[-1] * rates.max(), _HIGHEST_HARMONIC_HZ)
    highest = max(_HIGHEST_HZ, harmonic + 1, _RATE_MARGIN * rates.max())
    return min(n_given, max(_FEWEST_RESAMPLED, math.ceil(2 * highest * n_given / sfreq)))


def _start_time(signal: Signal) -> float | None:
    """The time of the first sample from the event, which only MNE Epochs know."""
    start = getattr(signal.origin and signal.origin.original, "tmin", None)
    return None if start is None else float(start)


def _read_rates(given: Rates, classes: np.ndarray, signal: Signal, sfreq: float) -> np.ndarray:
    """The rate of each class, or 0."""
    labels = classes.tolist()
    if given is None:
        return np.zeros(len(labels))
    if hasattr(given, "items"):  # A pandas Series has labels too.
        given = dict(given.items())
        by_text = {str(label): rate for label, rate in given.items()}
        if given and not any(label in given or str(label) in by_text for label in labels):
            raise ValueError(
                f"rates has the labels {list(given)}, but y has {labels}. Use the labels of y, or "
                "pass a list with a rate for each class in sorted order."
            )
        listed = [given.get(label, by_text.get(str(label))) for label in labels]
        unnamed = [label for label in labels if label not in given and str(label) not in by_text]
        if unnamed and len(given) > len(labels) - len(unnamed):
            warnings.warn(
                f"rates has labels that y lacks, and no rate for {unnamed}, which are taken as "
                "rest. Check its keys, and give rest the rate None.",
                stacklevel=3,
            )
    elif np.ndim(given) == 1 and len(given) == len(labels):  # type: ignore[arg-type]
        listed = list(given)
    else:
        raise ValueError(
            f"rates must map labels to flicker rates, or list one for each of the {len(labels)} "
            f"classes in sorted order, with None for rest; got {given!r}."
        )
    rates, flickers = np.zeros(len(labels)), [not _is_rest(rate) for rate in listed]
    if any(flickers):
        rates[flickers] = check_rates(np.array(listed, dtype=object)[flickers].tolist(), sfreq)
        check_cycles(signal, rates[flickers], sfreq)
    return rates


def _is_rest(rate: object) -> bool:
    """Rest has the rate None or 0, or NaN, as which pandas stores None."""
    return rate is None or rate == 0 or (isinstance(rate, float) and math.isnan(rate))
