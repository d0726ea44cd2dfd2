import dataclasses
import os
import pickle
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone, config_context
from sklearn.base import BaseEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import ajdc_sklearn as aj
from ajdc_sklearn import AJDC, ArtifactRemover, load, save
from ajdc_sklearn._spectra import intervals, pooling
from ajdc_sklearn._spectra.segments import Segments
from ajdc_sklearn._storage import migrations, schema

from ..models.examples import (
    BAND,
    FOLDER,
    fit_examples,
    output,
    pack,
    recording,
    slots,
    unpack,
    wide_recording,
)

X = recording(0)
MODELS = fit_examples()
KEPT = sorted(FOLDER.glob("v*/*.ajdc"))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.ajdc"


def reloaded(model, path):
    save(model, path)
    return load(path)


def assert_same(first, second):
    """Equal in type and value, down to every private attribute."""
    assert type(first) is type(second)
    if isinstance(first, BaseEstimator) or dataclasses.is_dataclass(first):
        first, second = (dict(vars(each), _metadata_request=None) for each in (first, second))
    if isinstance(first, dict):
        assert first.keys() == second.keys(), "Add the field to schema.py, with a migration."
        first, second = list(first.values()), [second[key] for key in first]
    if isinstance(first, list | tuple):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    elif isinstance(first, np.ndarray):
        assert_array_equal(first, second, strict=True)
        assert second.flags.writeable
        assert second.flags.f_contiguous or not first.flags.f_contiguous
    else:
        assert first == second


@pytest.mark.parametrize("name", MODELS)
def test_a_loaded_model_is_the_same_to_the_bit(name, path):
    model, loaded = MODELS[name], reloaded(MODELS[name], path)
    assert_same(model, loaded)
    assert output(loaded).tobytes() == output(model).tobytes()


@pytest.mark.parametrize("kind", [AJDC, aj.SOBI, aj.AMUSE, aj.NSS, aj.AJDCFeatures])
def test_larger_products_round_alike(kind, path):
    wide = aj.make_mixture(21, duration=20, random_state=0).X
    model = kind(128, n_components=13).fit(wide)
    loaded = reloaded(model, path)
    for samples in (wide, np.asfortranarray(wide), wide.astype(np.float32)):
        assert loaded.transform(samples).tobytes() == model.transform(samples).tobytes()
    if kind is not aj.AJDCFeatures:
        assert_array_equal(loaded.transform(wide[:1]), model.transform(wide[:1]))
        assert_array_equal(*(each.inverse_transform(wide[:, :13]) for each in (model, loaded)))


@pytest.mark.parametrize("seen", [10, 333])
def test_partial_fit_goes_on_after_loading(seen, path):
    y = np.repeat(["open", "shut"], 480)
    model = AJDC(**BAND, forgetting=0.9).partial_fit(X[:seen], y[:seen])
    loaded = reloaded(model, path)
    assert_same(model.partial_fit(X[seen:], y[seen:]), loaded.partial_fit(X[seen:], y[seen:]))


@pytest.mark.parametrize(
    "labels",
    [
        np.array([b"a", b"b"], dtype=object),
        np.array([b"a", b"b"]),
        np.array([True, False]),
        np.array(["2020-01-01", "2020-01-02"], dtype="datetime64[D]"),
        np.array(["2020-01-01T10", "2020-01-01T11"], dtype="datetime64[s]"),
        np.array([["a", 1], ["", 2]], dtype=object),
    ],
)
def test_labels_keep_their_type(labels, path):
    model = AJDC(**BAND).partial_fit(X, np.repeat(labels, 480, axis=0))
    assert_same(model, reloaded(model, path))


def test_names_output_and_requests_are_kept(path):
    frame = pd.DataFrame(X, columns=["Fz", "Cz", "Pé"])
    with config_context(enable_metadata_routing=True):
        inner = AJDC(**BAND).set_fit_request(sample_weight="trust", groups=False)
    model = make_pipeline(ArtifactRemover(inner, [0], "signal")).set_output(transform="pandas")
    loaded = reloaded(model.fit(frame), path)
    pd.testing.assert_frame_equal(loaded.transform(frame), model.transform(frame), check_exact=True)
    requests = clone(loaded)[0].unmixer.get_metadata_routing().fit.requests
    assert requests == {"sample_weight": "trust", "groups": False}


