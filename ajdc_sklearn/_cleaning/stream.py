"""Clean samples as they come."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, signal

from .._signal.reading import as_signal
from .bursts import OVERLAP
from .frames import DRIFT_HZ, frame_length, taper
from .local_spectra import BEFORE
from .stages import Stages

_LATEST, _NOTCH_HZ = 0.25, 2.0
# The level of a channel follows changes that are slower than this, and is never removed.
_LEVEL_HZ = 0.03


class _Filter:
    """A causal filter that keeps its state between blocks, and starts at rest."""

    def __init__(self, terms: tuple[np.ndarray, np.ndarray], n_channels: int) -> None:
        self._terms = terms
        self._state = np.zeros((n_channels, len(terms[1]) - 1))

    def __call__(self, block: np.ndarray) -> np.ndarray:
        result, self._state = signal.lfilter(*self._terms, block, zi=self._state)
        return result


class Stream:
    """The stages of a :class:`Cleaner`, made causal. ``Cleaner.stream`` makes one.

    The output does not depend on how the input is cut into chunks.

    Attributes
    ----------
    delay : float
        The seconds by which the output lags: a whole number of samples, and at most 0.25.

    Examples
    --------
    >>> from ajdc_sklearn import Cleaner, make_mixture
    >>> X = make_mixture(8, sfreq=128, random_state=0).X
    >>> stream = Cleaner(sfreq=128).fit(X).stream()
    >>> stream.push(X[:10]).shape, stream.delay <= 0.25
    ((10, 8), True)
    """

    def __init__(self, stages: Stages, n_channels: int, names: Sequence[str] | None) -> None:
        self._stages, self._n_channels = stages, n_channels
        self._names = None if names is None else tuple(names)
        sfreq, n_own, n_good = stages.sfreq, len(stages.own), len(stages.good)
        self._length = length = frame_length(sfreq)
        # A frame that would make the output too late is cut short, and padded with zeros.
        self._hop = max(1, min(length, int(_LATEST * sfreq) + 1) // OVERLAP)
        self._taper = taper(OVERLAP * self._hop, OVERLAP)
        self.delay = (len(self._taper) - 1) / sfreq
        self._first: np.ndarray | None = None
        self._waiting, self._ready = (
            np.empty((n_channels, 0)),
            np.zeros((n_channels, self._hop - 1)),
        )
        self._notches = []
        if (mains := stages.mains) is not None:
            for line, *parts in zip(
                mains.lines, mains.filters, mains.patterns, mains.excess, strict=True
            ):
                filters, patterns, excess = parts
                # The excess is a mean over the bins around the line, and its peak is higher.
                depths = 1 - np.maximum(2 * excess - 2, 1) ** -0.5
                line = min(line, 0.499 * sfreq)
                peak = _Filter(signal.iirpeak(line, line / _NOTCH_HZ, sfreq), n_own)
                self._notches.append((peak, patterns * depths @ filters))
        self._drift, self._level = (
            _Filter(signal.butter(1, min(hertz, sfreq / 8), fs=sfreq), n_good)
            for hertz in (DRIFT_HZ, _LEVEL_HZ)
        )
        # The last hop: as it will be given out, of the good channels without drift, and of what
        # is to be removed from those.
        self._held, self._rest, self._tail = (
            np.zeros((n, self._hop)) for n in (n_channels, n_good, n_good)
        )
        self._frames = np.zeros((1, n_good, len(BEFORE.values), length // 2 + 1), complex)
        self._before = np.zeros((n_own, 1))

    def push(self, chunk: ArrayLike) -> np.ndarray:
        """Take ``(n_times, n_channels)``, and return as many cleaned samples, ``delay`` behind.

        The first sample stands in for those before it. A chunk that is refused changes nothing.
        """
        samples = self._check(chunk)
        if not samples.size:
            return samples.T
        if self._first is None:
            self._first = samples[:, :1].copy()
        waiting = np.hstack([self._waiting, samples - self._first])
        whole = waiting.shape[1] // self._hop * self._hop
        hops = (
            waiting[:, start : start + self._hop].copy() for start in range(0, whole, self._hop)
        )
        ready = np.hstack([self._ready, *map(self._step, hops)])
        self._waiting, self._ready = waiting[:, whole:], ready[:, samples.shape[1] :]
        return (ready[:, : samples.shape[1]] + self._offset()).T

    def flush(self) -> np.ndarray:
        """The last ``delay`` seconds, once the recording has ended."""
        if self._first is None:
            return np.empty((0, self._n_channels))
        last = np.hstack([self._held, self._waiting])[:, -1:] + self._first
        return self.push(np.repeat(last.T, len(self._taper) - 1, axis=0))

    def _offset(self) -> np.ndarray:
        assert self._first is not None
        offset = self._first.copy()
        if self._stages.repair is not None:
            own = offset[self._stages.own]
            self._stages.repair.apply(own)
            offset[self._stages.own] = own
        return offset

    def _check(self, chunk: Any) -> np.ndarray:
        if hasattr(chunk, "info"):
            chunk = as_signal(chunk, self._names).data
        elif self._names and all(isinstance(name, str) for name in getattr(chunk, "columns", [0])):
            if missing := [name for name in self._names if name not in chunk.columns]:
                raise ValueError(
                    f"The chunk lacks the channels {missing}. Pass all the fitted ones."
                )
            chunk = chunk[list(self._names)]
        samples = np.asarray(chunk)
        if (
            samples.ndim != 2
            or samples.shape[1] != self._n_channels
            or samples.dtype.kind not in "fiu"
        ):
            raise ValueError(
                f"A chunk must be real numbers of shape (n_times, {self._n_channels}); got "
                f"{samples.dtype} of shape {samples.shape}. Pass one sample as sample[None]."
            )
        if not np.isfinite(samples).all():
            raise ValueError(
                "The chunk holds NaN or infinity. Fill it in, as with the last sample."
            )
        return samples.T.astype(float)

    def _step(self, block: np.ndarray) -> np.ndarray:
        """Take one hop, and return the one before it."""
        stages, sources = self._stages, self._stages.sources
        own = block[stages.own]
        for peak, matrix in self._notches:
            own -= matrix @ peak(own)
        good = own[stages.good]
        drift, level = self._drift(good), self._level(good)
        rest = good - drift
        frame = fft.rfft(np.hstack([self._rest, rest]) * self._taper, self._length)
        removed = np.zeros_like(frame)
        if sources is not None:
            removed = sources.in_frame(frame)
            own[stages.good] -= (
                sources.patterns * sources.gate.drift_gain @ (sources.filters @ (drift - level))
            )
        if stages.bursts is not None:
            self._frames = np.concatenate(
                [self._frames[:, :, 1:], (frame - removed)[None, :, None]], axis=2
            )
            burst, _ = stages.bursts.artifact(self._frames, BEFORE, BEFORE.own)
            removed += burst[0, :, -1]
        head, tail = np.hsplit(fft.irfft(removed)[:, : len(self._taper)] * self._taper, 2)
        result, block[stages.own] = self._held, own
        result[stages.own[stages.good]] -= self._tail + head
        self._held, self._rest, self._tail = block, rest, tail
        if stages.repair is not None:
            joined = np.hstack([self._before, result[stages.own]])
            self._before = joined[:, -1:].copy()
            stages.repair.apply(joined)
            result[stages.own] = joined[:, 1:]
        return result
