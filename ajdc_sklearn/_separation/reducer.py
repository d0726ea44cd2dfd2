"""The third step: whitening and subspace reduction."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.inputs import remember_channels
from .._types import Labels, SignalLike
from .._unmixing.subspace import Subspace, principal_subspace
from .cospectra import Cospectra
from .cospectra_step import CospectraStep, require_cospectra

_WARN_ABOVE_LOSS = 0.1
# Unlike a warning filter, this belongs to one thread.
_IS_QUIET = ContextVar("is_quiet", default=False)


class ReductionWarning(UserWarning):
    """The subspace drops much of the variance, or has fewer components than were asked for."""


@contextmanager
def quiet_reduction(is_quiet: bool = True) -> Iterator[None]:
    """Give no ReductionWarning, where the package and not the user chose the number of sources."""
    token = _IS_QUIET.set(is_quiet)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


class SubspaceReducer(CospectraStep):
    """Whiten a :class:`Cospectra` and keep its strongest components.

    Dropping more than a tenth of the variance gives a :class:`ReductionWarning`: with fewer
    components than sources, several sources end up mixed in one component.

    Parameters
    ----------
    n_components : int, float or None, default=None
        A number of components, or a share of the variance in (0, 1). None keeps the numerical
        rank, which leaves out flat channels and what an average reference has removed.
    standardize : bool, default=True
        Scale the channels to equal power first, so that their units do not matter. False
        gives the principal components of the sensors as they are, as in the paper.
    spatial_filter : array of shape (n_filters, n_channels), optional
        Filters for a region of interest, such as those of a beamformer. Sources are then
        sought within their outputs, and ``n_components``, ``rank_`` and the retained variance
        refer to those.

    Attributes
    ----------
    whitener_ : ndarray of shape (n_components, n_channels)
        F, with F C F^T = I for the covariance C within the band.
    n_components_ : int
    rank_ : int
    retained_variance_ratio_ : float

    Examples
    --------
    >>> from ajdc_sklearn import CospectraTransformer, make_mixture
    >>> X = make_mixture(8, random_state=0).X
    >>> X -= X.mean(axis=1, keepdims=True)  # average reference
    >>> SubspaceReducer().fit(CospectraTransformer(sfreq=128).fit_transform(X)).n_components_
    7
    """

    def __init__(
        self,
        n_components: int | float | None = None,
        *,
        standardize: bool = True,
        spatial_filter: ArrayLike | None = None,
    ) -> None:
        self.n_components = n_components
        self.standardize = standardize
        self.spatial_filter = spatial_filter

    def fit(self, X: Cospectra, y: Labels = None) -> "SubspaceReducer":
        """Find the subspace of ``X``. ``y`` gives its conditions, if it has none yet."""
        return self._fit(require_cospectra(self, X).labelled(y))

    def _fit(self, cospectra: Cospectra) -> "SubspaceReducer":
        pooled, warn = cospectra.pool(), not _IS_QUIET.get()
        whitener, shares = self._subspace(pooled.total, pooled.rounding)
        n_components = self._count(shares, cospectra.signal.n_channels, warn)
        retained = float(shares[:n_components].sum())
        if warn and 1 - retained > _WARN_ABOVE_LOSS:
            warnings.warn(
                f"Keeping {n_components} of {len(shares)} components discards "
                f"{1 - retained:.0%} of the variance, so sources may stay mixed. "
                "Raise n_components unless you mean to.",
                ReductionWarning,
                stacklevel=3,
            )
        self.whitener_ = whitener[:n_components]
        self.n_components_ = n_components
        self.rank_ = len(shares)
        self.retained_variance_ratio_ = retained
        remember_channels(self, cospectra.signal)
        return self

    def _transform(self, X: SignalLike) -> Cospectra:
        return replace(self._read_cospectra(X), projection=self.whitener_)

    def _subspace(self, total: np.ndarray, rounding: np.ndarray) -> Subspace:
        if self.spatial_filter is None:
            return principal_subspace(total, rounding, bool(self.standardize))
        filters = np.atleast_2d(self.spatial_filter)
        if filters.dtype.kind not in "biuf" or filters.shape[1:] != (len(total),):
            raise ValueError(
                f"spatial_filter must be a real array (n_filters, {len(total)}), with a column for "
                f"each channel; got shape {filters.shape} and type {filters.dtype}."
            )
        if not (np.isfinite(filters).all() and filters.any()):
            raise ValueError("spatial_filter must be finite and not all zero.")
        filters = filters.astype(np.float64)
        within = principal_subspace(
            filters @ total @ filters.T, filters**2 @ rounding, bool(self.standardize)
        )
        return within._replace(whitener=within.whitener @ filters)

    def _count(self, shares: np.ndarray, n_channels: int, warn: bool) -> int:
        wanted: Any = self.n_components
        rank = len(shares)
        if wanted is None:
            return rank
        if isinstance(wanted, Real) and 0 < float(wanted) < 1:
            return min(rank, int(np.searchsorted(np.cumsum(shares), float(wanted))) + 1)
        is_count = isinstance(wanted, Integral) and not isinstance(wanted, bool)
        if not (is_count and 1 <= wanted <= n_channels):
            raise ValueError(
                f"n_components must be None, an integer from 1 to the {n_channels} channels, "
                f"or a share of the variance between 0 and 1; got {wanted!r}."
            )
        if warn and wanted > rank:
            warnings.warn(
                f"n_components={wanted} is above the rank of the data, so {rank} are kept. "
                "An average reference, and each flat or interpolated channel, costs one.",
                ReductionWarning,
                stacklevel=4,
            )
        return min(int(wanted), rank)
