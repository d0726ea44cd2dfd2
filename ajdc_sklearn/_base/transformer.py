"""What all the transformers share: reading input, names, and ``set_output``."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._arguments import check_choice
from .._signal.carrier import export, pass_on
from .._signal.reading import as_signal, is_read
from .._signal.signal import Signal
from .._types import Labels, Output, SignalLike
from .inputs import channel_names
from .matching import Match, Use, match

NAN_POLICIES = ("raise", "omit")


def find_weights(fit_params: dict[str, Any]) -> np.ndarray | None:
    """The ``sample_weight`` among the arguments of a fit, or of a step of a Pipeline."""
    for name, value in fit_params.items():
        if name.rpartition("__")[2] == "sample_weight" and value is not None:
            return np.asarray(value, dtype=float)
    return None


def takes_signals(estimator: object) -> bool:
    """Whether this is one of our steps. A user's subclass may expect what its caller passed."""
    package = __name__.partition(".")[0] + "."
    return isinstance(estimator, SignalTransformer) and all(
        getattr(type(estimator), method).__module__.startswith(package)
        for method in ("fit", "transform", "fit_transform")
    )


class _TableOutput(TransformerMixin):
    """scikit-learn wraps this ``transform`` to return the container chosen by ``set_output``."""

    def transform(self, X: object, *, table: np.ndarray) -> Output:
        return table


class _AnyOutput:
    """Sends only tables through ``set_output``; epochs, lists and cospectra pass it by.

    It must stay outside ``TransformerMixin``, which would wrap these methods as well. For
    the same reason subclasses override ``_transform`` and ``_fit_transform`` instead.
    """

    def transform(self: Any, X: SignalLike) -> Output:
        """Apply the fitted step to ``X``. The class describes what comes out."""
        if type(X) is np.ndarray and (result := self._transform_directly(X)) is not None:
            return result
        return self._as_output(X, self._transform(X))

    def fit_transform(self: Any, X: SignalLike, y: Labels = None, **fit_params: Any) -> Output:
        """Fit to ``X`` and transform it, with the result of ``fit(X, y).transform(X)``."""
        as_given = is_read(X) or not takes_signals(self)
        given = X if as_given else self._signal(X, self._names_for_fit())
        result = self._fit_transform(given, y, **fit_params)
        if isinstance(result, Signal) and (weights := find_weights(fit_params)) is not None:
            result = replace(result, weights=weights)
        return self._as_output(X, result)


class SignalTransformer(_AnyOutput, _TableOutput, BaseEstimator):  # type: ignore[misc]
    """A transformer of signals in any accepted layout.

    The public methods read their input once. ``_transform`` and ``_fit_transform`` take and give
    a Signal, or give a table or a Cospectra.
    """

    n_features_in_: int
    # Estimators that can skip NaN take this as an argument.
    nan_policy = "raise"
    # Likewise those that read conditions in y.
    target = "auto"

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

    def _transform(self, X: SignalLike) -> Any:
        raise NotImplementedError

    def _transform_directly(self, X: np.ndarray) -> np.ndarray | None:
        """The output for a plain array, if the step has a shorter way to it."""
        return None

    def _fit_transform(self, X: SignalLike, y: Labels, **fit_params: Any) -> Any:
        self.fit(X, y, **fit_params)
        return self._transform(replace(X, matched=True) if isinstance(X, Signal) else X)

    def _names_for_fit(self) -> tuple[str, ...] | None:
        """The channels to read of an MNE object, if they are settled before the fit."""
        return None

    def _use(self) -> Use:
        """What of the fit the result of ``transform`` rests on."""
        return Use()

    def _names_out(self, names_in: list[str]) -> list[str]:
        return names_in

    def _check_fitted(self) -> None:
        # check_is_fitted builds the tags, which takes longer than transforming an epoch.
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)

    def _read(self, X: SignalLike) -> Signal:
        """The signal in ``X``, as the fit would have recorded it."""
        return self._match(X).adapted

    def _match(self, X: SignalLike, use: Use | None = None) -> Match:
        self._check_fitted()
        names = channel_names(self)
        signal = self._signal(X, names)
        found = match(self, signal, self._use() if use is None else use)
        if names and not signal.channel_names and not is_read(X):
            warnings.warn(
                f"X does not have valid feature names, but {type(self).__name__} was fitted with "
                "feature names. Its channels are taken to be in the order of feature_names_in_.",
                stacklevel=5,
            )
        return found

    def _signal(self, X: SignalLike, names: tuple[str, ...] | None = None) -> Signal:
        """The signal in ``X``. Where NaN is to be omitted, it lies outside the spans."""
        signal = self._as_signal(X, names)
        omit = check_choice("nan_policy", self.nan_policy, NAN_POLICIES) == "omit"
        return signal.without_nan() if omit else signal

    def _as_signal(self, X: SignalLike, names: tuple[str, ...] | None) -> Signal:
        return as_signal(X, names)

    def _as_output(self, X: Any, result: Any) -> Output:
        if isinstance(result, Signal):
            # Only a table gets column names from scikit-learn; epochs carry theirs along.
            if (
                not result.is_continuous
                and chosen_output(self, get_config()["transform_output"]) != "default"
            ):
                names = tuple(self.get_feature_names_out())
                result = replace(result, context=replace(result.context, names=names))
            result = export(result)
        if not (isinstance(result, np.ndarray) and result.ndim == 2):
            return result
        # A DataFrame lends its index only to a table with the same rows.
        same_rows = hasattr(X, "columns") and np.shape(X)[0] == len(result)
        return pass_on(result, _TableOutput.transform(self, X if same_rows else None, table=result))


def chosen_output(estimator: BaseEstimator, default: str | None = None) -> str | None:
    """What ``set_output`` chose. scikit-learn has no public way to ask."""
    return vars(estimator).get("_sklearn_output_config", {}).get("transform", default)
