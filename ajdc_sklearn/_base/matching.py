"""The one comparison of a signal with the data that an estimator was fitted on.

It adapts the signal where that determines the result, warns where the result is only an
estimate, and refuses where the recording states a change that leaves it open.
"""

import math
import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._signal.probing import BLOCK_SAMPLES, glance, probe
from .._signal.signal import Signal
from .._types import Estimator
from .footprint import (
    Difference,
    Footprint,
    find_difference,
    probe_covariance,
    probe_size,
    rank_change,
    shows_no_change,
)
from .inputs import channel_names, read_sfreq

# The expected error, as a share of the amplitude, up to which a result counts as determined,
# and up to which it is still worth having.
_EXACT, _USABLE = 0.01, 0.3
_CURRENT_DENSITY = 2  # MNE's code for that reference
_SAMPLES_PER_CHANNEL = 20
_REMEDY = (
    "Prepare X as the fitted data were (set_eeg_reference, apply_proj, interpolate_bads) or do "
    "that afterwards; or fit on data like X."
)


class Use(NamedTuple):
    """What a result rests on: the ``filters`` of a fit, each by its share, or else all alike.

    ``sfreq`` is given if the result holds at that rate only. A ``literal`` result is the product
    with the filters for a plain array, whatever its samples show. If it is ``on_sensors``, it
    also needs the patterns in the new data.
    """

    sfreq: float | None = None
    footprint: Footprint | None = None
    filters: np.ndarray = np.empty((0, 0))
    shares: np.ndarray | None = None
    literal: bool = False
    on_sensors: bool = False


@dataclass(frozen=True, eq=False)
class Match:
    """The ``given`` signal, and the ``adapted`` one, as the fit would have recorded it.

    If the two differ, the adapted signal is ``forth`` times the given one. What is taken out of
    it, times ``back``, is to be taken out of the given one, and times ``to_spare`` out of the
    ``spare`` channels: those that were bad in the fit.
    """

    given: Signal
    adapted: Signal
    back: np.ndarray | None = None
    spare: Signal | None = None
    to_spare: np.ndarray | None = None
    forth: np.ndarray | None = None

    def restore(self, cleaned: Signal) -> list[Signal]:
        """From the cleaned adapted signal to the cleaned given one, and its spare channels."""
        if self.back is None and self.spare is None:
            return [cleaned]
        cleaned = cleaned.loaded()
        pairs = zip(self.adapted.records(), cleaned.records(), strict=True)
        removed = cleaned.with_records([before - after for before, after in pairs])
        results = [cleaned] if self.back is None else []
        for signal, matrix in (self.given, self.back), (self.spare, self.to_spare):
            if signal is not None and matrix is not None:
                result = signal.with_data(removed.project(-matrix, check=False))
                for stack, given in zip(result.stacks, signal.stacks, strict=True):
                    stack += given
                results.append(result)
        return results


def check_stated(estimator: Estimator, signal: Signal, use: Use) -> None:
    """The part of :func:`match` that reads no samples: channels, rate and kind of sensors."""
    match_channels(estimator, signal)
    if use.sfreq is not None:
        read_sfreq(use.sfreq, signal)
    if use.footprint is not None and not signal.matched:
        _check_sensors(use.footprint, signal)


