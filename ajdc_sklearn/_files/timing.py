"""Estimate the sampling interval and find lost samples, from a device's timestamps.

A wireless device sends its samples in packets, and the computer stamps them when they arrive. So
the timestamps jitter, and the samples of one packet may have nearly the same timestamp. A packet
can be late but never early. The packets after a late one are on time again, but after a lost one
all timestamps are later than the number of samples predicts. This difference reveals a loss.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

# Fewer steps from one sample to the next are too few to recognize a counter, or packets.
_FEWEST_STEPS = 50
# A counter rises by one of these amounts, in at least this fraction of its steps.
_COUNTER_STEPS, _COUNTER_REGULARITY = (1, 2), 0.9

# After a late packet, the timestamps are on time again within this many samples.
_CATCH_UP_SAMPLES = 512
# However large the packets are, a late one is given this many of them to catch up.
_CATCH_UP_PACKETS = 8
# The first guess of the interval compares timestamps this many samples apart, across many packets.
_ROUGH_LAG_SAMPLES = 4 * _CATCH_UP_SAMPLES
# The second guess compares them over this many samples: so few that most pairs span no gap.
_FINE_LAG_SAMPLES = 32
# A step in time of more than this fraction of the sampling interval ends a packet.
_PACKET_STEP = 0.3
# This quantile of the steps stands for the largest ordinary step, since the very largest are gaps.
_LARGE_STEP_QUANTILE = 0.999
# With fewer packets per sample than this, the samples come in groups.
_GROUPED_BELOW = 0.8
# A line through fewer packets has no residual, so all timestamps are used instead.
_FEWEST_PACKETS = 3
# A clock that goes back by more than the duration of this many packets was reset.
_RESET_PACKETS = 20
# The gaps and the interval depend on each other, and are estimated in turn this many times.
_N_ROUNDS = 4

# The shortest gap, in samples. It is a little under 1, so that one lost sample is found.
_SHORTEST_GAP = 0.75
# If a counter shows the losses, the timestamps add only gaps this long, in samples, in which the
# counter may have wrapped.
_SHORTEST_UNCOUNTED_GAP = 64
# A jump in time within this many packets of a skip of the counter is the same gap.
_SAME_GAP_PACKETS = 4
# A radio's time slots make many small jumps that are no losses. That is suspected from this many
# jumps on, and applies to those of up to this many samples.
_MANY_JUMPS, _SLOT_SAMPLES = 8, 8
# The jitter is this quantile of the delays, and a gap must exceed it by this factor.
_JITTER_QUANTILE, _JITTER_MARGIN = 0.9, 1.5
# At the end of a recording a late packet cannot catch up, so a gap must be this many times larger.
_END_MARGIN = 20


class _Line(NamedTuple):
    """A line through the packets' times. ``jumps`` are the packets that follow a gap."""

    interval: float
    jumps: np.ndarray
    residuals: np.ndarray


def counter_gaps(counter: np.ndarray) -> np.ndarray | None:
    """The first sample after each skip of a counter, or None if the values are not a counter.

    A counter may repeat a value, and may wrap from its highest value to its lowest.
    """
    steps = np.diff(counter)
    if len(steps) < _FEWEST_STEPS or not np.isfinite(counter).all():
        return None
    step = np.median(steps)
    if step not in _COUNTER_STEPS or np.mean(steps == step) < _COUNTER_REGULARITY:
        return None
    highest = np.median(counter[:-1][steps < 0]) if (steps < 0).any() else np.inf
    wraps = (counter[:-1] >= highest) & (counter[1:] < counter.min() + step)
    return np.flatnonzero((steps != step) & (steps != 0) & ~wraps) + 1