def test_a_function_in_exclude_becomes_its_choice(path):
    def second(sources):
        return [1]

    model = ArtifactRemover(AJDC(**BAND), second).fit(X)
    with pytest.warns(UserWarning, match=r"indices that it chose, \[1\]"):
        loaded = reloaded(model, path)
    assert (loaded.exclude, model.exclude) == ([1], second)
    assert_array_equal(loaded.clean(X), model.clean(X))


def test_a_cache_is_left_out(path):
    model = make_pipeline(AJDC(**BAND), memory=str(path.parent / "cache")).fit(X)
    with pytest.warns(UserWarning, match="memory is not saved"):
        assert reloaded(model, path).memory is None


class Custom(AJDC):
    pass


def test_what_cannot_be_saved_is_named_and_nothing_is_written(path):
    masked = AJDC(**BAND, mask=lambda members: np.ones(len(members)))
    foreign = make_pipeline(AJDC(**BAND), LogisticRegression()).fit(X, np.repeat([0, 1], 480))
    for model, message in [
        (foreign, r"Pipeline\['logisticregression'\].*other steps"),
        (make_pipeline(masked).fit(X), r"\['ajdc'\]\.mask: it is a function.*array"),
        (Custom(**BAND).fit(X), "Custom is not one of"),
        (AJDC(), "not fitted"),
        (make_pipeline(MODELS["nss"], AJDC()), "not fitted"),
        (path, "and then a path"),
    ]:
        with pytest.raises(ValueError, match=message):
            save(model, path)
    assert not os.listdir(path.parent)


@pytest.mark.parametrize("call", ["fsync", "replace"])
def test_a_failed_save_leaves_the_old_file(call, path, monkeypatch):
    def fail(*_):
        raise OSError("No space left on device")

    path.write_bytes(b"old")
    monkeypatch.setattr(os, call, fail)
    with pytest.raises(OSError, match="No space"):
        save(MODELS["nss"], path)
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == {path: b"old"}


def test_no_extra_is_needed(path):
    code = (
        "import sys; sys.modules.update(mne=None, pandas=None, matplotlib=None);"
        "from ajdc_sklearn import load, save; save(load(sys.argv[1]), sys.argv[2])"
    )
    subprocess.run([sys.executable, "-c", code, KEPT[0], path], check=True)
    assert_same(load(path), load(KEPT[0]))


