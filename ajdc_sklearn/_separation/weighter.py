"""The second step: weights for the matrices."""

from collections.abc import Callable
from dataclasses import replace

from numpy.typing import ArrayLike

from .._arguments import check_choice, check_number
from .._base.inputs import remember_channels
from .._types import Labels, SignalLike
from .._unmixing.weights import Weighting
from .cospectra import Cospectra
from .cospectra_step import CospectraStep, require_cospectra


class NonDiagonalityWeighter(CospectraStep):
    """Weigh each matrix of a :class:`Cospectra` by how far it is from diagonal.

    Volume conduction spreads a brain source over many sensors, while sensor noise and muscle
    stay local, so a nearly diagonal cospectrum is mostly noise. A matrix also counts in
    proportion to its segments, and each signature gets a fixed total. Non-diagonality is
    measured on the sensors, whether or not a ``SubspaceReducer`` came first.

    Parameters
    ----------
    cutoff : float, optional
        Matrices that lie wholly above this frequency, in hertz, get no weight.
    mask : array or callable, optional
        Factors for the weights; False or 0 leaves a matrix out. Give one for each frequency
        bin, one for each matrix, or a function from the :class:`DiagonalizationSet` to
        either. Factors by bin do not touch the matrices of wider bands.
    standardize : bool, default=True
        Scale the channels to equal power first, so that their units do not matter.
    weigh_intervals : bool, default=False
        Weigh each interval by its own non-diagonality, instead of that of its band's mean.
        With ``standardize=False``, this gives the paper's literal weights.
    weighting : {"non-diagonality", "precision"}, default="non-diagonality"
        ``"precision"`` weighs a matrix only by its number of independent samples, segments
        times bins. That is the Gaussian likelihood, and suits data with little sensor noise.
    time_weight : float, default=0.5
        The time signature's share of the weight, where there are both. Artifacts come in
        bursts, and about 0.8 separates them best.

    Attributes
    ----------
    weights_ : ndarray of shape (n_matrices,)
        The weights of the fitted set, with mean 1. ``transform`` attaches the same rule to
        any set.

    Examples
    --------
    >>> from ajdc_sklearn import CospectraTransformer, make_mixture
    >>> X = make_mixture(4, random_state=0).X
    >>> cospectra = CospectraTransformer(sfreq=128, signatures="frequency").fit_transform(X)
    >>> weights = NonDiagonalityWeighter(cutoff=30).fit(cospectra).weights_
    >>> cospectra.freqs[weights > 0].max().item()
    30.0
    """

    def __init__(
        self,
        cutoff: float | None = None,
        mask: ArrayLike | Callable | None = None,
        *,
        standardize: bool = True,
        weigh_intervals: bool = False,
        weighting: str = "non-diagonality",
        time_weight: float = 0.5,
    ) -> None:
        self.cutoff = cutoff
        self.mask = mask
        self.standardize = standardize
        self.weigh_intervals = weigh_intervals
        self.weighting = weighting
        self.time_weight = time_weight

    def fit(self, X: Cospectra, y: Labels = None) -> "NonDiagonalityWeighter":
        """Weigh the set of ``X``. ``y`` gives its conditions, if it has none yet."""
        cospectra = require_cospectra(self, X).labelled(y)
        rule = check_choice("weighting", self.weighting, ("non-diagonality", "precision"))
        weighting = Weighting(
            by_non_diagonality=rule == "non-diagonality",
            by_precision=rule == "precision",
            cutoff=None if self.cutoff is None else check_number("cutoff", self.cutoff, above=0),
            mask=self.mask,
            time_weight=check_number("time_weight", self.time_weight, above=0, below=1),
            standardize=bool(self.standardize),
            weigh_intervals=bool(self.weigh_intervals),
        )
        self.weights_ = replace(cospectra, weighting=weighting).weights
        self._weighting = weighting
        remember_channels(self, cospectra.signal)
        return self

    def _transform(self, X: SignalLike) -> Cospectra:
        return replace(self._read_cospectra(X), weighting=self._weighting)