def fit_line(stamps: np.ndarray, lost: np.ndarray | None) -> tuple[float, float, tuple[int, ...]]:
    """Fit ``time = interval * sample + offset``, with a new offset after each gap.

    ``lost`` holds the gaps that a counter shows, or None if there is no counter. Returns the
    sampling interval, the peak-to-peak jitter around the line, both in the unit of the timestamps,
    and the first sample after each gap. The interval is 0 if the timestamps never increase.
    """
    if not (np.diff(stamps) > 0).any():
        return 0.0, 0.0, ()
    rough_interval = _rough_interval(stamps)
    ends = _packet_ends(stamps, rough_interval)
    times, packet_size = stamps[ends], len(stamps) / len(ends)
    interval = _median_interval(times, ends, packet_size)
    if not interval > 0:
        interval = rough_interval

    counted_gaps = np.empty(0, int) if lost is None else lost
    skips = np.searchsorted(ends, counted_gaps)
    resets = np.flatnonzero(np.diff(times) < -_RESET_PACKETS * interval * packet_size) + 1
    catch_up = max(_CATCH_UP_PACKETS, round(_CATCH_UP_SAMPLES / packet_size))

    def fit(interval: float, shortest_gap: float) -> _Line:
        for _ in range(_N_ROUNDS):
            delays = times - interval * ends
            jumps = _lasting_jumps(delays, resets, catch_up, interval * shortest_gap)
            if len(skips):
                to_nearest_skip = np.abs(jumps[:, None] - skips).min(axis=1)
                jumps = jumps[to_nearest_skip > _SAME_GAP_PACKETS]
            breaks = np.unique(np.r_[resets, jumps, skips]).astype(int)
            # Centring each stretch removes its offset, and leaves a least-squares slope.
            x, y = _centre_stretches(ends, breaks), _centre_stretches(times, breaks)
            if x.any():
                interval = float(x @ y / (x @ x))
        return _Line(interval, jumps, y - interval * x)

    line = fit(interval, _SHORTEST_GAP if lost is None else _SHORTEST_UNCOUNTED_GAP)
    if len(line.jumps) >= _MANY_JUMPS:
        # Real losses add up to a drift, and the jumps from a radio's time slots do not.
        tolerant = fit(line.interval, _SLOT_SAMPLES)
        drift = np.ptp(np.quantile(tolerant.residuals, [0.01, 0.99]))
        if drift < _SLOT_SAMPLES * line.interval:
            line = tolerant
    last_before_gaps = ends[np.r_[resets, line.jumps] - 1]
    gaps = np.union1d(last_before_gaps + 1, counted_gaps)
    return line.interval, float(np.ptp(line.residuals)), tuple(gaps.astype(int).tolist())


def _rough_interval(stamps: np.ndarray) -> float:
    """A first guess, from timestamps that are up to a quarter of the recording apart."""
    steps = np.diff(stamps)
    lag = min(len(steps) // 4 + 1, _ROUGH_LAG_SAMPLES)
    interval = np.median(stamps[lag:] - stamps[:-lag]) / lag
    return float(interval if interval > 0 else np.median(steps[steps > 0]))


def _packet_ends(stamps: np.ndarray, interval: float) -> np.ndarray:
    """The last sample of each packet. Its timestamp is the nearest to the time of its recording."""
    steps = np.diff(stamps)
    threshold = _PACKET_STEP * np.minimum(interval, np.quantile(steps, _LARGE_STEP_QUANTILE))
    ends = np.flatnonzero(np.append(np.abs(steps) > threshold, True))
    if len(steps) > _FEWEST_STEPS and len(ends) < _GROUPED_BELOW * len(steps):
        ends = ends[:-1]  # The last packet may be incomplete.
    return ends if len(ends) >= _FEWEST_PACKETS else np.arange(len(stamps))


def _median_interval(times: np.ndarray, ends: np.ndarray, packet_size: float) -> float:
    """The median slope between packets that are up to an eighth of the recording apart."""
    lag = int(np.clip(_FINE_LAG_SAMPLES / packet_size, 1, len(ends) // 8 + 1))
    return float(np.median((times[lag:] - times[:-lag]) / (ends[lag:] - ends[:-lag])))


def _centre_stretches(values: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """Subtract from each stretch between two breaks its own mean."""
    return np.concatenate([part - part.mean() for part in np.split(values, breaks) if len(part)])


def _lasting_jumps(
    delays: np.ndarray, resets: np.ndarray, catch_up: int, shortest_gap: float
) -> np.ndarray:
    """The packets at which the delay rises and stays higher for the next ``catch_up`` packets."""

    def minimum_ahead(stretch: np.ndarray) -> np.ndarray:
        return ndimage.minimum_filter1d(stretch, catch_up, origin=-(catch_up // 2), mode="nearest")

    envelope = np.concatenate([minimum_ahead(stretch) for stretch in np.split(delays, resets)])
    jitter = np.quantile(delays - envelope, _JITTER_QUANTILE)
    rises = np.diff(envelope)
    jumps = np.flatnonzero(rises > max(shortest_gap, _JITTER_MARGIN * jitter)) + 1
    is_at_end = jumps > len(delays) - _CATCH_UP_PACKETS
    is_small = rises[jumps - 1] < _END_MARGIN * max(shortest_gap, jitter)
    return jumps[~(is_at_end & is_small)]