@pytest.mark.parametrize("file", KEPT, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_files_of_every_version_still_give_their_output(file):
    with np.load(file.parent / "outputs.npz") as outputs:
        found, expected = output(load(file)), outputs[file.stem]
    if (file.parent.name, file.stem) == ("v2", "cleaner"):
        # That release estimated the drift under bursts and under the echoes of a blink from the
        # whole record, so that a dropout reached all of it. The engine's estimate is local.
        assert np.linalg.norm(found - expected) < 0.03 * np.linalg.norm(expected)
    else:
        assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


def test_a_cleaner_of_version_2_keeps_its_findings():
    cleaner = load(FOLDER / "v2/cleaner.ajdc")
    assert (cleaner.mains_, cleaner.bad_channels_) == (50, {6: "flat"})
    assert cleaner.remover_.scores_["eog"][cleaner.remover_.exclude_].min() > 0.5
    assert cleaner.inspect(wide_recording(1)).stages == [
        "mains",
        "sources",
        "bursts",
        "bad_channels",
    ]


def stored_fields(files):
    trees = [unpack(Path(file).read_bytes())[0] for file in files]
    nodes = [node for tree in trees for node, key in slots(tree) if key == "fields"]
    return {(node["type"], field) for node in nodes for field in ["", *node["fields"]]}


def test_stored_fields_change_only_with_a_migration(tmp_path):
    for name, model in MODELS.items():
        save(model, tmp_path / name)
    kept = stored_fields(FOLDER.glob(f"v{migrations.format_version()}/*.ajdc"))
    assert stored_fields(tmp_path.iterdir()) == kept, "See 'Changing the format' in docs/saving.md."
    assert {name for name, _ in kept} == {*schema.ESTIMATORS, *schema.RECORDS}
    assert len({file.parent for file in KEPT}) == migrations.format_version()


def test_every_public_estimator_is_stored():
    public = [getattr(aj, name) for name in aj.__all__]
    estimators = {kind for kind in public if isinstance(kind, type) and hasattr(kind, "fit")}
    assert estimators <= {kind for kind, _ in schema.ESTIMATORS.values()}


def test_an_older_file_takes_defaults_and_migrations(path):
    def rename(node):
        node["fields"]["rank_"] = node["fields"].pop("old_rank")

    document, data = unpack((FOLDER / "v1/nss.ajdc").read_bytes())
    document["model"]["fields"]["old_rank"] = document["model"]["fields"].pop("rank_")
    del document["model"]["arguments"]["max_iter"]
    path.write_bytes(pack(document, data))
    migrations.MIGRATIONS.insert(0, rename)
    try:
        loaded = load(path)
    finally:
        migrations.MIGRATIONS.remove(rename)
    assert (loaded.rank_, loaded.max_iter) == (3, aj.NSS().max_iter)


@pytest.mark.parametrize(
    "value",
    [-np.inf, np.float32(0.1), np.ones((2, 3, 4)).transpose(1, 2, 0), np.empty((0, 2)), {1: [()]}],
)
def test_arguments_keep_their_type_and_layout(value, path):
    loaded = reloaded(aj.NSS(32).fit(X).set_params(interval=value), path).interval
    assert_same(value, loaded)
    assert np.size(value) == 0 or np.asarray(value).strides == np.asarray(loaded).strides


def test_partial_fit_goes_on_from_a_version_1_file(monkeypatch):
    """The kept filters are those that the release reached with the same chunk, nearly as now.

    Its segments lost their mean and not their line, so the comparison is made on those terms.
    """
    for module in pooling, intervals:
        monkeypatch.setattr(module, "Segments", partial(Segments, trend="constant"))
    model = load(FOLDER / "v1/stream.ajdc")
    expected, before = np.load(FOLDER / "released/stream_continued.npy"), model.components_
    alone = clone(model).set_params(quadrature=False).fit(X[500:]).components_
    with pytest.warns(UserWarning, match="quadrature"):
        model.partial_fit(X[500:], ["a"] * 460)
    distances = [np.abs(each - expected).max() for each in (model.components_, before, alone)]
    assert distances[0] < 0.1 * min(distances[1:])


def test_a_model_without_the_state_of_partial_fit_is_small(path, tmp_path):
    wide = aj.make_mixture(32, duration=30, random_state=0).X
    model = ArtifactRemover(AJDC(128), [0]).fit(wide)
    save(model, tmp_path / "whole")
    save(model, path, resumable=False)
    assert path.stat().st_size < (tmp_path / "whole").stat().st_size / 10
    assert_array_equal(load(path).clean(wide), model.clean(wide))
    with pytest.raises(ValueError, match="resumable=False"):
        load(path).unmixer_.partial_fit(wide)


def test_a_renamed_attribute_needs_no_migration(monkeypatch):
    expected = load(FOLDER / "v1/nss.ajdc")._sensor_spectrum
    monkeypatch.setitem(schema._ATTRIBUTES, "sensor_spectrum", "_elsewhere")
    assert_array_equal(load(FOLDER / "v1/nss.ajdc")._elsewhere, expected)


def test_a_remover_from_an_old_pickle_can_be_saved(path):
    state = dict(vars(MODELS["local"]))
    del state["_covariance"]
    old = ArtifactRemover()
    old.__setstate__(state)
    assert_array_equal(reloaded(old, path).clean(X), old.clean(X))


def test_a_pickle_finds_a_class_where_the_release_had_it():
    assert pickle.loads(b"cajdc_sklearn._estimators.ajdc\nAJDC\n.") is AJDC
