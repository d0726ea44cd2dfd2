"""A recording that is not preloaded is read in blocks, and gives the same report."""

import re
import tracemalloc

import mne
import numpy as np
import pytest

from ajdc_sklearn import AJDC, ArtifactRemover, Cleaner
from ajdc_sklearn._files.lazy_raw import LazyRaw
from ajdc_sklearn._report import render_report, timeline, trials, view
from ajdc_sklearn._report.overview import survey_channels
from ajdc_sklearn._report.removed_amplitude import measured_amplitude
from ajdc_sklearn.plot._curves import spectra

from ..cleaning.simulation import INFO, SFREQ, as_raw, blinks, brain

EEG, LIDS = brain(33), blinks(33 * SFREQ)
HUM = 1e-4 * np.sin(2 * np.pi * 50 * np.arange(33 * SFREQ) / SFREQ)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(view, "_MOST_LOADED", 0)
    for module in (timeline, trials):
        monkeypatch.setattr(module, "BLOCK_SIZE", 2**16)


def repeated(X, seconds):
    def read(start, stop):
        return X[:, np.arange(start, stop) % X.shape[1]]

    with mne.use_log_level("error"):
        raw = LazyRaw(INFO.copy(), seconds * SFREQ, read)
        return raw.set_annotations(mne.Annotations(np.arange(1, seconds - 1, 7), 0, "tone"))


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("model", [Cleaner(bursts=False), ArtifactRemover(AJDC(), exclude="eog")])
def test_a_long_recording_takes_a_fraction_of_its_size_in_memory(model, monkeypatch):
    monkeypatch.setattr("ajdc_sklearn.plot._curves._MOST_SEGMENTS", 10)
    monkeypatch.setattr("ajdc_sklearn._report.artifact_peaks._N_EXCERPTS", 3)
    short = as_raw(EEG + LIDS + HUM)
    model.fit(short)
    log = model.inspect(short) if isinstance(model, Cleaner) else None
    # The first report imports modules, which would count as memory.
    render_report(model, short, short, title="", settings={}, log=log)
    before, after = repeated(EEG + LIDS + HUM, 1200), repeated(EEG + 0.5 * LIDS, 1200)
    tracemalloc.start()
    html = render_report(model, before, after, title="", settings={}, log=log)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.3 * 8 * 19 * before.n_times
    assert int(re.search(r"blinks at .*?(\d+) % of", html)[1]) == pytest.approx(50, abs=4)
    assert ">min<" in html
    assert "172 trials" in html


def test_blocks_give_what_the_whole_recording_gives(request):
    drift = np.linspace(0, 0.01, EEG.shape[1])
    before, after = as_raw(EEG + LIDS + drift), as_raw(EEG)
    remover = ArtifactRemover(AJDC()).fit(after)

    def pictures():
        seen = view.View(remover, before, after, None)
        return measured_amplitude(seen), *survey_channels(seen, np.arange(3))[:2], *seen.densities

    whole = pictures()
    request.getfixturevalue("small_blocks")
    for found, expected in zip(pictures(), whole, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-18)


@pytest.mark.usefixtures("small_blocks")
def test_the_sources_are_shown_without_line_noise_although_the_log_keeps_none():
    raw = as_raw(EEG + LIDS + HUM)
    cleaner = Cleaner().fit(raw)
    freqs, densities = spectra(view.View(cleaner, raw, raw, cleaner.inspect(raw)).sources, SFREQ)
    beside = densities[:, (abs(freqs - 50) > 2) & (abs(freqs - 50) < 5)].mean(axis=1)
    assert (densities[:, freqs == 50][:, 0] < 3 * beside).all()
