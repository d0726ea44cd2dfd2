"""How much each matrix counts in the joint diagonalization."""

from typing import Any

import numpy as np

from .._separation.ajdc import AJDC
from .._separation.cospectra import Cospectra
from .._separation.cospectra_transformer import CospectraTransformer
from .._separation.weighter import NonDiagonalityWeighter
from .._types import Estimator, Labels, SignalLike
from ._canvas import KEPT, grid_axes, plain
from ._fitted import Fitted


class WeightsDisplay:
    """The weight of each matrix, by frequency or by interval, in a panel for each signature.

    Parameters
    ----------
    weights : ndarray of shape (n_matrices,)
    diagonalization_set : DiagonalizationSet
        What each matrix stands for.
    conditions : ndarray, optional
        The label of each condition.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : ndarray of Axes, one for each signature

    Examples
    --------
    >>> from ajdc_sklearn import AJDC, make_mixture
    >>> X = make_mixture(4, random_state=0).X
    >>> WeightsDisplay.from_estimator(AJDC(sfreq=128).fit(X), X).ax_.shape
    (2,)
    """

    def __init__(
        self, *, weights: np.ndarray, diagonalization_set: Any, conditions: Any = None
    ) -> None:
        self.weights = weights
        self.diagonalization_set = diagonalization_set
        self.conditions = conditions

    @classmethod
    def from_estimator(
        cls, estimator: Estimator, X: SignalLike, y: Labels = None, *, ax: Any = None
    ) -> "WeightsDisplay":
        """Plot the weights that a fitted estimator gives to the matrices of ``X`` and ``y``."""
        fitted = Fitted(estimator)
        separator, cospectra = fitted.separator, fitted.lead_in(X)
        if isinstance(separator, AJDC):
            signal = separator._read(cospectra)
            cospectra = separator._step(CospectraTransformer).fit_transform(signal, y)
            cospectra = separator._step(NonDiagonalityWeighter).fit_transform(cospectra)
        if not isinstance(cospectra, Cospectra):
            raise ValueError(
                f"{type(separator).__name__} has no weights to show. Pass an AJDC, or a "
                "Pipeline that starts with a CospectraTransformer."
            )
        cospectra = cospectra.labelled(y)
        return cls(
            weights=cospectra.weights,
            diagonalization_set=cospectra.diagonalization_set,
            conditions=cospectra.conditions,
        ).plot(ax)

    def plot(self, ax: Any = None) -> "WeightsDisplay":
        """Draw in a new figure, or in ``ax``: one Axes for each signature."""
        members = self.diagonalization_set
        signatures = np.unique(members.signature)
        self.ax_ = grid_axes(ax, len(signatures), 4, 2.4, 3)
        self.figure_ = self.ax_[0].figure
        for signature, panel in zip(signatures, self.ax_, strict=True):
            by_time = signature == "time"
            places = members.interval if by_time else members.frequency
            for condition in np.unique(members.condition):
                rows = (members.signature == signature) & (members.condition == condition)
                colour = KEPT if self.conditions is None else None
                panel.plot(places[rows], self.weights[rows], "." if by_time else ".-", color=colour)
            panel.set(
                title=f"{signature.capitalize()} signature",
                xlabel="Interval, or cluster of intervals" if by_time else "Frequency (Hz)",
                ylabel="Weight",
                ylim=(0, 1.08 * self.weights[members.signature == signature].max() or 1),
            )
            panel.spines[["top", "right"]].set_visible(False)
        if self.conditions is not None:
            first = self.ax_[0]
            labels = [plain(self.conditions[index]) for index in np.unique(members.condition)]
            first.legend(first.lines[-len(labels) :], labels, frameon=False)
        return self
