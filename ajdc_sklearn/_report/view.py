"""The recording before and after the cleaning, and its sources. A long one stays on its disk."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, sosfiltfilt

from .._base.inputs import channel_names
from .._base.matching import Use
from .._cleaning.arithmetic import robust_deviation
from .._cleaning.blocks import equal_stacks, unstack
from .._cleaning.cleaner import Cleaner
from .._cleaning.engine.log import CleaningLog
from .._cleaning.engine.stage import subtract_artifact
from .._cleaning.sources.remover import ArtifactRemover
from .._signal.electrodes import electrode_places
from .._signal.lazy import LazyArray
from .._signal.probing import probe_blocks
from .._signal.signal import Signal
from .._types import Info, Inst
from ..plot._comparison import UNITS
from ..plot._curves import level, spectra
from ..plot._fitted import Fitted
from ..plot._scalp import channel_types
from .timeline import BLOCK_SIZE, finite, n_samples, read

_TOP_FREQUENCY_HZ = 100.0
# A signal of up to this many values, 64 MB, is read once and kept.
_MOST_LOADED = 2**23
# The line noise in a block is estimated from this much more on either side: half a frame.
_MARGIN_SECONDS = 2.0
# Scalp EEG has 2 to 100 µV RMS. A prefix that is wrong by 1000 puts it outside these volts.
_PLAUSIBLE_VOLTS = (0.5e-6, 500e-6)
# The amplitude is measured in a sample, through a filter that is steep enough for line noise.
_AMPLITUDE_BLOCKS, _AMPLITUDE_CHANNELS, _AMPLITUDE_BAND, _AMPLITUDE_ORDER = 12, 12, (1, 30), 6
_POSTERIOR_CHANNELS = 3


class Unit(NamedTuple):
    """Samples times ``scale`` are in ``label``."""

    label: str
    scale: float


MICROVOLTS, ARBITRARY = Unit(*UNITS["eeg"]), Unit("a.u.", 1.0)


class View:
    """What all sections of the report read.

    ``alike`` are the cleaned channels of the commonest sensor type, and ``good`` those of them
    that are not bad. ``front_to_back`` orders the good ones that have a position. ``amplitude`` is
    a robust RMS of the median channel at 1-30 Hz. ``unrecoverable`` has rows (start, stop) in
    samples. ``densities`` are the channels' spectra before and after, at ``freqs``.
    """

    def __init__(
        self, model: ArtifactRemover | Cleaner, before: Inst, after: Inst, log: CleaningLog | None
    ) -> None:
        self.before, self.after = self.signals = _read(model, before), _read(model, after)
        self.info: Info = getattr(before, "info", None)
        self.n_times, n_channels = n_samples(self.before), self.before.n_channels
        self.names = list(self.before.channel_names or map(str, range(n_channels)))
        self.sfreq = model.sfreq_ if isinstance(model, Cleaner) else Fitted(model).separator.sfreq_
        self.freqs, old = spectra(self.before, self.sfreq)
        self.densities = old, spectra(self.before.like(self.after.data), self.sfreq)[1]
        seconds = np.empty((0, 2)) if log is None else log.end_to_end(log.unrecoverable)
        self.unrecoverable = np.rint(seconds * self.sfreq).astype(int)
        self._choose_channels(model)

        remover = model.remover_ if isinstance(model, Cleaner) else model
        self.fitted = None if remover is None else Fitted(remover)
        self.sources: Signal | None = None
        self.top = _TOP_FREQUENCY_HZ
        if self.fitted is not None:
            separator = self.fitted.separator
            self.top = max(self.top, separator.freqs_[-1])
            if isinstance(model, Cleaner):
                self.sources = _cleaner_sources(model, separator.components_, self.before)
                self.patterns = _cleaner_patterns(model, separator.mixing_)
            else:
                self.sources = _remover_sources(self.fitted, self.before, self.sfreq)
                self.patterns = separator.mixing_

    def _choose_channels(self, model: ArtifactRemover | Cleaner) -> None:
        cleaned = good = np.arange(self.before.n_channels)
        if isinstance(model, Cleaner):
            bad = [self.names.index(str(name)) for name in model.bad_channels_]
            cleaned, good = model._stages.own, np.setdiff1d(model._stages.good_rows, bad)
        types = channel_types(self.names, self.info)[cleaned]
        kinds, counts = np.unique(types, return_counts=True)
        self.kind = str(kinds[counts.argmax()])
        self.alike = cleaned[types == self.kind]
        self.good = shared if (shared := np.intersect1d(self.alike, good)).size else self.alike
        forward = electrode_places(self.before.context, self.before.n_channels)[self.good, 1]
        self.front_to_back = self.good[np.argsort(-forward)[: np.isfinite(forward).sum()]]
        n_back = min(_POSTERIOR_CHANNELS, len(self.front_to_back) // 2)
        self.back = np.sort(self.front_to_back[::-1][:n_back])

        some = self.good[:: -(-len(self.good) // _AMPLITUDE_CHANNELS)]
        probed = [block[some] for block in probe_blocks(self.before, _AMPLITUDE_BLOCKS)]
        self.amplitude = _median_amplitude(probed, self.sfreq)
        self.unit = Unit(*UNITS.get(self.kind, ARBITRARY))
        if self.kind == "eeg" and not _PLAUSIBLE_VOLTS[0] < self.amplitude < _PLAUSIBLE_VOLTS[1]:
            self.unit = ARBITRARY


def _median_amplitude(blocks: list[np.ndarray], sfreq: float) -> float:
    """Of the channels that are not flat; 1 if there is none."""
    if not blocks:
        return 1.0
    band = np.minimum(_AMPLITUDE_BAND, [sfreq / 8, 0.45 * sfreq])
    sections = butter(_AMPLITUDE_ORDER, band, "bandpass", fs=sfreq, output="sos")
    levelled = (level(finite(stack), sfreq) for stack in equal_stacks(blocks))
    filtered = [sosfiltfilt(sections, x, padtype="even", padlen=x.shape[2] // 4) for x in levelled]
    sizes = robust_deviation(np.hstack(unstack(filtered)))
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0


def _read(model: ArtifactRemover | Cleaner, X: Inst) -> Signal:
    return _loaded_if_short(model._match(model._as_signal(X, channel_names(model)), Use()).given)


def _loaded_if_short(signal: Signal) -> Signal:
    return signal.loaded() if signal.n_channels * n_samples(signal) <= _MOST_LOADED else signal


def _cleaner_sources(cleaner: Cleaner, unmixing: np.ndarray, before: Signal) -> Signal:
    """The sources as they were separated: from the good channels, without the line noise."""
    stages = cleaner._stages
    line_noise = [step for step in stages.steps(None) if step.name == "mains"]

    def separate(stack: np.ndarray) -> np.ndarray:
        stack = stack - stack[..., :1]
        for step in line_noise:
            stack[:, step.rows] = subtract_artifact(step.stage, stack[:, step.rows], stages.sfreq)
        return unmixing @ stack[:, stages.good_rows]

    return _derived(before, separate, len(unmixing), stages.sfreq)


def _remover_sources(fitted: Fitted, before: Signal, sfreq: float) -> Signal:
    def separate(stack: np.ndarray) -> np.ndarray:
        return fitted.sources(Signal(stack, before.context, matched=True)).data

    return _derived(before, separate, len(fitted.separator.components_), sfreq)


def _derived(
    signal: Signal, function: Callable[[np.ndarray], np.ndarray], n_rows: int, sfreq: float
) -> Signal:
    """``function`` of stacks ``(n_records, n_channels, n_times)``, applied where it is read."""
    total, margin = n_samples(signal), round(_MARGIN_SECONDS * sfreq)
    if not signal.is_continuous:
        n_batches = min(len(signal.data), -(-signal.data.size // BLOCK_SIZE))
        batches = np.array_split(signal.data, n_batches)
        return signal.like(np.concatenate([function(finite(batch)) for batch in batches]))

    def read_rows(start: int, stop: int) -> np.ndarray:
        first, last = max(0, start - margin), min(total, stop + margin)
        return function(read(signal, first, last)[None])[0, :, start - first : stop - first]

    derived = signal.like(LazyArray(read_rows, n_rows, range(total)).T)
    return derived if isinstance(signal.data, LazyArray) else derived.loaded()


def _cleaner_patterns(cleaner: Cleaner, mixing: np.ndarray) -> np.ndarray:
    """On all the channels, with the bad ones interpolated."""
    stages = cleaner._stages
    patterns = np.eye(len(stages.own))[:, stages.good] @ mixing
    if (repair := stages.repair) is not None:
        patterns[repair.rows] = repair.weights @ patterns
    return np.eye(cleaner.n_features_in_)[:, stages.own] @ patterns
