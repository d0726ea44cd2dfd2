"""Whatever a file holds, load gives an estimator or a ValueError."""

import pickle
import sys
import tracemalloc
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import BaseEstimator

from ajdc_sklearn import load
from ajdc_sklearn._storage import migrations, schema

from ..models.examples import FOLDER, pack, slots, unpack

FILES = {file.stem: file.read_bytes() for file in sorted(FOLDER.glob("v1/*.ajdc"))}
NAMES = st.sampled_from(list(FILES))
WORDS = st.sampled_from(
    [
        *[*schema.ESTIMATORS, *schema.RECORDS, *schema.COLLECTIONS, *schema.DATES],
        *["array", "scalar", "objects", "dict", "range", "bytes", "float", "passthrough"],
        *["type", "items", "fields", "arguments", "output", "requests", "fit", "__class__"],
        *["<f8", "|O", "<U2", "<U0", "|V8", "<M8[zz]", "|b1", "<c16"],
    ]
)
LEAVES = st.none() | st.booleans() | st.integers(-2, 9) | st.integers() | st.floats() | WORDS
VALUES = st.recursive(
    LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner), max_leaves=4
)
SEEDED = settings(max_examples=100, derandomize=True, database=None, deadline=None)


@pytest.fixture(scope="module")
def load_bytes(tmp_path_factory):
    path = tmp_path_factory.mktemp("fuzz") / "model.ajdc"

    def attempt(content):
        path.write_bytes(content)
        return load(path)

    return attempt


@SEEDED
@given(NAMES, st.integers(0, 40) | st.integers(0, 10**5), st.integers(1, 255), st.binary())
def test_any_change_of_bytes_is_refused(load_bytes, name, place, flip, noise):
    content = FILES[name]
    place %= len(content)
    flipped = content[:place] + bytes([content[place] ^ flip]) + content[place + 1 :]
    for changed in (flipped, content[:place], content + b"\0" + noise, noise, pack(noise, b"")):
        with pytest.raises(ValueError, match=r"damaged|not a model|newer"):
            load_bytes(changed)


@settings(SEEDED, max_examples=300)
@given(NAMES, st.randoms(use_true_random=True), st.lists(VALUES, min_size=1, max_size=3))
def test_changed_json_with_a_right_checksum_raises_only_value_errors(
    load_bytes, name, random, values
):
    document, data = unpack(FILES[name])
    for value in values:
        if places := list(slots(document)):
            node, key = random.choice(places)
            donor, its_key = random.choice(list(slots(unpack(FILES[name])[0])))
            node[key] = random.choice([value, donor[its_key]])
            if random.random() < 0.2:
                del node[key]
    with suppress(ValueError):
        assert isinstance(load_bytes(pack(document, data)), BaseEstimator)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "truncated"),
        (FILES["nss"][:-1], "truncated"),
        (FILES["nss"].replace(b'"sfreq":32', b'"sfreq":64'), "checksum"),
        (pickle.dumps({"a": 1}), "not a model file"),
        (pack(*unpack(FILES["nss"]), version=migrations.format_version() + 1), "Upgrade"),
        (pack(*unpack(FILES["nss"]), version=0), "out of range"),
        (pack(b"[" * 10**5, b""), "JSON"),
        (pack({"model": 3}, b""), "no fitted estimator"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_error_names_the_fault(load_bytes, content, message):
    with pytest.raises(ValueError, match=message):
        load_bytes(content)


@pytest.mark.parametrize(
    ("name", "keys", "value", "message"),
    [
        ("nss", "type", "tabnanny.check", "does not know"),
        ("nss", "fields transform", 1, "'transform' among the fields"),
        ("nss", "arguments later", 1, "'later' among the arguments.*upgrade"),
        ("nss", "fields mixing_ dtype", "|O", "dtype"),
        ("nss", "fields mixing_ dtype", "<U2", "not Unicode"),
        ("nss", "fields mixing_ shape", [10**4, 10**4], "more bytes than the file has"),
        ("nss", "fields mixing_ shape", [-1, 3], "described by"),
        ("nss", "fields mixing_ shape", [2, 3], "mixing_ has the wrong type or shape"),
        ("nss", "fields", {"n_features_in_": 3}, "lacks"),
        ("nss", "fields freqs_", {"type": "objects", "shape": [10**8], "items": []}, "malformed"),
        ("ajdc", "fields _running fields settings", "text", "Running.settings"),
        ("power", "arguments memory", "cache", "'memory' among the arguments"),
        ("power", "arguments steps", {"type": "range", "items": [10**8]}, "list of pairs"),
        (
            "nss",
            "fields freqs_",
            {"type": "dict", "items": [{"type": "range", "items": [10**8]}]},
            "malformed",
        ),
    ],
)
def test_a_forged_file_imports_and_allocates_nothing(load_bytes, name, keys, value, message):
    document, data = unpack(FILES[name])
    node, (*parents, last) = document["model"], keys.split()
    for key in parents:
        node = node[key]
    node[last] = value
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            load_bytes(pack(document, data))
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()
    assert "tabnanny" not in sys.modules


def test_arrays_cannot_share_bytes_to_outgrow_the_file(load_bytes):
    array = {"type": "array", "dtype": "<f8", "shape": [100], "axes": [0], "offset": 0}
    with pytest.raises(ValueError, match="more bytes than the file has"):
        load_bytes(pack({"model": {"type": "list", "items": [array, array]}}, bytes(800)))
