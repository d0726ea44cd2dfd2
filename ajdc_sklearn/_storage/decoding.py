"""From a tree of JSON values, which nobody vouches for, to an estimator."""

import inspect
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._base.footprint import Footprint
from .._base.nesting import is_passthrough
from .arrays import ArrayReader, read_counts
from .migrations import MIGRATIONS
from .schema import COLLECTIONS, DATES, ESTIMATORS, OUTPUTS, RECORDS, ROUTED_METHODS, attribute

# All that AJDC.partial_fit keeps until a whole window has come.
_WAITING = {"n_features_in_", "running"}


class UnknownName(ValueError):
    """The file names a type, an argument or a field that this release does not have."""


class Decoder:
    def __init__(self, version: int, data: bytes) -> None:
        self._migrations = MIGRATIONS[version - 1 :]
        self._arrays = ArrayReader(data)

    def decode(self, node: Any) -> Any:
        if isinstance(node, list):
            raise ValueError("a list has no type")
        if not isinstance(node, dict):
            return node
        if "fields" in node:
            for migrate in self._migrations:
                migrate(node)
        name = node["type"]
        if name in ESTIMATORS:
            return self._estimator(node)
        if name in RECORDS:
            return self._record(node)
        if name in COLLECTIONS:
            return COLLECTIONS[name](self._items(node))
        if name in DATES:
            return DATES[name].fromisoformat(node["value"])
        match name:
            case "float":
                return float(node["value"])
            case "bytes":
                return bytes.fromhex(node["value"])
            case "range":
                return range(*node["items"])
            case "dict":
                return {key: value for key, value in self._items(node)}
            case "array":
                return self._arrays.take(node)
            case "scalar":
                return self._arrays.take(node)[()]
            case "objects":
                items = self._items(node)
                return np.fromiter(items, object, len(items)).reshape(read_counts(node["shape"]))
        raise UnknownName(f"the type {name!r:.60}")

    def _items(self, node: dict[str, Any]) -> list[Any]:
        return [self.decode(item) for item in node["items"]]

    def _members(self, node: dict[str, Any], part: str, known: Any) -> dict[str, Any]:
        if unknown := [name for name in node[part] if name not in known]:
            raise UnknownName(f"{unknown[0]!r:.60} among the {part} of {node['type']}")
        return {name: self.decode(value) for name, value in node[part].items()}

    def _record(self, node: dict[str, Any]) -> Any:
        kind, expected = RECORDS[node["type"]]
        fields = self._members(node, "fields", expected)
        _check_fields(node["type"], fields, expected)
        return kind(**_by_attribute(node["type"], fields))

    def _estimator(self, node: dict[str, Any]) -> Any:
        kind, expected = ESTIMATORS[node["type"]]
        # A Pipeline's cache holds pickles, which the next fit would run.
        known = inspect.signature(kind).parameters.keys() - {"memory"}
        estimator = kind(**self._members(node, "arguments", known))
        fields = self._members(node, "fields", expected)
        if isinstance(estimator, Pipeline | FrozenEstimator):
            _check_nesting(estimator)
            return estimator
        if fields:
            _check_fields(node["type"], fields, expected)
            vars(estimator).update(_by_attribute(node["type"], fields))
        if "output" in node:
            if node["output"] not in OUTPUTS:
                raise UnknownName(f"the output {node['output']!r:.60}")
            estimator.set_output(transform=node["output"])
        for method, requests in node.get("requests", {}).items():
            if method not in ROUTED_METHODS:
                raise UnknownName(f"a metadata request for {method!r:.60}")
            with config_context(enable_metadata_routing=True):
                getattr(estimator, f"set_{method}_request")(**requests)
        return estimator


def _by_attribute(owner: str, fields: dict[str, Any]) -> dict[str, Any]:
    return {attribute(owner, key): value for key, value in fields.items()}


def _check_nesting(outer: Pipeline | FrozenEstimator) -> None:
    if isinstance(outer, FrozenEstimator):
        inner = [outer.estimator]
    elif type(outer.steps) is list and all(type(pair) is tuple for pair in outer.steps):
        inner = [step for _, step in outer.steps if not is_passthrough(step)]
    else:
        raise ValueError("the steps of a Pipeline are not a list of pairs")
    if not all(isinstance(step, BaseEstimator) for step in inner):
        raise ValueError(f"a {type(outer).__name__} holds something that is no estimator")


def _check_fields(owner: str, fields: dict[str, Any], expected: dict[str, Any]) -> None:
    """Refuse fitted fields that are incomplete, of the wrong type, or at odds in shape."""
    present = fields.keys() | {"feature_names_in_"}
    missing = expected.keys() - present
    if missing and present != _WAITING | {"feature_names_in_"}:
        raise ValueError(f"{owner} lacks {sorted(missing)}")
    sizes = {"c": "n_features_in_", "k": "n_components_"}
    lengths = {letter: fields[key] for letter, key in sizes.items() if key in fields}
    for name, value in fields.items():
        wanted = expected[name]
        if isinstance(wanted, str):
            fits = isinstance(value, np.ndarray) and value.dtype.kind in "fiu"
            fits = fits and value.ndim == len(wanted)
            fits = fits and value.shape == tuple(map(lengths.setdefault, wanted, value.shape))
        elif name == "feature_names_in_":
            fits = isinstance(value, wanted) and value.shape == (lengths["c"],)
            fits = fits and all(isinstance(channel, str) for channel in value)
        else:
            fits = isinstance(value, wanted)
        if isinstance(value, Footprint):
            fits = fits and len(value.covariance) == lengths["c"]
        if not fits:
            raise ValueError(f"{owner}.{name} has the wrong type or shape")
