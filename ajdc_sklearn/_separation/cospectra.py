"""The object that passes between the steps of a Pipeline."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._signal.carrier import warn_of_changed_files
from .._signal.context import changed_files, stamp_files
from .._signal.lazy import LazyArray
from .._signal.signal import Signal
from .._spectra.conditions import Conditions, read_conditions, record_numbers, split_signal
from .._spectra.matrix_set import DiagonalizationSet
from .._spectra.pooling import Pooled, pool
from .._spectra.segments import Segments
from .._spectra.settings import Settings
from .._types import Labels
from .._unmixing.rough import rough_unmixing
from .._unmixing.subspace import principal_subspace
from .._unmixing.weights import Weighting
from ..ajd._sets import congruence


@dataclass(frozen=True, eq=False, repr=False)
class Cospectra:
    """The cospectra of a signal, computed when they are first needed.

    ``CospectraTransformer`` makes one. It refers to the signal without copying it, so do not
    change the signal while it is in use. Each step returns a new one and leaves its input alone.

    ``np.asarray`` gives the Welch cospectra of each epoch, ``(n_epochs, n_freqs, n, n)``,
    where n counts the channels or, after ``SubspaceReducer``, the components. One recording
    is one epoch. An integer index gives one epoch's array; a slice, a list or a boolean mask
    gives the ``Cospectra`` of those epochs.

    In these arrays each segment loses its mean, as by default in ``scipy.signal.csd``. In the
    ``diagonalization_set`` it loses its least-squares line, so that a fit is blind to drift.

    Attributes
    ----------
    freqs : ndarray of shape (n_freqs,)
    conditions : ndarray or None
        The label of each condition, or a row of labels if ``y`` had several columns.
    diagonalization_set : DiagonalizationSet
        The pooled matrices in sensor space, with the frequency, interval and condition of each.
    weights : ndarray of shape (n_matrices,)
    projection : ndarray of shape (n, n_channels) or None
        The whitener of ``SubspaceReducer``.
    sample_weight : ndarray or None
        The weight of each epoch, or of each sample of one recording.
    """

    signal: Signal
    settings: Settings
    labelling: Conditions | None = None
    groups: np.ndarray | None = None
    weighting: Weighting = field(default_factory=lambda: Weighting(by_non_diagonality=False))
    projection: np.ndarray | None = None
    sample_weight: np.ndarray | None = None
    target: str = "auto"
    # Shared with the copies that later steps make, so that the signal is pooled and weighed once.
    _memo: list[Pooled] = field(default_factory=list)
    _weighed: list[tuple[Pooled, Weighting, np.ndarray]] = field(default_factory=list)

    def __post_init__(self) -> None:
        """Keep ``sample_weight`` equal to the signal's weights, which are what is pooled."""
        given: Any = self.sample_weight
        if isinstance(given, str):  # Released programs may pass the target in this place.
            vars(self)["target"] = given
        elif given is not None and given is not self.signal.weights:
            weighted = replace(self.signal, weights=np.asarray(given, dtype=float))
            vars(self).update(signal=weighted, _memo=[])
        vars(self)["sample_weight"] = self.signal.weights

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_weighed": []}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A cache knows an unloaded Raw by its file's name alone, so the samples may be new."""
        vars(self).update(state, sample_weight=state["signal"].weights)
        context = self.signal.context
        if not (changed := changed_files(context.files)):
            return
        if isinstance(self.signal.stacks[0], LazyArray):
            context = replace(context, files=stamp_files(stamp.path for stamp in context.files))
            vars(self).update(signal=replace(self.signal, context=context), _memo=[])
        else:
            warn_of_changed_files(changed)

    @property
    def sfreq(self) -> float:
        return self.settings.welch.sfreq

    @property
    def freqs(self) -> np.ndarray:
        return self.settings.welch.freqs

    @property
    def conditions(self) -> np.ndarray | None:
        return None if self.labelling is None else self.labelling.labels

    @property
    def diagonalization_set(self) -> DiagonalizationSet:
        return self.pool().members

    @property
    def weights(self) -> np.ndarray:
        pooled = self.pool()
        for known, weighting, weights in self._weighed:
            if known is pooled and weighting is self.weighting:
                return weights.copy()
        self._weighed[:] = [
            (pooled, self.weighting, self.weighting.weigh(pooled.members, pooled.total))
        ]
        return self.weights

    @property
    def shape(self) -> tuple[int, int, int, int]:
        n = self.signal.n_channels if self.projection is None else len(self.projection)
        return len(self), self.settings.welch.n_bins, n, n

    def cross_spectra(self) -> np.ndarray:
        """Each epoch's complex cross-spectra; entry (i, j) is ``scipy.signal.csd(x_i, x_j)``."""
        return self._by_epoch(cross=True)

    def quadrature_spectra(self) -> np.ndarray:
        """The imaginary part of :meth:`cross_spectra`: what is out of phase, and antisymmetric."""
        return self.cross_spectra().imag.copy()

    def pool(self) -> Pooled:
        """Stream over the signal, unless that has been done."""
        if not self._memo:
            self._memo.append(
                pool(self.signal, self.labelling, self.groups, self.settings, rough_unmixing)
            )
        return self._memo[0]

    def clustered_by(self, unmixing: Callable[[Pooled], np.ndarray]) -> "Cospectra":
        """With the intervals clustered by other sources, unless a mask refers to these clusters."""
        intervals, mask = self.settings.intervals, self.weighting.mask
        by_matrix = not callable(mask) and np.shape(mask) == (len(self.diagonalization_set),)
        if intervals is None or intervals.max_intervals is None or by_matrix:
            return self
        pooled = pool(self.signal, self.labelling, self.groups, self.settings, unmixing)
        return replace(self, _memo=[pooled])

    def whitener(self) -> np.ndarray:
        """The projection, or where there is none a whitener of the whole numerical rank."""
        if self.projection is not None:
            return self.projection
        return principal_subspace(self.pool().total, self.pool().rounding).whitener

    def labelled(self, y: Labels) -> "Cospectra":
        """With the conditions in ``y``, unless these cospectra have some already."""
        if self.labelling is not None:
            return self
        window = self.settings.welch.length
        labelling = read_conditions(y, self.signal.counted(), window, self.target)
        return self if labelling is None else replace(self, labelling=labelling, _memo=[])

    def __len__(self) -> int:
        return len(self.signal.lengths)

    def __getitem__(self, key: Any) -> Any:
        epochs, *rest = key if isinstance(key, tuple) else (key,)
        if epochs is Ellipsis:
            return np.asarray(self)[key]
        indices = np.arange(len(self))[epochs]
        chosen = self._take(np.atleast_1d(indices))
        if np.ndim(indices) == 0:
            return np.asarray(chosen)[(0, *rest)]
        if all(index is Ellipsis for index in rest):
            return chosen
        return np.asarray(chosen)[(slice(None), *rest)]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("Cospectra are computed on demand; there is no array to share.")
        return np.asarray(self._by_epoch(cross=False), dtype=dtype)

    def _by_epoch(self, cross: bool) -> np.ndarray:
        welch = self.settings.welch
        if self.signal.usable_lengths.min() < welch.length:
            raise ValueError(
                f"Epoch {self.signal.usable_lengths.argmin()} is shorter than the window and has "
                "no cospectra. Leave it out, or shorten the window."
            )
        stretches = split_signal(self.signal, None)
        segments = Segments(stretches, welch, self.settings.n_jobs, trend="constant")
        spectra = segments.pool(record_numbers(stretches)[segments.record], cross=cross)[0]
        return spectra if self.projection is None else congruence(self.projection, spectra)

    def __repr__(self) -> str:
        return f"<Cospectra of shape {self.shape}, {self.freqs[0]:g} to {self.freqs[-1]:g} Hz>"

    def _take(self, indices: np.ndarray) -> "Cospectra":
        if not len(indices):
            raise IndexError("The selection holds no epoch.")
        if self.signal.is_continuous and len(indices) == 1:
            return self
        groups = None if self.groups is None else self.groups[indices]
        signal = self.signal.take(indices)
        chosen = replace(
            self, signal=signal, labelling=None, groups=groups, sample_weight=None, _memo=[]
        )
        if self.labelling is None or self.signal.is_continuous:
            return chosen
        return replace(chosen, labelling=self.labelling.take(indices))
