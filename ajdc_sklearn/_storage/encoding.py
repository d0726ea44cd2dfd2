"""From an estimator to a tree of JSON values and a list of arrays."""

import math
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._base.transformer import chosen_output
from .._cleaning.sources.remover import ArtifactRemover
from .arrays import ArrayWriter
from .schema import COLLECTIONS, DATES, ESTIMATORS, OUTPUTS, RECORDS, ROUTED_METHODS, attribute

# By exact class: a subclass would come back as its parent, and behave otherwise.
_NAMES = {kind: name for name, (kind, _) in (ESTIMATORS | RECORDS).items()}
_NAMES |= {kind: name for name, kind in (COLLECTIONS | DATES).items()}


class Encoder:
    """``notes`` gathers what could be stored only in another form."""

    def __init__(self, resumable: bool = True) -> None:
        self._resumable = resumable
        self.arrays = ArrayWriter()
        self.notes: list[str] = []

    def encode(self, value: Any, place: str) -> Any:
        """The node for ``value``. Errors call it ``place``."""
        kind = type(value)
        if kind is float and not math.isfinite(value):
            return {"type": "float", "value": str(value)}
        if value is None or kind in (bool, int, float, str):
            return value
        if kind is bytes:
            return {"type": "bytes", "value": value.hex()}
        if kind is range:
            return {"type": "range", "items": [value.start, value.stop, value.step]}
        if kind is dict:
            return {"type": "dict", "items": [self.encode(pair, place) for pair in value.items()]}
        name = _NAMES.get(kind)
        if name in COLLECTIONS:
            return {"type": name, "items": [self.encode(item, place) for item in value]}
        if name in DATES:
            return {"type": name, "value": value.isoformat()}
        if name in RECORDS:
            fields = {key: getattr(value, attribute(name, key)) for key in RECORDS[name][1]}
            return {"type": name, "fields": self._members(fields, place)}
        if name in ESTIMATORS:
            return self._estimator(value, name, place)
        if hasattr(value, "__array__") and not callable(value):
            return self._array(value, place)
        raise _unstorable(value, place)

    def _members(self, members: dict[str, Any], place: str) -> dict[str, Any]:
        return {name: self.encode(value, f"{place}.{name}") for name, value in members.items()}

    def _array(self, value: Any, place: str) -> dict[str, Any]:
        array = np.asarray(value)
        if array.dtype == object or array.dtype.kind == "T":
            items = [self.encode(item, place) for item in array.flat]
            return {"type": "objects", "shape": list(array.shape), "items": items}
        if isinstance(value, np.str_ | np.bytes_) and not value:
            return self.encode(value.item(), place)
        if (description := self.arrays.add(array)) is None:
            raise ValueError(f"Cannot save {place}, of dtype {array.dtype}. Use float64 or text.")
        return {"type": "scalar" if isinstance(value, np.generic) else "array", **description}

    def _estimator(self, estimator: Any, name: str, place: str) -> dict[str, Any]:
        if isinstance(estimator, Pipeline):
            return {"type": name, "arguments": self._pipeline(estimator, place), "fields": {}}
        arguments = estimator.get_params(deep=False)
        places = {key: attribute(name, key) for key in ESTIMATORS[name][1]}
        fields = {key: vars(estimator)[at] for key, at in places.items() if at in vars(estimator)}
        if not self._resumable and "running" in fields and "components_" in fields:
            fields["running"] = None
        chose = isinstance(estimator, ArtifactRemover) and "exclude_" in fields
        if chose:
            fields["exclude_"] = estimator._excluded()
        if chose and callable(arguments["exclude"]):
            arguments["exclude"], fields["named"] = fields["exclude_"].tolist(), fields["exclude_"]
            self.notes.append(
                f"{place}.exclude is a function, so it is saved as the indices that it chose, "
                f"{arguments['exclude']}. Set it again before you refit the loaded model."
            )
        node: dict[str, Any] = {
            "type": name,
            "arguments": self._members(arguments, place),
            "fields": self._members(fields, place),
        }
        if (output := chosen_output(estimator)) is not None:
            if output not in OUTPUTS:
                raise ValueError(f"Cannot save {place}: call set_output with one of {OUTPUTS}.")
            node["output"] = output
        if not isinstance(estimator, FrozenEstimator) and (requests := _requests(estimator)):
            node["requests"] = requests
        return node

    def _pipeline(self, pipeline: Pipeline, place: str) -> dict[str, Any]:
        steps = [
            {"type": "tuple", "items": [str(name), self.encode(step, f"{place}[{name!r}]")]}
            for name, step in pipeline.steps
        ]
        if pipeline.memory is not None:
            # A cache holds pickles, which a file must not be able to point a later fit at.
            self.notes.append(f"{place}.memory is not saved. Set it again after loading.")
        others = {"transform_input": pipeline.transform_input, "verbose": pipeline.verbose}
        return {"steps": {"type": "list", "items": steps}, **self._members(others, place)}


def _requests(estimator: Any) -> dict[str, dict[str, Any]]:
    """The metadata requests that differ from those of a new estimator."""
    own, default = estimator.get_metadata_routing(), type(estimator)().get_metadata_routing()
    return {
        method: dict(getattr(own, method).requests)
        for method in ROUTED_METHODS
        if hasattr(own, method)
        and getattr(own, method).requests != getattr(default, method).requests
    }


def _unstorable(value: Any, place: str) -> ValueError:
    kind = type(value).__name__
    if hasattr(value, "fit") or hasattr(value, "transform"):
        return ValueError(
            f"Cannot save {place}: {kind} is not one of ajdc-sklearn's own estimators. Save the "
            "other steps, as in save(pipeline[:-1], path), and store this one by other means."
        )
    if callable(value):
        return ValueError(
            f"Cannot save {place}: it is a function, and a model file holds no code. Pass the "
            "array that it returns in its place, and fit again."
        )
    return ValueError(
        f"Cannot save {place}: a model file cannot hold a {kind}. Use numbers, strings, or "
        "lists or arrays of them, and fit again."
    )
