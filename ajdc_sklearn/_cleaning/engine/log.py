"""The log of a cleaning: what each stage removed, by channel and time."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._arguments import check_count, check_number
from ..._optional import require
from ..._signal.signal import Signal, runs
from ..._types import Annotations, Arrays
from ..arithmetic import ratio
from .annotations import raws_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNREPAIRED = "BAD_unrepaired"
# With more channels than this, only every so many is named beside the map.
_MOST_LABELS = 32
# The map's colours run from nothing to this multiple of a channel's median amplitude.
_FULL_COLOUR = 2.0


class Clock(NamedTuple):
    """How an MNE Raw counts the onsets of annotations: from a date, or else from its start."""

    orig_time: datetime | None = None
    first_time: float = 0.0

    @classmethod
    def of(cls, signal: Signal) -> list["Clock"]:
        """A clock for each record."""
        if not (items := raws_of(signal)):
            return [cls()] * len(signal.lengths)
        dates = [raw.annotations.orig_time for raw in items]
        pairs = zip(dates, items, strict=True)
        return [cls() if date is None else cls(date, raw.first_time) for date, raw in pairs]


@dataclass(frozen=True, eq=False, repr=False)
class CleaningLog:
    """What each stage removed, by channel and time. ``Cleaner.inspect`` makes one.

    Time is counted in bins of half a second. Those of several epochs or recordings follow one
    another. Amplitudes are root mean squares, in the unit of the input.

    Attributes
    ----------
    stages : list of str
        The stages that ran, in order, by the names of their arguments in ``Cleaner``. One that is
        off, or found nothing in the fit, is absent.
    channels : list
        The names of the channels, or their indices.
    records : ndarray of shape (n_bins,)
        The epoch or recording that each bin lies in.
    times : ndarray of shape (n_bins, 2)
        The start and the end of each bin, in seconds from the first sample of its record.
    amplitude : ndarray of shape (n_channels, n_bins)
        The amplitude of the input about each bin's mean; NaN where the input is not finite.
    removed : dict of ndarray of shape (n_channels, n_bins)
        The amplitude of what each stage removed.
    dropouts : ndarray of shape (n_channels, n_bins)
        The share of the samples that were missing, zero or saturated.
    interpolated : ndarray of shape (n_channels, n_bins)
        The share of the samples that were interpolated because a channel that is otherwise good
        was stuck, had failed, or was named by a BAD annotation.
    unrecoverable : list of ndarray of shape (n_spans, 2)
        For each record, what ``find_bad_spans`` gives.
    doubtful : list of ndarray of shape (n_spans, 2)
        For each record, the seconds (start, stop) of bursts that were kept because their waveform
        repeats. They may be seizures or discharges, or else a rhythmic movement.
    bands : ndarray of shape (n_bands, 2)
        The edges of the delta to gamma bands, in hertz.
    band_power : dict of ndarray of shape (n_channels, n_bands)
        The mean power of the ``"input"``, and of what is left after each stage.
    artifacts : dict
        The samples that each stage named in ``keep`` removed, in the layout of the input.

    Examples
    --------
    >>> from ajdc_sklearn import Cleaner, make_mixture
    >>> X = make_mixture(6, n_channels=12, sfreq=250, noise=0.1, random_state=0).X
    >>> X += 4 * np.sin(2 * np.pi * 50 * np.arange(len(X)) / 250)[:, None]
    >>> log = Cleaner(sfreq=250).fit(X).inspect(X)
    >>> log.removed["mains"].shape, round(float(log.removed["mains"].mean() * 2**0.5))
    ((12, 120), 4)
    """

    channels: list
    records: np.ndarray
    times: np.ndarray
    amplitude: np.ndarray
    removed: dict[str, np.ndarray]
    dropouts: np.ndarray
    interpolated: np.ndarray
    unrecoverable: list[np.ndarray]
    doubtful: list[np.ndarray]
    bands: np.ndarray
    band_power: dict[str, np.ndarray]
    artifacts: dict[str, Arrays]
    _clock: list[Clock] = field(default_factory=list)

    @property
    def stages(self) -> list[str]:
        return list(self.removed)

    def __repr__(self) -> str:
        lost = sum(np.diff(spans).sum() for spans in self.unrecoverable)
        return (
            f"<CleaningLog of {len(self.channels)} channels and {np.diff(self.times).sum():.1f} s, "
            f"{lost:.1f} s unrecoverable; stages: {', '.join(self.stages) or 'none'}>"
        )

    def relative(self, stage: str) -> np.ndarray:
        """``removed[stage]``, as multiples of each channel's median amplitude in the input.

        A channel that is flat is measured by the median of the others.
        """
        medians = np.array(
            [np.median(row[row > 0]) if (row > 0).any() else 0 for row in self.amplitude]
        )
        if medians.any():
            medians[medians == 0] = np.median(medians[medians > 0])
        return ratio(self.removed[stage], medians[:, None])

    def dropout_seconds(self) -> dict:
        """For each channel that was stuck while the others went on, the time that it was."""
        return self._seconds(self._lone_dropouts)

    def interpolated_seconds(self) -> dict:
        """For each channel that was interpolated for a time, that time."""
        return self._seconds(self.interpolated)

    def interpolated_spans(self) -> dict:
        """For each of those channels, the rows (start, stop) of the bins in which it was, in
        seconds from the start of the first record."""
        edges = np.r_[0, np.diff(self.times).cumsum()]
        pairs = zip(self.channels, self.interpolated > 0, strict=True)
        return {name: edges[runs(bins)] for name, bins in pairs if bins.any()}

    def end_to_end(self, spans: list[np.ndarray]) -> np.ndarray:
        """The ``unrecoverable`` or ``doubtful`` rows of all records, in seconds from the start of
        the first."""
        edges = np.r_[0, np.diff(self.times).cumsum()]
        starts = edges[self.records.searchsorted(np.arange(len(spans)))]
        return np.vstack([rows + at for rows, at in zip(spans, starts, strict=True)])

    def _seconds(self, shares: np.ndarray) -> dict:
        seconds = shares @ np.diff(self.times)[:, 0]
        return {name: float(s) for name, s in zip(self.channels, seconds, strict=True) if s > 0}

    @property
    def _lone_dropouts(self) -> np.ndarray:
        """Those of all channels at once are among the unrecoverable spans."""
        return self.dropouts - self.dropouts.min(axis=0)

    def to_annotations(self, threshold: float = 0.5, record: int = 0) -> Annotations:
        """MNE annotations of where the stages acted, for ``raw.set_annotations``.

        ``BAD_unrepaired`` marks what is unrecoverable, and is the only one by which MNE rejects
        epochs. ``kept_repeating`` marks what is doubtful. ``dropout`` marks stuck channels,
        ``interpolated`` those repaired for a time, and ``removed_<stage>`` the stretches in which
        a stage removed more than ``threshold`` times a channel's median amplitude. These three name
        their channels, if the channels have names. ``record`` chooses among several recordings or
        epochs.
        """
        check_number("threshold", threshold, at_least=0)
        if check_count("record", record, 0) >= len(self.unrecoverable):
            raise ValueError(f"record must be under {len(self.unrecoverable)}; got {record}.")
        bins = self.records == record
        times = self.times[bins]
        found = {f"removed_{s}": self.relative(s)[:, bins] > threshold for s in self.stages}
        found["dropout"] = self._lone_dropouts[:, bins] > 0
        found["interpolated"] = self.interpolated[:, bins] > 0
        rows: list[tuple] = [(*span, UNREPAIRED, []) for span in self.unrecoverable[record]]
        rows += [(*span, "kept_repeating", []) for span in self.doubtful[record]]
        for description, where in found.items():
            for first, last in runs(where.any(axis=0)).tolist():
                channels = [
                    self.channels[i] for i in np.flatnonzero(where[:, first:last].any(axis=1))
                ]
                names = [name for name in channels if isinstance(name, str)]
                rows.append((times[first, 0], times[last - 1, 1], description, names))
        clock = self._clock[record]
        return require("mne", "mne").Annotations(
            [clock.first_time + row[0] for row in rows],
            [row[1] - row[0] for row in rows],
            [row[2] for row in rows],
            clock.orig_time,
            [row[3] for row in rows],
        )

    def plot(self) -> "Figure":
        """A Matplotlib figure with a map of channels by time for each stage, and one of dropouts.

        The colour is :meth:`relative`. A red bar above a map marks what is unrecoverable, and an
        orange one what is doubtful.
        """
        pyplot = require("matplotlib.pyplot", "plot")
        maps = {stage: self.relative(stage) for stage in self.stages}
        maps["dropouts"] = _FULL_COLOUR * (self.dropouts > 0)
        height = 1 + 0.1 * min(len(self.channels), _MOST_LABELS)
        figure, axes = pyplot.subplots(
            len(maps),
            sharex=True,
            squeeze=False,
            figsize=(10, height * len(maps)),
            layout="constrained",
        )
        edges = np.r_[0, np.diff(self.times).cumsum()]
        bars = {"tab:red": self.unrecoverable, "tab:orange": self.doubtful}
        labelled = range(0, len(self.channels), -(-len(self.channels) // _MOST_LABELS))
        for ax, (title, values) in zip(axes[:, 0], maps.items(), strict=True):
            rows = np.arange(len(values) + 1) - 0.5
            mesh = ax.pcolormesh(
                edges, rows, values, vmin=0, vmax=_FULL_COLOUR, cmap="Blues", rasterized=True
            )
            for colour, by_record in bars.items():
                spans, along_the_top = self.end_to_end(by_record), ax.get_xaxis_transform()
                ax.hlines(
                    np.ones(len(spans)),
                    *spans.T,
                    colour,
                    lw=4,
                    transform=along_the_top,
                    clip_on=False,
                )
            names = [str(self.channels[row]) for row in labelled]
            ax.set_yticks(labelled, names, fontsize=6, parse_math=False)
            ax.set(title=title, ylim=(len(values) - 0.5, -0.5), xlim=(0, edges[-1]))
        axes[-1, 0].set_xlabel("Time (s)")
        label = "Removed amplitude, over the channel's median amplitude"
        figure.colorbar(
            mesh, ax=axes[:, 0], label=label, extend="max", shrink=min(1, 2 / len(maps))
        )
        return figure
