"""The noise that storage in integers or float32 has added to each channel."""

import numpy as np

from .conditions import Stretch

_PROBE_SAMPLES = 512
# The rises between samples take fewer values than the samples do, so fewer show their grid.
_PROBE_RISES = 128
# A few operations in floating point err by up to this many times the spacing of its numbers.
_FLOAT_ERRORS = 8
# On channels of unit power: the variance between which a direction may be rounding noise, and
# the factor by which the next one must be stronger.
_FAINTEST, _STRONGEST, _GAP = 1e-12, 1e-6, 300


def rounding_density(stretches: list[Stretch], sfreq: float) -> np.ndarray:
    """The one-sided spectral density of each channel's rounding noise, from some samples.

    Rounding to steps of q adds white noise of variance q^2 / 12.
    """
    stack = max((stretch.stack for stretch in stretches), key=lambda s: s.shape[0] * s.shape[2])
    n_records, n_channels, n_times = stack.shape
    start = max(0, (n_times - _PROBE_SAMPLES) // 2)
    block = stack[
        : min(n_records, -(-_PROBE_SAMPLES // n_times)), :, start : start + _PROBE_SAMPLES
    ]
    probe = np.array(block.swapaxes(0, 1), dtype=np.float64, order="C").reshape(n_channels, -1)
    rises = np.sort(np.diff(probe[:, :_PROBE_RISES], axis=1), axis=1)
    probe.sort(axis=1)
    spacing = _float_step(probe)
    # A drift moves the values off their grid, but only shifts the grid of the rises between them.
    grids = _grid_step(np.diff(probe)), _grid_step(np.diff(rises), _FLOAT_ERRORS * spacing[:, None])
    return np.maximum(np.where(grids[0] > 0, *grids), spacing) ** 2 / 12 / (sfreq / 2)


def only_trend(stretches: list[Stretch], power: np.ndarray) -> np.ndarray:
    """Which channels have no more ``power`` than floating point leaves of a straight line."""
    stack = max((stretch.stack for stretch in stretches), key=lambda s: s.shape[0] * s.shape[2])
    ends = np.concatenate([stack[:, :, :1], stack[:, :, -1:]], axis=2, dtype=float)
    # A transform in float64 adds errors of its own, which are of the size of that storage's.
    is_single = stack.dtype == np.float32
    resolution = np.finfo(np.float32).eps / 2 if is_single else _FLOAT_ERRORS * np.finfo(float).eps
    return np.sqrt(power) <= resolution * np.sqrt((ends**2).max(axis=2).mean(axis=0))


def hidden_rounding(spectra: np.ndarray) -> np.ndarray:
    """Each channel's variance from rounding that a later filter has hidden, or 0.

    Filtered values lie on no grid. But where the rank was lowered before storage, the noise still
    shows in the cospectra ``(n_freqs, n, n)``: as a few white directions far below all others.
    """
    total = spectra.sum(axis=0)
    power = np.diag(total)
    scales = np.divide(1, np.sqrt(power), out=np.zeros(len(power)), where=power > 0)
    correlation = total * np.outer(scales, scales) + np.diag(power == 0)
    values = np.linalg.eigvalsh(correlation)
    few = values[: len(values) // 2 + 1]
    (gaps,) = np.nonzero(
        (few[:-1] > _FAINTEST) & (few[:-1] < _STRONGEST) & (few[1:] > _GAP * few[:-1])
    )
    if not gaps.size:
        return np.zeros(len(power))
    filters = np.linalg.eigh(correlation)[1][:, gaps[-1] :] * scales[:, None]
    densities = np.einsum("ck,fck->fk", filters, spectra @ filters)
    passed = densities[densities[:, 0] > 0.1 * densities[:, 0].max()]
    passed = passed[:, np.quantile(passed, 0.9, axis=0) > 0]  # A flat channel has no spectrum.
    evenness = np.median(passed, axis=0) / np.quantile(passed, 0.9, axis=0)
    # Among sources that are white themselves, a faint one may be real.
    white = len(passed) >= 5 and evenness[0] > 0.78 and np.min(evenness[1:], initial=1) < 0.45
    return values[gaps[-1]] * power * white


def _grid_step(gaps: np.ndarray, error: np.ndarray | float = 0) -> np.ndarray:
    """The step of the even grid that each row lies on, or 0 if it lies on none.

    ``gaps`` are those between its sorted values, and up to the ``error`` they count as none.
    """
    counted = gaps > error
    step = np.where(counted, gaps, np.inf).min(axis=1, keepdims=True, initial=np.inf)
    multiples = gaps / step
    multiples *= counted
    nearest = np.rint(multiples)
    on_grid = np.abs(multiples - nearest).sum(axis=1) < 0.02 * gaps.shape[1]
    if not on_grid.any():
        return np.zeros(len(gaps))
    # The values of a steep drift are evenly spaced too, but none is repeated and none skipped.
    on_grid &= (nearest != 1).any(axis=1)
    # Few distinct values mark a trigger or a switched signal, not a rounded one.
    return np.where(on_grid & (counted.sum(axis=1) >= 16), step[:, 0], 0.0)


def _float_step(values: np.ndarray) -> np.ndarray:
    """The spacing of floating-point numbers near each row's largest value."""
    with np.errstate(over="ignore"):
        single = (values.astype(np.float32) == values).all(axis=1)
    precision = np.where(single, np.finfo(np.float32).eps, np.finfo(np.float64).eps)
    return precision * np.abs(values[:, [0, -1]]).max(axis=1)
