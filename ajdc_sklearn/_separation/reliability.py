"""How well each source is determined by the data, from fits to resampled halves."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import check_random_state
from sklearn.utils.parallel import Parallel, delayed

from .._arguments import check_count
from .._base.inputs import as_signal, channel_names, check_orientation
from .._signal.signal import Signal, spans_between
from .._spectra.conditions import read_conditions
from ..ajd._sets import diagonals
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
    estimator: Any


class _Fit(NamedTuple):
    unmixing: np.ndarray
    mixing: np.ndarray


def source_reliability(
    estimator: Any,
    X: Any,
    y: Any = None,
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
        If it is fitted, the result describes its sources. It is never changed.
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
    # A frozen estimator ignores fit, and would agree with itself on any data.
    template = clone(_thawed(estimator))
    signal = as_signal(X, channel_names(_unmixer(_thawed(estimator))))
    check_orientation(signal)
    signal.check_finite()
    strata = _strata(signal, y, n_blocks)
    reference = _reference(_thawed(estimator), X, y)

    rng: Any = random_state
    if not isinstance(rng, np.random.Generator):
        rng = check_random_state(rng)
    # All draws are made here, so that the result does not depend on the workers.
    orders = [np.lexsort((rng.random(len(strata)), strata)) for _ in range(n_resamples)]
    labels = None if y is None else np.asarray(y)
    loaded = replace(signal, data=signal.map(np.asarray), references={}, builder=None)
    pairs = Parallel(n_jobs)(
        delayed(_fit_halves)(template, loaded, labels, order) for order in orders
    )
    whole = _Fit(_unmixer(reference).components_, _unmixer(reference).mixing_)
    confusions = np.array(
        [_confusion(whole, *fits) for pair in pairs for fits in (pair, pair[::-1])]
    )
    agreement = np.quantile(diagonals(confusions), _QUANTILE, axis=0)
    # The score's odds are the square of the agreement's odds over the borderline's.
    kept, lost = agreement / _BORDERLINE, (1 - agreement) / (1 - _BORDERLINE)
    return Reliability(kept**2 / (kept**2 + lost**2), confusions.mean(axis=0), reference)


def _thawed(estimator: Any) -> Any:
    return estimator.estimator if isinstance(estimator, FrozenEstimator) else estimator


def _unmixer(estimator: Any) -> Separator:
    step = estimator
    while isinstance(step, Pipeline):
        step = step[-1]
    if not isinstance(step, Separator):
        raise ValueError(
            "estimator must be AJDC, SOBI, AMUSE, NSS or a Pipeline that ends in an unmixer; "
            f"found {type(step).__name__}. Drop the steps after the unmixer, as in pipeline[:-1]."
        )
    return step


def _reference(estimator: Any, X: Any, y: Any) -> Any:
    if not _unmixer(estimator).__sklearn_is_fitted__():
        return clone(estimator).fit(X, y)
    estimator.transform(X)  # refuses other channels than those of the fit
    return estimator


def _strata(signal: Signal, y: Any, n_blocks: int) -> np.ndarray:
    """A code for each block or epoch. The halves share those of one code equally."""
    if signal.is_continuous:
        if y is not None and np.shape(y)[:1] != (len(signal.data),):
            raise ValueError(
                f"y must label each of the {len(signal.data)} samples; got shape {np.shape(y)}."
            )
        return np.zeros(n_blocks)
    n_epochs = len(signal.lengths)
    if n_epochs < _FEWEST_UNITS:
        raise ValueError(
            f"X has {n_epochs} epoch(s), and resampling needs at least {_FEWEST_UNITS}. Cut them "
            "shorter, or pass one recording (n_times, n_channels), which is cut into blocks."
        )
    conditions = read_conditions(y, signal, window=1)
    return np.zeros(n_epochs) if conditions is None else conditions.codes


def _fit_halves(
    template: Any, signal: Signal, y: np.ndarray | None, order: np.ndarray
) -> list[_Fit]:
    """Deal the epochs or blocks in ``order`` into two halves, and fit each."""
    fits = []
    for rows in (np.sort(order[::2]), np.sort(order[1::2])):
        if signal.is_continuous:
            part, rows = _join_blocks(signal, rows, len(order))
        else:
            part = signal.take(rows)
        # Steps from other packages take arrays, and only an MNE input has more to pass on.
        half = part.data if signal.sfreq is None else part
        try:
            unmixer = _unmixer(clone(template).fit(half, None if y is None else y[rows]))
        except ValueError as error:
            raise ValueError(f"The estimator cannot be fitted to half of X. {error}") from error
        fits.append(_Fit(unmixer.components_, unmixer.mixing_))
    return fits


def _join_blocks(signal: Signal, blocks: np.ndarray, n_blocks: int) -> tuple[Signal, np.ndarray]:
    """Some equal blocks of the usable samples as one recording, and the samples that it has."""
    numbers = signal.span_numbers()
    usable = np.flatnonzero(numbers >= 0)
    rows = usable[np.isin(np.arange(len(usable)) * n_blocks // len(usable), blocks)]
    cuts = np.flatnonzero(np.diff(numbers[rows])) + 1
    spans = [spans_between(np.column_stack([cuts, cuts]), len(rows))] if len(cuts) else None
    return replace(signal, data=signal.data[rows], spans=spans), rows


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
