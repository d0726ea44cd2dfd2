"""What was released keeps working, and imports point one way."""

import ast
import inspect
import json
from dataclasses import replace
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import ajdc_sklearn

from .truth import assert_close

ROOT = Path(ajdc_sklearn.__file__).parent
# Each public name of release 0.1.0, with its arguments; a star marks one that is keyword-only.
RELEASED = json.loads((Path(__file__).parent / "models/released/signatures.json").read_text())
LAYERS = [
    {"__main__"},
    {"_cli"},
    {"__init__"},
    {"_report"},
    {"plot"},
    {"_storage"},
    {"_preparation"},
    {"_files"},
    {"_cleaning", "_decoding"},
    {"_separation"},
    {"_base"},
    {"_unmixing"},
    {"_spectra"},
    {"_signal"},
    {"ajd", "metrics", "datasets"},
    {"_arguments", "_limits", "_optional", "_types"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}


def imported_parts(path):
    folders = list(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            stem = folders[: len(folders) + 1 - node.level] + (node.module or "").split(".")
            names = [stem[0]] if stem[0] else [alias.name for alias in node.names]
            yield from (name for name in names if name != "__version__")


def test_imports_point_down():
    upward = set()
    for path in ROOT.rglob("*.py"):
        part = path.relative_to(ROOT).parts[0].removesuffix(".py")
        others = set(imported_parts(path)) - {part}
        upward |= {(path.name, name) for name in others if DEPTH.get(name, 2) <= DEPTH[part]}
    assert not upward


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_name_keeps_its_arguments_in_their_places(name):
    module, attribute = name.split(":")
    found = attrgetter(attribute)(import_module("ajdc_sklearn" + module))
    if RELEASED[name] is None:
        return
    now = [
        "*" * (p.kind is p.KEYWORD_ONLY) + p.name + f"={p.default!r}" * (p.default is not p.empty)
        for p in inspect.signature(found).parameters.values()
        if p.name != "self" and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]
    if name in (
        ":AJDC",
        ":AJDCUnmixer",
        ":SemiBlindUnmixer",
    ):  # An explicit tol has kept its meaning.
        now = [word.replace("tol='auto'", "tol=1e-06") for word in now]
    positional, *keywords = f", {RELEASED[name]}".split(", *")
    assert (", " + ", ".join(now)).startswith(positional)
    assert {f"*{keyword}" for keyword in keywords} <= set(now)


def test_cospectra_take_their_sample_weight_in_its_released_place(epoched):
    weights = 1.0 * (np.arange(len(epoched.X)) < 6)
    transformer = ajdc_sklearn.CospectraTransformer(128, signatures=["frequency"])
    plain, fewer = transformer.fit_transform(epoched.X), transformer.fit_transform(epoched.X[:6])
    leading = plain.signal, plain.settings, None, None, plain.weighting, None
    assert plain.sample_weight is None
    assert ajdc_sklearn.Cospectra(*leading, "classes").target == "classes"
    for weighted in (
        ajdc_sklearn.Cospectra(*leading, weights),
        replace(plain, sample_weight=weights),
    ):
        assert_close(weighted.sample_weight, weights)
        assert_close(weighted[4:8].sample_weight, [1, 1, 0, 0])
        assert_close(weighted.diagonalization_set.matrices, fewer.diagonalization_set.matrices)
