import numpy as np
import pytest
from scipy import signal

from ajdc_sklearn import BandPower

from ..truth import assert_close


def scipy_power(record, length=128):
    freqs, density = signal.welch(record, 128, nperseg=length)
    bands = [(freqs >= low) & (freqs < high) for low, high in ((8, 13), (13, 30))]
    return np.column_stack([density[:, band].sum(axis=1) for band in bands]).ravel() * freqs[1]


def test_it_integrates_scipys_welch_density(epoched):
    expected = [scipy_power(epoch) for epoch in epoched.X]
    assert_close(BandPower(128, log=False).fit_transform(epoched.X), expected)
    assert_close(BandPower(128).fit_transform(epoched.X), np.log(expected))


def test_short_epochs_and_whole_recordings(mixture):
    X = mixture.X
    power = BandPower(128, log=False).fit(X)
    assert_close(power.transform(X), [scipy_power(X.T)])
    expected = [scipy_power(X[:75].T, 75), scipy_power(X[:300].T)]
    assert_close(power.transform([X[:75].T, X[:300].T]), expected)


def test_features_are_named_and_finite_on_silence():
    power = BandPower(128)
    assert np.isfinite(power.fit_transform(np.zeros((3, 2, 128)))).all()
    assert power.get_feature_names_out(["a", "b"]).tolist() == [
        "a_8-13Hz", "a_13-30Hz", "b_8-13Hz", "b_13-30Hz",
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sfreq": None}, "sfreq is missing"),
        ({"bands": [(60, 70)]}, "Nyquist"),
        ({"bands": [(10.2, 10.8)]}, "no frequency bin"),
        ({"bands": [(13, 8)]}, "low < high"),
    ],
)
def test_bad_arguments_name_their_cause(epoched, arguments, message):
    with pytest.raises(ValueError, match=message):
        BandPower(**{"sfreq": 128, **arguments}).fit(epoched.X)
