"""The report, as Chromium shows it from a local file."""

import shlex
import subprocess
import sys

import mne
import numpy as np

from ajdc_sklearn import AJDC, ArtifactRemover, Cleaner, make_mixture

NAMES = ["Fp1.", "Fp2.", "T7..", "C3..", "C4..", "T8..", "O1..", "O2.."]
MARKUP = ["<img src=x>", '"><b id=x>', "</svg><i>", "$title &lt;", "</title><script>x()</script>"]


def blinking(names=NAMES, duration=40):
    """Brain sources, and blinks that are strongest on the first two channels."""
    X = make_mixture(len(names) - 1, n_channels=len(names), duration=duration, random_state=0).X
    times = np.arange(len(X)) / 128
    blinks = 60 * np.exp(-(((times % 3.7 - 2) / 0.1) ** 2))
    X = X + np.outer(blinks, np.r_[1, 0.9, np.full(len(names) - 2, 0.1)])
    return mne.io.RawArray(X.T * 3e-6, mne.create_info(names, 128, "eeg"), verbose="error")


def test_every_source_is_shown_and_the_removal_explained(show):
    raw = blinking()
    remover = ArtifactRemover(AJDC(), exclude=["eog", 5]).fit(raw)
    page = show(remover, raw, settings={"window": 1.0})
    cards = page.locator("article")
    order = [f"source-{source}" for source in (0, 5, 1, 2, 3, 4, 6, 7)]
    assert cards.evaluate_all("cards => cards.map(card => card.id)") == order
    for part in ("img", "[aria-label='Power spectrum']", "[aria-label='Time course']"):
        assert cards.locator(part).count() == 8
    assert remover.reasons_["eog"][0] in cards.first.inner_text()
    assert f"{remover.scores_['eog'][0]:.2f}" in cards.first.inner_text()
    assert "ocular (0); chosen in the settings (5)" in page.inner_text("#summary")
    assert page.locator("#settings tr").inner_text().split() == ["window", "1.0"]

    front, back = cards.first.locator("img").evaluate(
        """image => {
            const n = image.naturalWidth, canvas = new OffscreenCanvas(n, n).getContext('2d');
            canvas.drawImage(image, 0, 0);
            return [0.1, 0.9].map(y => [...canvas.getImageData(n / 2, n * y, 1, 1).data]);
        }"""
    )
    assert front[0] > 2 * front[2], "the blink is dark red at the nose"
    assert min(back[:3]) > 180, "and pale at the back"


def test_markup_in_names_is_shown_as_text(show):
    raw, title = blinking(MARKUP), "</title><script>x()</script>&amp; $facts\udcff.edf"
    remover = ArtifactRemover(AJDC(), exclude="auto").fit(raw)
    page = show(remover, raw, title, {MARKUP[0]: MARKUP[1]})
    assert page.title() == page.inner_text("h1") == title.replace("\udcff", "?")
    assert page.locator("script, img, i, #x").count() == 0
    for name in MARKUP:
        assert name in page.text_content("#comparison")
        assert name in page.text_content("#source-0")
    assert MARKUP[1] in page.inner_text("#settings")


def test_epochs_with_nothing_removed_and_a_bad_channel(show):
    raw = blinking()
    raw.info["bads"] = ["C3.."]
    epochs = mne.make_fixed_length_epochs(raw, 1.5, preload=True, verbose="error")
    page = show(ArtifactRemover(AJDC()).fit(epochs), epochs)
    assert "No source was removed" in page.inner_text("#summary")
    assert "not cleaned: C3.." in page.inner_text("body")
    assert page.locator("#kept article").count() == 7


def test_an_unfiltered_hour_is_small_and_shows_the_blinks(show, tmp_path):
    short = blinking(duration=37)
    remover = ArtifactRemover(AJDC(), exclude=[0]).fit(short)
    data = np.tile(short.get_data(), 100)
    data += np.outer(np.arange(8) - 3, np.linspace(0.01, 0.02, data.shape[1]))
    page = show(remover, mne.io.RawArray(data, short.info, verbose="error"))
    assert (tmp_path / "report.html").stat().st_size < 350_000
    before, after = (
        page.locator(f"#comparison .wide .curve.{style}").first.bounding_box()["height"]
        for style in ("removed", "kept")
    )
    assert before > 2.5 * after


def test_rendering_leaves_pyplot_alone():
    code = """
import sys, mne
from mne.io import RawArray
loaded_by_mne = "matplotlib.pyplot" in sys.modules  # as in MNE 1.8
from ajdc_sklearn import AJDC, ArtifactRemover, make_mixture
from ajdc_sklearn._report import render_report
info = mne.create_info(sys.argv[1:], 128, "eeg")
raw = RawArray(make_mixture(8, random_state=0).X.T, info)
remover = ArtifactRemover(AJDC()).fit(raw)
assert "<img" in render_report(remover, raw, raw, title="", settings={})
assert loaded_by_mne or "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code, *NAMES], check=True)


def test_every_stage_is_shown_and_ticks_change_only_the_sources_of_the_command(show):
    raw = blinking([*NAMES[:7], MARKUP[4]])
    raw[:, :] = raw.get_data() + 1e-5 * np.sin(2 * np.pi * 50 * raw.times)
    raw[7, :] = 0
    words = ["ajdc", "clean", "$(x) 'a'" + MARKUP[4], "--sources"]
    page = show(Cleaner().fit(raw), raw, command=words)
    assert f"Bad channel {MARKUP[4]}" in page.inner_text("#stages")
    assert "50 Hz" in page.inner_text("#stages")
    cells = page.locator("#power tr", has_text="Line noise").locator("td").all_inner_texts()
    assert float(cells[0][:-2]) < 1 < 50 < float(cells[-1][:-2])
    assert "Mean of 11 blinks" in page.inner_text("#blinks")
    assert "O1" in page.inner_text("#posterior")
    assert shlex.split(page.inner_text("#command")) == [*words, "0"]
    page.check("[data-source='3']")
    assert shlex.split(page.inner_text("#command")) == [*words, "0", "3"]
    for source in (0, 3):
        page.uncheck(f"[data-source='{source}']")
    assert shlex.split(page.inner_text("#command")) == [*words, "none"]