def match(estimator: Estimator, signal: Signal, use: Use) -> Match:
    check_stated(estimator, signal, use)
    fit = use.footprint
    if fit is None or signal.matched:
        return Match(signal, signal)
    adapted, described = replace(signal, matched=True), signal.context.types is not None
    if not (described or use.on_sensors or signal.context.projectors is not None):
        with np.errstate(over="ignore", invalid="ignore"):
            if shows_no_change(fit, probe(signal, probe_size(signal.n_channels))):
                return Match(signal, adapted)
    probed = probe_covariance(signal)
    difference = find_difference(fit, signal, probed)
    if difference is None:
        if described or use.on_sensors:
            _warn_of_rank(fit, signal, probed, use.filters)
        found = Match(signal, adapted)
        return _with_patterns(found, fit, None) if use.on_sensors else found

    gain, uncertainty = fit.estimate(difference.directions)
    if use.literal and not described:
        shift = difference.directions @ gain
        if _error(use, uncertainty + shift @ probed @ shift.T) > _EXACT:
            _warn(difference.causes, "so the sources are not those of the fit")
        return Match(signal, adapted)
    error = _error(use, uncertainty)
    if error > _USABLE and difference.stated:
        raise ValueError(f"{_differs(difference.causes)}, which leaves the sources open. {_REMEDY}")
    if error > _EXACT:
        _warn(difference.causes, f"so the sources are estimates, off by about {error:.0%}")
    forth = np.eye(signal.n_channels) - difference.directions @ gain
    found = Match(signal, adapted.with_data(signal.project(forth)), forth, forth=forth)
    return _with_patterns(found, fit, difference) if use.on_sensors else found


def project_short_record(fit: Footprint, filters: np.ndarray, X: np.ndarray) -> np.ndarray | None:
    """The outputs of the filters for one short epoch or recording, in the layout of ``X``.

    An online decoder calls this many times a second, and building a Signal would take longer than
    the product. The answer is None wherever :func:`match` might have anything to say.
    """
    record = X.T if X.ndim == 2 else X[0] if X.ndim == 3 and len(X) == 1 else None
    if record is None or X.dtype not in (np.float64, np.float32):
        return None
    n_channels, n_times = record.shape
    if n_channels != filters.shape[1] or not 0 < n_times <= BLOCK_SAMPLES:
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        if not shows_no_change(fit, glance(record)):
            return None
        outputs = filters.astype(X.dtype, copy=False) @ record
        # A NaN or infinity in any channel reaches every row, so one row tells.
        if not math.isfinite(outputs[0].dot(outputs[0])):
            return None
    return outputs.T if X.ndim == 2 else outputs[None]


def check_continues(fit: Footprint, signal: Signal) -> None:
    """Refuse a chunk that states another reference, projector or compensation than the last."""
    _check_sensors(fit, signal)
    if signal.context.types is not None:
        difference = find_difference(fit, signal, probe_covariance(signal))
        if difference is not None and difference.stated:
            raise ValueError(f"{_differs(difference.causes)}. {_REMEDY}")


def match_channels(estimator: Estimator, signal: Signal) -> None:
    """Refuse a signal whose channels differ from those that the estimator was fitted on."""
    name, expected = type(estimator).__name__, estimator.n_features_in_
    if signal.n_channels != expected:
        transposed = signal.is_continuous and len(signal.data) == expected
        raise ValueError(
            f"X has {signal.n_channels} features, but {name} is expecting {expected} features "
            f"as input: it was fitted on {expected} channels. "
            + ("X looks transposed: pass X.T." if transposed else "Pass the same channels.")
        )
    known = channel_names(estimator)
    given = signal.channel_names
    if known and given and given != known:
        missing = [channel for channel in known if channel not in given]
        cause = (
            f"Channels {missing} are missing" if missing else "The channels are in another order"
        )
        raise ValueError(
            f"The feature names should match those that were passed during fit. {cause}. "
            "Select the channels by name, in the order of feature_names_in_."
        )


def _check_sensors(fit: Footprint, signal: Signal) -> None:
    """Refuse the changes that touch every direction."""
    context = signal.context
    if fit.types is None or context.types is None:
        return
    if fit.compensation != context.compensation:
        raise ValueError(
            f"X has gradient compensation of grade {context.compensation}, but the fitted data "
            f"had grade {fit.compensation}. Call X.apply_gradient_compensation({fit.compensation})."
        )
    if (fit.reference == _CURRENT_DENSITY) != (context.reference == _CURRENT_DENSITY):
        raise ValueError(
            "One of X and the fitted data is current source density, and the other potentials. "
            "Call compute_current_source_density on both before the fit, or on the result."
        )


