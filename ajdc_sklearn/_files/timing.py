"""The time per sample and the lost packets, from stamps that jitter or come in bursts."""

import numpy as np
from scipy import ndimage

# A late packet has caught up within this many samples, and a lost one never does.
_HORIZON = 512
_LAG, _PASSES, _SMALL = 32, 4, 8


def counter_gaps(counter: np.ndarray) -> np.ndarray | None:
    """The first sample after each skip of a counter, which may wrap. None if this is none."""
    steps = np.diff(counter)
    if len(steps) < 50 or not np.isfinite(counter).all():
        return None
    step = np.median(steps)
    if step not in (1, 2) or np.mean(steps == step) < 0.9:
        return None
    top = np.median(counter[:-1][steps < 0]) if (steps < 0).any() else np.inf
    wraps = (counter[:-1] >= top) & (counter[1:] < counter.min() + step)
    return np.flatnonzero((steps != step) & (steps != 0) & ~wraps) + 1


def fit_line(stamps: np.ndarray, lost: np.ndarray | None) -> tuple[float, float, tuple[int, ...]]:
    """The time per sample, the spread of the stamps around it, and the first sample after each gap.

    This is the slope of a line with one intercept for each stretch between gaps. Only the last
    stamp of a burst counts. Where a counter shows what is ``lost``, the stamps add long gaps only.
    """
    steps = np.diff(stamps)
    if not (steps > 0).any():
        return 0.0, 0.0, ()
    span = min(len(steps) // 4 + 1, 4 * _HORIZON)
    rough = np.median(stamps[span:] - stamps[:-span]) / span
    rough = rough if rough > 0 else np.median(steps[steps > 0])
    ends = np.flatnonzero(
        np.append(np.abs(steps) > 0.3 * np.minimum(rough, np.quantile(steps, 0.999)), True)
    )
    if len(steps) > 50 and len(ends) < 0.8 * len(steps):
        ends = ends[:-1]  # The last burst may be cut short.
    if len(ends) < 3:
        ends = np.arange(len(stamps))
    times, per_end = stamps[ends], len(stamps) / len(ends)
    lag = int(np.clip(_LAG / per_end, 1, len(ends) // 8 + 1))
    step = float(np.median((times[lag:] - times[:-lag]) / (ends[lag:] - ends[:-lag])))
    step = step if step > 0 else float(rough)
    horizon = max(8, round(_HORIZON / per_end))
    counted = np.searchsorted(ends, [] if lost is None else lost)
    resets = np.flatnonzero(np.diff(times) < -20 * step * per_end) + 1

    def fit(step: float, least: float) -> tuple[float, np.ndarray, np.ndarray]:
        for _ in range(_PASSES):
            rises = _rises(times - step * ends, resets, horizon, step * least)
            if len(counted):
                rises = rises[np.abs(rises[:, None] - counted).min(axis=1) > 4]
            breaks = np.unique(np.r_[resets, rises, counted]).astype(int)
            rows, centred = (
                np.concatenate([p - p.mean() for p in np.split(values, breaks) if len(p)])
                for values in (ends, times)
            )
            step = float(rows @ centred / (rows @ rows)) if rows.any() else step
        return step, rises, centred - step * rows

    step, rises, misses = fit(step, 0.75 if lost is None else 64)
    if len(rises) >= _SMALL:
        # A radio's slots beat against the packets, in small steps that never add up to a drift.
        coarse = fit(step, _SMALL)
        if np.ptp(np.quantile(coarse[2], [0.01, 0.99])) < _SMALL * step:
            step, rises, misses = coarse
    gaps = np.union1d(ends[np.r_[resets, rises] - 1] + 1, [] if lost is None else lost)
    return step, float(np.ptp(misses)), tuple(gaps.astype(int).tolist())


def _rises(delays: np.ndarray, resets: np.ndarray, horizon: int, least: float) -> np.ndarray:
    """Where the lower envelope of the delays steps up, by more than they jitter."""
    ahead = {"size": horizon, "origin": -(horizon // 2), "mode": "nearest"}
    floor = np.concatenate([ndimage.minimum_filter1d(p, **ahead) for p in np.split(delays, resets)])
    jitter = np.quantile(delays - floor, 0.9)
    found = np.flatnonzero(np.diff(floor) > max(least, 1.5 * jitter)) + 1
    # At the very end a late packet has had no time to catch up.
    late = (found > len(delays) - 8) & (np.diff(floor)[found - 1] < 20 * max(least, jitter))
    return found[~late]
