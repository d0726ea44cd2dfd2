"""The trials on which features are ranked, and their targets."""

import numpy as np

from .._signal.screening import screen
from .._signal.signal import Signal
from .._spectra.conditions import read_conditions, split_signal
from .._types import Labels

# If the power of no feature varies by this factor (40 dB), no outlier can decide a ranking.
_ORDINARY_SPAN = np.log(1e4)


def labelled_trials(
    signal: Signal, y: Labels, window: int, target: str
) -> tuple[Signal, np.ndarray | None]:
    """Trials, and their targets: a column for each class, or the values of a continuous ``y``.

    One recording is cut into windows of one label each.
    """
    conditions = read_conditions(y, signal, window if signal.is_continuous else 1, target)
    if conditions is None:
        if y is None or signal.is_continuous:
            return signal, None
        return signal, np.asarray(y, dtype=float).reshape(len(signal.lengths), -1)
    if len(conditions.labels) < 2:
        raise ValueError(
            "y holds one class, but the features are selected by how they differ between "
            "classes. Pass epochs of at least two classes."
        )
    codes = conditions.codes
    if signal.is_continuous:
        windows = [
            (np.asarray(stretch.stack[:, :, stop - window : stop])[0], stretch.conditions[0])
            for stretch in split_signal(signal, conditions)
            for stop in range(window, stretch.stack.shape[2] + 1, window)
        ]
        signal = Signal(np.array([samples for samples, _ in windows]))
        codes = np.array([code for _, code in windows])
    return signal, (codes[:, None] == np.arange(len(conditions.labels))).astype(float)


def intact_trials(trials: Signal, log_powers: np.ndarray, sfreq: float) -> np.ndarray:
    """A mask of the trials that count in a ranking: those without a spike or a dropout.

    If half of the trials or more have one, these are no outliers, and all trials count.
    """
    everything = np.ones(len(log_powers), dtype=bool)
    if np.ptp(log_powers, axis=0).max() < _ORDINARY_SPAN:
        return everything
    intact = screen(trials, sfreq).usable_lengths == trials.usable_lengths
    return intact if intact.mean() > 0.5 else everything
