"""Every way to transform segments gives SciPy's cospectra, in both precisions and layouts."""

import numpy as np
import pytest

from ajdc_sklearn import CospectraTransformer
from ajdc_sklearn._spectra import coefficients
from ajdc_sklearn._spectra import segments as segments_module
from ajdc_sklearn._spectra.conditions import Stretch
from ajdc_sklearn._spectra.fourier import make_segmenter
from ajdc_sklearn._spectra.segments import Segments

from ..truth import assert_close, scipy_cross_spectra

LAYOUTS = {
    "by channel": np.ascontiguousarray,
    "by sample": lambda X: np.ascontiguousarray(X.swapaxes(1, 2)).swapaxes(1, 2),
    "backwards": lambda X: np.ascontiguousarray(X[:, :, ::-1])[:, :, ::-1],
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("trend", ["constant", "linear"])
@pytest.mark.parametrize(("scales", "tolerance"), [(None, 1e-11), (np.array([0.5, 1, 3]), 1e-4)])
@pytest.mark.parametrize(
    ("way", "sfreq", "length", "hop", "taper", "fmax"),
    [
        ("_by_product", 160, 80, 80, ("tukey", 0.25), 40),
        ("_by_folding", 160, 160, 80, "hann", 40),
        ("_by_folding", 125, 125, 63, "boxcar", 40),
        ("_in_two_stages", 2000, 2000, 1000, "hann", 40),
        ("_in_two_stages", 2048, 2048, 512, "blackman", 30),
        ("_by_fft", 500, 500, 250, "hann", 200),
    ],
)
def test_each_way_matches_scipy(
    way, sfreq, length, hop, taper, fmax, scales, tolerance, trend, layout
):
    """The drift is up to a thousand times a bin's amplitude, and float32 rounds 1e-7 of it."""
    X = np.random.default_rng(0).normal(5, size=(2, 3, 3 * length + 7))
    X += np.linspace(0, 20, X.shape[2]) * [[0], [1], [-1]]
    segmenter = make_segmenter(sfreq, length, hop, taper, 0, fmax)
    dtype = np.dtype(float if scales is None else np.float32)
    assert coefficients._quickest_transform(segmenter, trend, dtype).func.__name__ == way

    stretch = Stretch(LAYOUTS[layout](X), np.zeros(2, dtype=int))
    segments = Segments([stretch], segmenter, scales=scales, trend=trend)
    welch = {"window": taper, "nperseg": length, "noverlap": length - hop, "detrend": trend}
    for record, found in zip(X, segments.pool(segments.record, cross=True)[0], strict=True):
        freqs, expected = scipy_cross_spectra(record, sfreq, **welch)
        assert_close(found, expected[freqs <= fmax], tolerance)


@pytest.mark.parametrize("bins", [None, np.array([[0, 40]])])
@pytest.mark.parametrize("cells", [[0, 1, 2, 3], [2, 0, 2, 1], [0, 2, 1, 1], [0, 0, 0, 1]])
def test_cells_that_span_chunks_and_batches_match_scipy(monkeypatch, cells, bins):
    """A chunk holds two records, whose cells may be the same, adjacent or apart."""
    monkeypatch.setattr(segments_module, "_CHUNK_SIZE", 1)
    monkeypatch.setattr(segments_module, "_BATCH_SIZE", 600)
    X = np.random.default_rng(0).normal(size=(4, 3, 16 * 160))
    stretch = Stretch(X, np.zeros(4, dtype=int))
    segments = Segments([stretch], make_segmenter(160, 160, 160, "hann", 1, 40))
    found = segments.pool(np.array(cells)[segments.record], bins)[0]
    welch = {"nperseg": 160, "noverlap": 0, "detrend": "linear"}
    spectra = np.array([scipy_cross_spectra(record, 160, **welch)[1][1:41].real for record in X])
    spectra = spectra if bins is None else spectra.sum(axis=1, keepdims=True)
    assert_close(found, [spectra[np.equal(cells, cell)].mean(axis=0) for cell in np.unique(cells)])


def test_a_segment_of_two_samples_keeps_its_slope():
    X = np.random.default_rng(0).normal(size=(100, 3))
    step = CospectraTransformer(2, fmin=1, fmax=1, taper="boxcar", signatures="frequency")
    expected = scipy_cross_spectra(X.T, 2, window="boxcar", nperseg=2)[1].real[1:]
    assert_close(step.fit_transform(X).diagonalization_set.matrices, expected)
