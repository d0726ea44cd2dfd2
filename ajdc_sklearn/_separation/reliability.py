"""How well each source is determined by the data, from fits to resampled halves."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.utils import check_random_state
from sklearn.utils.parallel import Parallel, delayed

from .._arguments import check_count
from .._base.inputs import channel_names, check_orientation
from .._base.nesting import last_step, unwrap
from .._base.transformer import takes_signals
from .._signal.carrier import export
from .._signal.reading import as_signal
from .._signal.signal import Signal, runs
from .._spectra.conditions import read_conditions
from .._types import Estimator, Labels, SignalLike
from ..ajd._sets import diagonals
from .cospectra_step import CospectraStep
from .cospectra_transformer import CospectraTransformer
from .separator import Separator

# Chance gives two like sources a small difference that most splits agree on, so the score
# rests on the splits that agree least.
_QUANTILE = 0.1
# The agreement that scores 0.5: that of two sources turned by 15 degrees. Two that cannot be
# told apart come out turned by any angle up to 45.
_BORDERLINE = np.cos(np.radians(15)) ** 2
_FEWEST_UNITS = 4


@dataclass(frozen=True, eq=False)
class Reliability:
    """The result of :func:`source_reliability`, in the order of the reference fit's sources.

    Attributes
    ----------
    scores : ndarray of shape (n_components,)
        From 0 to 1, which means that the halves of the data give the same source. Above
        0.5, they share over 93 % of its variance in nine splits out of ten.
    confusion : ndarray of shape (n_components, n_components)
        The mean share of source i, as one half gives it, that is source j of the other half.
        A row sums to 1, less what the other half's components do not span.
    estimator : estimator
        The reference fit: the caller's estimator if that was fitted, or else a fitted clone.
    """

    scores: np.ndarray
    confusion: np.ndarray
    estimator: Estimator


class _Fit(NamedTuple):
    unmixing: np.ndarray
    mixing: np.ndarray


def source_reliability(
    estimator: Estimator,
    X: SignalLike,
    y: Labels = None,
    *,
    n_resamples: int = 20,
    n_blocks: int = 24,
    n_jobs: int | None = None,
    random_state: int | np.random.Generator | np.random.RandomState | None = None,
) -> Reliability:
    """Score each source by how well independent halves of the data agree on it.

    Each resample deals the epochs, or blocks of one recording, into two halves at random,
    fits a clone of ``estimator`` to each, and matches their sources by linear assignment.

    Parameters
    ----------
    estimator : AJDC, SOBI, AMUSE, NSS, or a Pipeline that ends in an unmixer
        If it is fitted, the result describes its sources. It is never changed. Steps before
        the separation, such as a scaler, are fitted once to all of ``X``.
    X, y
        As for ``estimator.fit``. Each half gets half of the epochs of each condition.
    n_resamples : int, default=20
        Each costs two fits to half of the data.
    n_blocks : int, default=24
        The blocks that one recording is cut into. Each should outlast a Welch window.
    n_jobs : int, optional
        Resamples to fit at once, on the backend set by ``joblib.parallel_config``.
    random_state : int or NumPy random generator, optional

    Returns
    -------
    Reliability
        With ``scores``, ``confusion`` and ``estimator``.

    References
    ----------
    Meinecke, Ziehe, Kawanabe and Müller (2002). IEEE Transactions on Biomedical
    Engineering 49, 1514-1525.

    Examples
    --------
    >>> from ajdc_sklearn import AJDC, make_mixture
    >>> X = make_mixture(4, random_state=0).X
    >>> source_reliability(AJDC(sfreq=128), X, n_resamples=5, random_state=0).scores > 0.9
    array([ True,  True,  True,  True])
    """
    n_resamples = check_count("n_resamples", n_resamples)
    n_blocks = check_count("n_blocks", n_blocks, _FEWEST_UNITS)
    estimator = estimator.estimator if isinstance(estimator, FrozenEstimator) else estimator
    n_leading = _count_leading(estimator)
    is_fitted = last_step(estimator).__sklearn_is_fitted__()
    signal = as_signal(X, channel_names(unwrap(estimator)[0]) if is_fitted else None)
    check_orientation(signal)
    if signal.is_continuous and y is not None and np.shape(y)[:1] != (len(signal.data),):
        raise ValueError(
            f"y must label each of the {len(signal.data)} samples; got shape {np.shape(y)}."
        )
    given = signal if takes_signals(unwrap(estimator)[0]) and not n_leading else X
    reference = estimator if is_fitted else clone(estimator).fit(given, y)
    steps = unwrap(reference)
    # The halves share the leading steps, so that all their filters refer to the same channels.
    if n_leading:
        led = as_signal(make_pipeline(*steps[:n_leading], "passthrough").transform(X))
        intact = led.spans is None and np.array_equal(led.lengths, signal.lengths)
        signal = replace(led, spans=signal.spans) if intact else led
    signal = steps[-1]._read(steps[n_leading]._read(signal))
    signal.check_finite()
    template = clone(make_pipeline(*steps[n_leading:]))
    strata = _strata(signal, y, n_blocks, getattr(steps[n_leading], "target", "auto"))

    rng: Any = random_state
    if not isinstance(rng, np.random.Generator):
        rng = check_random_state(rng)
    # All draws are made here, so that the result does not depend on the workers.
    orders = [np.lexsort((rng.random(len(strata)), strata)) for _ in range(n_resamples)]
    labels = None if y is None else np.asarray(y)
    loaded = replace(signal, data=signal.map(np.asarray), origin=None)
    pairs = Parallel(n_jobs)(
        delayed(_fit_halves)(template, loaded, labels, order) for order in orders
    )
    whole = _Fit(steps[-1].components_, steps[-1].mixing_)
    confusions = np.array(
        [_confusion(whole, *fits) for pair in pairs for fits in (pair, pair[::-1])]
    )
    agreement = np.quantile(diagonals(confusions), _QUANTILE, axis=0)
    # The score's odds are the square of the agreement's odds over the borderline's.
    kept, lost = agreement / _BORDERLINE, (1 - agreement) / (1 - _BORDERLINE)
    return Reliability(kept**2 / (kept**2 + lost**2), confusions.mean(axis=0), reference)


def _count_leading(estimator: Estimator) -> int:
    """The number of steps before the separation, which must be the last, and not frozen."""
    steps = unwrap(estimator, thaw=False)
    # A frozen step ignores fit, and would agree with itself on any data.
    if not (steps and isinstance(steps[-1], Separator)):
        raise ValueError(
            "estimator must be AJDC, SOBI, AMUSE, NSS or a Pipeline that ends in an unmixer; found "
            f"{type([None, *steps][-1]).__name__}. Drop the steps after the unmixer, as in "
            "pipeline[:-1]."
        )
    leading = unwrap(estimator)[:-1]
    while leading and isinstance(leading[-1], CospectraStep | CospectraTransformer):
        leading.pop()
    return len(leading)


def _strata(signal: Signal, y: Labels, n_blocks: int, target: str) -> np.ndarray:
    """A code for each block or epoch. The halves share those of one code equally."""
    if signal.is_continuous:
        return np.zeros(n_blocks)
    n_epochs = len(signal.lengths)
    if n_epochs < _FEWEST_UNITS:
        raise ValueError(
            f"X has {n_epochs} epoch(s), and resampling needs at least {_FEWEST_UNITS}. Cut them "
            "shorter, or pass one recording (n_times, n_channels), which is cut into blocks."
        )
    conditions = read_conditions(y, signal, 1, target)
    return np.zeros(n_epochs) if conditions is None else conditions.codes


def _fit_halves(
    template: Estimator, signal: Signal, y: np.ndarray | None, order: np.ndarray
) -> list[_Fit]:
    """Deal the epochs or blocks in ``order`` into two halves, and fit each."""
    fits, ours = [], takes_signals(template[0])
    for rows in (np.sort(order[::2]), np.sort(order[1::2])):
        if signal.is_continuous:
            half, labels = _keep_blocks(signal, rows, len(order)), y
        else:
            half, labels = signal.take(rows), None if y is None else y[rows]
        try:
            unmixer = clone(template).fit(half if ours else export(half), labels)[-1]
        except ValueError as error:
            raise ValueError(f"The estimator cannot be fitted to half of X. {error}") from error
        fits.append(_Fit(unmixer.components_, unmixer.mixing_))
    return fits


def _keep_blocks(signal: Signal, blocks: np.ndarray, n_blocks: int) -> Signal:
    """With only some equal blocks of the usable samples within its spans."""
    usable = np.flatnonzero(signal.span_numbers() >= 0)
    dropped = np.ones(len(signal.data), dtype=bool)
    dropped[usable] = ~np.isin(np.arange(len(usable)) * n_blocks // len(usable), blocks)
    return signal.without([runs(dropped).tolist()])


def _confusion(reference: _Fit, one: _Fit, other: _Fit) -> np.ndarray:
    """What one fit's sources take from the other's, in the order of the reference."""
    # The way to the other fit's sources and back loses what lies outside their span.
    spanned = np.clip(_round_trip(one, other).sum(axis=1), 0, 1)
    # The added row and column of zeros stand for a source that a fit lacks.
    shares = np.pad(_shares(one.unmixing @ other.mixing) * spanned[:, None], (0, 1))
    rows = _partners(_round_trip(reference, one))
    columns = np.append(_partners(shares[:-1, :-1]), -1)[rows]
    return shares[np.ix_(rows, columns)]


def _round_trip(one: _Fit, other: _Fit) -> np.ndarray:
    """The gain from source i of one fit to source j of the other and back, free of scale."""
    return (one.unmixing @ other.mixing) * (other.unmixing @ one.mixing).T


def _shares(gains: np.ndarray) -> np.ndarray:
    """Each row's power from uncorrelated sources of unit variance, as shares of 1."""
    powers = gains**2
    return powers / np.maximum(powers.sum(axis=1, keepdims=True), np.finfo(float).tiny)


def _partners(similarity: np.ndarray) -> np.ndarray:
    """The column matched to each row, or -1 where the columns have run out."""
    partners = np.full(len(similarity), -1)
    rows, columns = linear_sum_assignment(similarity, maximize=True)
    partners[rows] = columns
    return partners