def _error(use: Use, uncertainty: np.ndarray) -> float:
    """The amplitude that an error of this covariance has in the outputs, as a share of theirs."""
    if use.footprint is None or not len(use.filters):
        return 0.0
    lost, whole = (
        np.einsum("ij,ij->i", use.filters @ covariance, use.filters)
        for covariance in (uncertainty, use.footprint.covariance)
    )
    errors = np.maximum(lost / whole, 0)
    if use.shares is None:
        return float(np.sqrt(errors.max()))
    return float(np.sqrt(errors @ use.shares / max(use.shares.sum(), 1e-300)))


def _with_patterns(found: Match, fit: Footprint, difference: Difference | None) -> Match:
    """Find how a source shows where the fit could not see, from the new data themselves."""
    signal, n = found.given, found.given.n_channels
    forth = np.eye(n) if found.forth is None else found.forth
    if difference is not None:
        # Where the new data obey a constraint, such as a zero mean, that settles the pattern.
        directions, constraints = difference.directions, difference.constraints
        unit = constraints / np.linalg.norm(constraints * fit.scales[:, None], axis=0)
        known = forth - directions @ np.linalg.pinv(unit.T @ directions, 1e-6) @ unit.T @ forth
        rest = signal.like(signal.project(np.eye(n) - known))
        learned, exact = _regress(rest, found.adapted, fit.scales, signal)
        if not exact:
            _warn(difference.causes, "so what is removed there is estimated from X")
        found = replace(found, back=known + learned @ forth)
    names = tuple(n for n in signal.origin.spare_names if n in fit.bads) if signal.origin else ()
    if signal.origin is None or not names:
        return found
    spare = signal.like(signal.origin.read(names))
    spare = replace(spare, context=replace(spare.context, names=names))
    learned, exact = _regress(spare, found.adapted, fit.scales, spare)
    if not exact:
        cause = f"channels {list(names)} are good, but were bad in the fit"
        _warn([cause], "so what is removed there is estimated from X")
    return replace(found, spare=spare, to_spare=learned @ forth)


def _regress(
    target: Signal, source: Signal, scales: np.ndarray, whole: Signal
) -> tuple[np.ndarray, bool]:
    """The matrix that predicts ``target``, and whether it misses nothing of ``whole``.

    It is zero if there are too few samples.
    """
    y, x, sizes = (probe(each, 2**15, n_blocks=32) for each in (target, source, whole))
    matrix = np.zeros((len(y), len(x)))
    if x.shape[1] >= 4 * len(x):
        matrix = np.linalg.lstsq(x.T / scales, y.T, rcond=1e-6)[0].T / scales
    missed, sizes = (np.linalg.norm(each, axis=1) for each in (y - matrix @ x, sizes))
    return matrix, bool((missed <= _EXACT * sizes)[sizes > 0].all())


def _warn_of_rank(fit: Footprint, signal: Signal, probed: np.ndarray, filters: np.ndarray) -> None:
    if signal.lengths.sum() < _SAMPLES_PER_CHANNEL * signal.n_channels or not len(filters):
        return
    change = rank_change(fit, probed)
    powers = [np.einsum("ij,ij->i", filters @ each, filters) for each in (probed, fit.probed)]
    # Data from which these very sources were removed still obey the mixture.
    if change > 0 or (change < 0 and (powers[0] > 1e-8 * powers[1]).all()):
        cause = (
            f"its rank is {abs(change)} {'higher' if change > 0 else 'lower'}, as when channels "
            "were interpolated, or components removed, in only one of the two"
        )
        _warn([cause], "so the sources may be off")


def _differs(causes: list[str]) -> str:
    return f"X differs from the fitted data: {' and '.join(causes)}"


def _warn(causes: list[str], consequence: str) -> None:
    warnings.warn(f"{_differs(causes)}, {consequence}. {_REMEDY}", stacklevel=5)
