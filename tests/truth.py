"""Independent references that several test modules check against."""

import numpy as np
from scipy import signal


def scipy_cross_spectra(record, sfreq, **welch):
    """Frequencies and cross-spectra (n_freqs, n, n) of a record (n, n_times)."""
    freqs, cross = signal.csd(record[:, None], record[None], sfreq, **welch)
    return freqs, cross.transpose(2, 0, 1)


def scipy_band_cospectra(record, sfreq=128, fmin=1, fmax=40, detrend="linear"):
    """By default as a fit sees them; the arrays of a Cospectra have detrend="constant"."""
    freqs, cross = scipy_cross_spectra(record, sfreq, nperseg=round(sfreq), detrend=detrend)
    return cross.real[(freqs >= fmin) & (freqs <= fmax)]


def assert_close(actual, expected, tolerance=1e-9):
    """Equal to within a share of the largest expected value."""
    expected = np.asarray(expected)
    assert np.shape(actual) == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def worst_match(estimated, true):
    """The lowest correlation of a true source with its best estimate; time along the rows."""
    n = true.shape[1]
    return np.abs(np.corrcoef(true.T, estimated.T)[:n, n:]).max(axis=1).min()
