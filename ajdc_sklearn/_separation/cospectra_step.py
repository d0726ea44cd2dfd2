"""What the steps that are fitted on cospectra share."""

from sklearn.utils import Tags

from .._base.transformer import SignalTransformer
from .._types import Output, SignalLike
from .cospectra import Cospectra


def require_cospectra(step: object, X: SignalLike) -> Cospectra:
    if not isinstance(X, Cospectra):
        raise ValueError(
            f"{type(step).__name__} takes Cospectra, not a plain signal. Put a "
            "CospectraTransformer before it in a Pipeline, or use AJDC, which has all the steps."
        )
    return X


def tag_cospectra_input(tags: Tags) -> Tags:
    tags.input_tags.two_d_array = tags.input_tags.three_d_array = False
    return tags


class CospectraStep(SignalTransformer):
    """A step from cospectra to cospectra."""

    def inverse_transform(self, X: SignalLike) -> Output:
        """Return ``X``: what ``AJDCUnmixer`` hands back is in sensor space already."""
        self._check_fitted()
        return X

    def __sklearn_tags__(self) -> Tags:
        tags = tag_cospectra_input(super().__sklearn_tags__())
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _read_cospectra(self, X: SignalLike) -> Cospectra:
        self._check_fitted()
        self._read(cospectra := require_cospectra(self, X))
        return cospectra
