"""What the steps that are fitted on cospectra share."""

from typing import Any

from sklearn.utils import Tags

from .._base.transformer import SignalTransformer
from .cospectra import Cospectra


def require_cospectra(step: object, X: Any) -> Cospectra:
    if not isinstance(X, Cospectra):
        raise ValueError(
            f"{type(step).__name__} takes Cospectra, not {type(X).__name__}. Put a "
            "CospectraTransformer before it in a Pipeline, or use AJDC, which has all the steps."
        )
    return X


def tag_cospectra_input(tags: Tags) -> Tags:
    tags.input_tags.two_d_array = tags.input_tags.three_d_array = False
    return tags


class CospectraStep(SignalTransformer):
    """A step from cospectra to cospectra."""

    def inverse_transform(self, X: Any) -> Any:
        """Return ``X``: what ``AJDCUnmixer`` hands back is in sensor space already."""
        self._check_fitted()
        return X

    def __sklearn_tags__(self) -> Tags:
        tags = tag_cospectra_input(super().__sklearn_tags__())
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _read_cospectra(self, X: Any) -> Cospectra:
        self._check_fitted()
        self._read(require_cospectra(self, X))
        return X
