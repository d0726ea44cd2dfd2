"""Every estimator on the recordings that people really have, against known sources."""

import copy
from functools import cache

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
from scipy import signal

from ajdc_sklearn import AJDC, AJDCFeatures, ArtifactRemover, BandPower, make_mixture
from ajdc_sklearn.ajd import SOLVERS

from .estimators import ESTIMATORS, REMOVERS, SEPARATORS
from .simulated_files import NAMES, blinking
from .truth import assert_close, worst_match

SFREQ = 128
X, SOURCES, MIXING = make_mixture(6, duration=40, random_state=0)
UNITS = np.tile([1e-5, 1e-13], 3)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
every_separator = pytest.mark.parametrize("name", SEPARATORS)
every_remover = pytest.mark.parametrize("name", REMOVERS)
every_estimator = pytest.mark.parametrize("name", ESTIMATORS)


def through_edf(data, limit=None):
    """Written to and read from 16-bit EDF, with each channel's own range or with +-limit."""
    span = None if limit is None else (-limit, limit)
    edf = edfio.Edf([edfio.EdfSignal(x, SFREQ, physical_range=span) for x in data.T])
    return np.column_stack([channel.data for channel in edfio.read_edf(edf.to_bytes()).signals])


def as_epochs(data, length=2 * SFREQ):
    return data[: len(data) // length * length].reshape(-1, length, data.shape[1]).swapaxes(1, 2)


def joined(records):
    return np.concatenate(list(records), axis=1).T


@cache
def healthy(name):
    """The sources that a separator finds in X, and its score."""
    separator = SEPARATORS[name](SFREQ).fit(X)
    return separator.transform(X), separator.score(X)


def assert_recovered(name, found, true=SOURCES):
    # The two closed forms rest on a pair of matrices, and move most with any change of data.
    slack = 0.15 if name in ("gevd", "amuse") else 0.02
    assert worst_match(found, true) > worst_match(healthy(name)[0], SOURCES) - slack


def one_more(column):
    return lambda data: np.column_stack([data, column(data)])


def average_reference(data):
    wider = np.column_stack([data, np.zeros(len(data))])
    return wider - wider.mean(axis=1, keepdims=True)


# Each adds channels but no rank, and keeps every source.
LOSSES = {
    "average reference": average_reference,
    "interpolated": one_more(lambda data: data[:, :3] @ [0.5, 0.3, 0.2]),
    "duplicated": one_more(lambda data: data[:, 2]),
    "flat": one_more(lambda data: np.full(len(data), 0.1 * data.std())),
    "zero": one_more(lambda data: np.zeros(len(data))),
}
STORES = {
    "float64": np.asarray,
    "float32": np.float32,
    "edf": through_edf,
    "edf of a wide range": lambda data: through_edf(data, 100 * data.std()),
}


@pytest.mark.parametrize("store", ["float32", "edf"])
@every_separator
def test_lost_rank_and_flat_channels_cost_no_source(name, store):
    data = X
    for lose in LOSSES.values():
        data = lose(data)
    data = STORES[store](data)
    separator = SEPARATORS[name](SFREQ).fit(data)
    found = separator.transform(data)
    assert found.shape == SOURCES.shape
    assert_recovered(name, found)
    varying = slice(-2)
    assert_close(separator.inverse_transform(found)[:, varying], data[:, varying], 1e-3)
    assert separator.score(data) == pytest.approx(healthy(name)[1], rel=0.3)


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("loss", [*LOSSES, "removed"])
def test_each_loss_of_rank_is_counted(loss, store):
    data = SOURCES[:, 2:] @ MIXING.T[2:] if loss == "removed" else LOSSES[loss](X)
    true = SOURCES[:, 2:] if loss == "removed" else SOURCES
    found = AJDC(SFREQ).fit_transform(STORES[store](data))
    assert found.shape == true.shape
    assert worst_match(found, true) > 0.99


@pytest.mark.parametrize(("store", "tolerance"), [("float32", 1e-4), ("edf", 1e-3)])
def test_32_channels_minus_their_mean_give_31_sources(store, tolerance):
    data = make_mixture(32, random_state=0).X
    data = STORES[store](data - data.mean(axis=1, keepdims=True))
    ajdc = AJDC(SFREQ).fit(data)
    assert ajdc.n_components_ == ajdc.rank_ == 31
    assert_close(ajdc.inverse_transform(ajdc.transform(data)), data, tolerance)


@cache
def crowded():
    return make_mixture(64, duration=10, random_state=0)


@pytest.mark.filterwarnings("ignore::ajdc_sklearn.ShortDataWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@every_estimator
def test_fewer_segments_than_channels(name):
    data, sources, _ = crowded()
    estimator = ESTIMATORS[name](SFREQ)
    sweeps = name in ("pham", "jacobi", "nss", "sobi")
    limits = {
        key: 3 if sweeps else 20 for key in estimator.get_params() if key.endswith("max_iter")
    }
    found = estimator.set_params(**limits).fit(data).transform(data)
    assert np.isfinite(found).all()
    if name in SEPARATORS:
        assert_close(estimator.inverse_transform(found), data, 1e-7)
        assert -np.inf < estimator.score(data) < 0
        ours, channels = (
            np.median(np.abs(np.corrcoef(sources.T, x.T)[:64, 64:]).max(axis=1))
            for x in (found, data)
        )
        assert ours > channels + 0.05


@pytest.mark.filterwarnings("ignore::ajdc_sklearn.ShortDataWarning")
def test_64_sources_are_recovered_from_10_seconds():
    data, sources, _ = crowded()
    matches = np.abs(np.corrcoef(sources.T, AJDC(SFREQ).fit_transform(data).T)[:64, 64:])
    assert np.median(matches.max(axis=1)) > 0.85


@pytest.mark.parametrize("store", [np.asarray, np.float32])
@every_separator
def test_mixed_units_leave_the_sources_as_they_were(name, store):
    data = store(X * UNITS)
    separator = SEPARATORS[name](SFREQ).fit(data)
    found = separator.transform(data)
    assert worst_match(found, healthy(name)[0]) > 1 - 1e-4
    assert_close(separator.inverse_transform(found) / UNITS, X, 1e-4)
    assert separator.score(data) == pytest.approx(healthy(name)[1], rel=1e-3)


@cache
def blinks():
    """EEG with blinks and without, in units of 10 microvolts."""
    raw, brain = blinking(n_times=20 * SFREQ)
    return 1e5 * raw.get_data("eeg").T, 1e5 * brain.T


@pytest.mark.parametrize("small", [NAMES[:4], NAMES[4:], NAMES[::2], ["O2"]], ids="".join)
@every_remover
def test_blinks_are_found_and_leave_both_sensor_types_in_any_units(name, small):
    data, brain = blinks()
    units = np.where(np.isin(NAMES, small), 1e-13, 1e-5)
    plain, mixed = (REMOVERS[name](SFREQ) for _ in range(2))
    expected = plain.fit_transform(pd.DataFrame(data, columns=NAMES))
    cleaned = mixed.fit_transform(pd.DataFrame(data * units, columns=NAMES)) / units
    assert len(mixed.exclude_) == 1
    assert_close(cleaned, expected, 1e-3)
    assert_close(mixed.scores_["eog"].max(), plain.scores_["eog"].max(), 0.1)
    assert ((cleaned - brain).std(axis=0) < 0.3 * (data - brain).std(axis=0))[:4].all()


@pytest.mark.parametrize("store", ["float32", "edf"])
@every_remover
def test_blinks_are_removed_despite_lost_rank_and_flat_channels(name, store):
    data, brain = blinks()
    for lose in (LOSSES["average reference"], LOSSES["duplicated"], LOSSES["zero"]):
        data, brain = lose(data), lose(brain)
    remover = REMOVERS[name](SFREQ)
    cleaned = remover.fit_transform(STORES[store](data))
    assert (remover.n_components_, len(remover.exclude_)) == (8, 1)
    assert np.linalg.norm(cleaned - brain) < 0.2 * np.linalg.norm(data - brain)


@pytest.mark.parametrize("keep_residual", [False, True])
@every_remover
def test_cleaning_keeps_the_level_of_a_flat_channel(name, keep_residual):
    data = np.column_stack([blinks()[0], np.full(len(blinks()[0]), 7.0)])
    cleaned = REMOVERS[name](SFREQ).set_params(keep_residual=keep_residual).fit_transform(data)
    assert_close(cleaned[:, :-1], REMOVERS[name](SFREQ).fit_transform(data[:, :-1]), 1e-4)
    np.testing.assert_allclose(cleaned[:, -1], 7.0 * (keep_residual or name == "local"), atol=1e-9)


def drop_out(data):
    data[300:700, 2] = 0


def go_blank(data):
    data += 1e3 * np.arange(data.shape[1])
    data[300:700] = 0


def spike(data):
    data[650] += 1e9 * np.arange(1, data.shape[1] + 1)


every_mishap = pytest.mark.parametrize("mishap", [drop_out, go_blank, spike])


@every_mishap
@pytest.mark.parametrize("name", ["reweight", "partial_fit", "steps", "semi-blind", "blocks"])
def test_a_dropout_or_spike_costs_no_source(name, mishap):
    mishap(data := X.copy())
    separator = SEPARATORS[name](SFREQ).fit(data)
    assert_recovered(name, separator.transform(data)[800:], SOURCES[800:])
    assert separator.score(data) == pytest.approx(healthy(name)[1], rel=0.3)


@every_mishap
@every_remover
def test_a_dropout_or_spike_neither_hides_blinks_nor_passes_for_one(name, mishap):
    data, brain = blinks()
    mishap(faulty := data.copy())
    remover = REMOVERS[name](SFREQ)
    cleaned = remover.fit_transform(faulty)
    assert np.isfinite(cleaned).all()
    assert len(remover.exclude_) == 1
    assert (cleaned - brain)[800:].std(axis=0).sum() < 0.3 * (data - brain)[800:].std(axis=0).sum()


def test_local_removal_does_not_smear_a_spike():
    data, _ = blinks()
    spike(faulty := data.copy())
    remover = ArtifactRemover(AJDC(SFREQ), [3, 4], removal="local").fit(data)
    far = np.abs(np.arange(len(data)) - 650) > SFREQ
    assert_close(remover.clean(faulty)[far], remover.clean(data)[far], 0.05)


@pytest.mark.parametrize("fault", [*LOSSES, "edf", "units", drop_out, go_blank, spike])
def test_features_follow_the_source_that_tells_the_classes_apart(fault):
    y = np.array(["left", "right"])[np.arange(20) % 2]
    sources = as_epochs(SOURCES).copy()
    sources[y == "right", 3] *= 4
    data = joined(MIXING @ sources)
    if callable(fault):
        fault(data)
    else:
        others = {"edf": lambda x: through_edf(average_reference(x)), "units": UNITS.__mul__}
        data = (LOSSES | others)[fault](data)
    step = AJDCFeatures(SFREQ, n_features=1)
    table = step.fit_transform(as_epochs(data), y)
    assert np.isfinite(table).all()
    assert step.unmixer_.rank_ == 6
    assert worst_match(data[800:] @ step.filters_.T, joined(sources)[800:, 3:4]) > 0.98


@pytest.mark.parametrize("store", [np.asarray, np.float32])
def test_band_power_follows_the_units_and_is_finite_on_a_flat_channel(store):
    plain = BandPower(SFREQ).fit_transform(as_epochs(X))
    table = BandPower(SFREQ).fit_transform(store(as_epochs(LOSSES["zero"](X * UNITS))))
    assert_close(table[:, :-2] - 2 * np.log(UNITS).repeat(2), plain, 1e-4)
    assert np.isfinite(table).all()


def awkward(case):
    """A sampling rate, records that hold the samples of X in order, and labels."""
    if case == "unequal lengths":
        return SFREQ, np.split(X.T, [130, 1000, 1333, 4000], axis=1), list("ababa")
    if case == "one sample over the window":
        return SFREQ, as_epochs(X, SFREQ + 1), None
    if case == "a class of one epoch":
        return SFREQ, as_epochs(X), ["rare", *["left", "right"] * 9, "left"]
    return 173.61, as_epochs(X, 347), None


@pytest.mark.parametrize(
    "case", ["unequal lengths", "one sample over the window", "a class of one epoch", "173.61 Hz"]
)
@every_estimator
def test_awkward_lengths_labels_and_rates(name, case):
    sfreq, records, y = awkward(case)
    estimator = ESTIMATORS[name](sfreq).fit(records, y)
    found, data = estimator.transform(records), joined(records)
    if name in SEPARATORS:
        assert_recovered(name, joined(found), SOURCES[: len(data)])
        assert_close(joined(estimator.inverse_transform(found)), data)
        assert -np.inf < estimator.score(records) < 0
    elif name in REMOVERS:
        assert_close(joined(found), data)  # There is no artifact to remove.
    else:
        filters = getattr(estimator, "filters_", np.eye(6).repeat(2, axis=0))
        bands = np.resize(estimator.bands_, (len(filters), 2))
        for row, record in zip(found, records, strict=True):
            freqs, density = signal.welch(filters @ record, sfreq, nperseg=round(sfreq))
            within = (freqs >= bands[:, :1]) & (freqs < bands[:, 1:])
            assert_close(row, np.log((density * within).sum(axis=1) * freqs[1]), 1e-6)


def read_only(data):
    data = data.copy()
    data.flags.writeable = False
    return data


LAYOUTS = {
    "int16": lambda data: data.astype(np.int16),
    "unsigned": lambda data: data.astype(np.uint16),
    "big-endian": lambda data: data.astype(">i4"),
    "read-only": read_only,
    "fortran": np.asfortranarray,
    "strided": lambda data: np.flip(np.flip(data).repeat(2, axis=-1)[..., ::2]),
}


@pytest.mark.parametrize(
    ("name", "shape"),
    # The solvers never see the caller's array, so one stands for all.
    [(name, as_epochs) for name in ESTIMATORS if name not in SOLVERS]
    + [(name, np.asarray) for name in ("lbfgs", "partial_fit", "sobi", "nss", "local", "power")],
)
def test_type_and_memory_order_change_nothing_and_nothing_is_changed(name, shape):
    data = blinks()[0][:1536] if name in REMOVERS else X[:1536, :4] @ np.triu(np.ones((4, 4)))
    # Squares and sums of these overflow 16 bits.
    counts = shape(np.round(32000 * (data - data.min()) / np.ptp(data)))
    expected = ESTIMATORS[name](SFREQ).fit(counts).transform(counts)
    for layout, convert in LAYOUTS.items():
        given, estimator = convert(counts.copy()), ESTIMATORS[name](SFREQ)
        arguments = copy.deepcopy(estimator.get_params())
        found = estimator.fit(given).transform(given)
        assert_close(found, expected, 1e-3)
        if name in SEPARATORS:
            assert_close(estimator.inverse_transform(read_only(found)), counts)
            estimator.score(given)
        assert np.array_equal(given, counts), layout
        assert not np.shares_memory(found, given)
        assert repr(estimator.get_params()) == repr(arguments)


def test_arguments_that_are_arrays_and_the_labels_are_not_written_to():
    arguments = {
        "mask": read_only(np.linspace(1, 2, 40)),
        "spatial_filter": read_only(np.eye(6)[:5]),
        "bands": read_only(np.array([[1.0, 13], [13, 40]])),
    }
    y, weights = read_only(np.arange(20) % 2), read_only(np.linspace(1, 2, 20))
    remover = ArtifactRemover(AJDC(SFREQ, **arguments), read_only(np.array([3, 1])))
    remover.fit(read_only(as_epochs(X)), y, sample_weight=weights, groups=y)
    assert remover.exclude.tolist() == [3, 1]
    assert not hasattr(remover.unmixer, "components_")


def named(kind, order):
    data, names = blinks()[0][:1536, order], [NAMES[index] for index in order]
    if kind == "frame":
        return pd.DataFrame(data, columns=names)
    info = mne.create_info(names, SFREQ, "eeg")
    if kind == "raw":
        return mne.io.RawArray(data.T, info, verbose="error")
    return mne.EpochsArray(as_epochs(data), info, verbose="error")


@pytest.mark.parametrize("kind", ["frame", "raw", "epochs"])
@pytest.mark.parametrize("name", [name for name in ESTIMATORS if name not in SOLVERS[1:]])
def test_channels_in_another_order_are_matched_in_mne_and_refused_in_a_table(name, kind):
    order = [3, 0, 7, 1, 2, 6, 5, 4]
    fitted, shuffled = named(kind, list(range(8))), named(kind, order)
    estimator = ESTIMATORS[name](SFREQ).fit(fitted)
    for method in filter(lambda m: hasattr(estimator, m), ["transform", "score", "clean"]):
        if kind == "frame":
            with pytest.raises(ValueError, match="another order"):
                getattr(estimator, method)(shuffled)
            continue
        found, expected = (getattr(estimator, method)(given) for given in (shuffled, fitted))
        if method == "clean":
            assert found.ch_names == shuffled.ch_names
            found, expected = found.get_data(NAMES), expected.get_data()
        assert_close(found, expected)


@pytest.mark.parametrize("kind", ["frame", "raw"])
def test_a_chunk_in_another_order_is_matched_or_refused(kind):
    first, shuffled = named(kind, list(range(8))), named(kind, list(range(8))[::-1])
    ajdc = AJDC(SFREQ).partial_fit(first)
    if kind == "frame":
        with pytest.raises(ValueError, match="another order"):
            ajdc.partial_fit(shuffled)
    else:
        expected = AJDC(SFREQ).partial_fit(first).partial_fit(first).components_
        assert_close(ajdc.partial_fit(shuffled).components_, expected, 1e-4)


@pytest.mark.parametrize("estimator", [AJDC(SFREQ), ArtifactRemover(AJDC(SFREQ), [0])], ids=repr)
def test_a_table_of_sources_in_another_order_is_refused(estimator):
    sources = estimator.set_output(transform="pandas").fit_transform(X)
    assert estimator.inverse_transform(sources).shape == X.shape
    with pytest.raises(ValueError, match="another order"):
        estimator.inverse_transform(sources.iloc[:, ::-1])
