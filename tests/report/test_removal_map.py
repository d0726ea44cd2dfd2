"""The map of what was removed, read back from its pixels."""

import base64
import io
import re

import mne
import numpy as np
import pytest
from matplotlib.image import imread

from ajdc_sklearn import AJDC, ArtifactRemover, Cleaner
from ajdc_sklearn._report.removal_map import removal_map
from ajdc_sklearn._report.view import View

from ..cleaning.simulation import INFO, SFREQ, as_raw, blinks, brain

TIMES = np.arange(40 * SFREQ) / SFREQ


def microvolts(html):
    """Each pixel's value by the colour scale that is drawn with it, which spans 1 to 100 µV."""
    images = dict(re.findall(r'<image class="(\w+)"[^>]*base64,([^"]*)', html))
    pixels, scale = (imread(io.BytesIO(base64.b64decode(images[k]))) for k in images)
    assert all(label in html for label in (">≤ 1<", ">10<", ">≥ 100<", "µV RMS"))
    nearest = np.abs(pixels[:, :, None] - scale[0]).sum(axis=-1).argmin(axis=-1)
    return 100 ** (nearest / (scale.shape[1] - 1))


@pytest.mark.parametrize("epoched", [False, True])
def test_without_a_log_the_colour_gives_the_amplitude_in_its_place_despite_offsets(epoched):
    removed = np.zeros((19, len(TIMES))) + np.linspace(-0.01, 0.01, 19)[:, None]
    removed[5] += 30e-6 * 2**0.5 * np.sin(2 * np.pi * 10 * TIMES) * (abs(TIMES - 12) < 2)
    pair = [as_raw(brain() + removed), as_raw(brain())]
    if epoched:
        pair = [mne.make_fixed_length_epochs(raw, 2, preload=True, verbose=False) for raw in pair]
    html = removal_map(View(ArtifactRemover(AJDC()).fit(pair[0]), *pair, None), None)
    shown = microvolts(html)
    assert shown.shape == (19, 80)
    assert shown[5, 20:28] == pytest.approx(30, rel=0.25)
    shown[5, 20:28] = 1
    assert shown.max() < 1.5
    assert (">epochs<" in html) == epoched


def test_blinks_show_through_line_noise_and_unrecoverable_segments_are_marked(show):
    X = brain() + blinks(len(TIMES)) + 1e-4 * np.sin(2 * np.pi * 50 * TIMES)
    X[:, 30 * SFREQ : 32 * SFREQ] = 0
    raw = as_raw(X).set_annotations(mne.Annotations([20], [1], ["BAD_cough"]))
    page = show(Cleaner().fit(raw), raw)
    shown = microvolts(page.inner_html("#map"))
    front, back = (shown[INFO.ch_names.index(name)] for name in ("Fp1", "O1"))
    assert front[2:4].min() > 30
    assert np.median(back) < 3
    whole = page.locator("#map image.removal").bounding_box()
    for style, seconds in {"lost": (30, 2), "marked": (20, 1)}.items():
        bar = page.locator(f"#map .span.{style}").bounding_box()
        found = 40 * np.array([bar["x"] - whole["x"], bar["width"]]) / whole["width"]
        assert found == pytest.approx(seconds, abs=0.3)


@pytest.mark.filterwarnings("ignore:Keeping 3 of 256")
def test_the_names_of_256_channels_do_not_overlap_on_a_phone(show):
    X = 1e-5 * np.random.default_rng(0).normal(size=(256, 2000))
    info = mne.create_info([f"E{n}" for n in range(256)], 100, "eeg")
    raw = mne.io.RawArray(X, info, verbose=False)
    page = show(ArtifactRemover(AJDC(n_components=3), exclude=[0]).fit(raw), raw)
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 380
    tops = page.locator("#map text[text-anchor=end]").evaluate_all(
        "names => names.map(name => name.getBoundingClientRect().top)"
    )
    assert len(tops) >= 50
    assert np.diff(tops).min() > 9
    assert page.locator("#map .row title").all_text_contents() == info.ch_names
