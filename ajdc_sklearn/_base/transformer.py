"""What all the transformers share: reading input, names, and ``set_output``."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._arguments import check_choice
from .._signal.signal import Signal
from .inputs import as_signal, channel_names, match_channels


class _TableOutput(TransformerMixin):
    """scikit-learn wraps this ``transform`` to return the container chosen by ``set_output``."""

    def transform(self, X: Any, *, table: np.ndarray) -> Any:
        return table


class _AnyOutput:
    """Sends only tables through ``set_output``; epochs, lists and cospectra pass it by.

    It must stay outside ``TransformerMixin``, which would wrap these methods as well. For
    the same reason subclasses override ``_transform`` and ``_fit_transform`` instead.
    """

    def transform(self: Any, X: Any) -> Any:
        """Apply the fitted step to ``X``. The class describes what comes out."""
        return self._as_output(X, self._transform(X))

    def fit_transform(self: Any, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Fit to ``X`` and transform it, with the result of ``fit(X, y).transform(X)``."""
        return self._as_output(X, self._fit_transform(X, y, **fit_params))


class SignalTransformer(_AnyOutput, _TableOutput, BaseEstimator):  # type: ignore[misc]
    """A transformer of signals in any accepted layout."""

    n_features_in_: int
    # Estimators that can skip NaN take this as an argument.
    nan_policy = "raise"

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Names of the output's channels, sources or features."""
        self._check_fitted()
        known = getattr(self, "feature_names_in_", None)
        if input_features is None:
            default = [f"x{index}" for index in range(self.n_features_in_)]
            input_features = default if known is None else known
        elif known is not None and list(input_features) != list(known):
            raise ValueError("input_features is not equal to feature_names_in_.")
        elif len(input_features) != self.n_features_in_:
            raise ValueError(
                f"input_features should have length equal to the number of channels, "
                f"{self.n_features_in_}; got {len(input_features)}."
            )
        return np.array(self._names_out(list(input_features)), dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.allow_nan = isinstance(self.nan_policy, str) and self.nan_policy == "omit"
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return "n_features_in_" in vars(self)

    def _transform(self, X: Any) -> Any:
        raise NotImplementedError

    def _fit_transform(self, X: Any, y: Any, **fit_params: Any) -> Any:
        return self.fit(X, y, **fit_params)._transform(X)

    def _names_out(self, names_in: list[str]) -> list[str]:
        return names_in

    def _check_fitted(self) -> None:
        # check_is_fitted builds the tags, which takes longer than transforming an epoch.
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)

    def _read(self, X: Any) -> Signal:
        """The signal in ``X``, which must have the channels seen in ``fit``."""
        self._check_fitted()
        signal = self._signal(X, channel_names(self))
        match_channels(self, signal)
        return signal

    def _signal(self, X: Any, names: tuple[str, ...] | None = None) -> Signal:
        """The signal in ``X``. Where NaN is to be omitted, it lies outside the spans."""
        signal = as_signal(X, names)
        omit = check_choice("nan_policy", self.nan_policy, ("raise", "omit")) == "omit"
        return signal.without_nan() if omit else signal

    def _as_output(self, X: Any, result: Any) -> Any:
        if not (isinstance(result, np.ndarray) and result.ndim == 2):
            return result
        # A DataFrame lends its index only to a table with the same rows.
        same_rows = hasattr(X, "columns") and len(X) == len(result)
        return _TableOutput.transform(self, X if same_rows else None, table=result)
