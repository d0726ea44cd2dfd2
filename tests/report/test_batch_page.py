"""Doubts, outliers and the index page of a study."""

import csv
import io
import json
from pathlib import Path

import mne
import numpy as np
import pytest

from ajdc_sklearn import AJDC, ArtifactRemover, Cleaner
from ajdc_sklearn._cli.doubts import doubts_about
from ajdc_sklearn._cli.recipe import findings
from ajdc_sklearn._cli.summary import is_ours, summarize
from ajdc_sklearn._cli.tasks import Task

from ..cleaning.simulation import SFREQ, as_raw, blinks, brain

FACTS = {"recording": {"seconds": 100, "sfreq": 200}}
NEW = {"eeg_power_removed": 0.2, "line_noise_removed": 0.1, "eeg_rms_uv": 12}


def sources(count):
    return {"count": 64, "removed": [{"index": n, "reasons": ["eog"]} for n in range(count)]}


def record(**changes):
    plain = {"input": {}, "settings": {}, "doubts": [], "warnings": [], "power_removed": 0.3}
    found = {"channels": list(map(str, range(64))), "bad_channels": {}, "sources": sources(2)}
    return FACTS | plain | found | {"bursts": {"unrepaired_seconds": 0}} | changes


def study(folder, records, names=None):
    """The rows of summary.csv by name. The page and the table are written into ``folder``."""
    tasks = []
    for name, content in zip(names or map(str, range(len(records))), records, strict=True):
        tasks.append(Task(Path(name), [], None, folder / f"{name}.fif", None, None))
        tasks[-1].record.write_text(json.dumps(content | {"report": f"{name}.html"}))
    files = summarize(tasks, {}, folder)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
        assert is_ours(folder / name)
    return {row["recording"]: row for row in csv.DictReader(io.StringIO(files["summary.csv"]))}


@pytest.mark.parametrize(("left", "is_doubtful"), [(0.2, True), (0.5, False)])
def test_a_recording_that_lost_its_eeg_is_doubtful_by_itself(left, is_doubtful):
    before, after = as_raw(brain()), as_raw(left * brain())
    found = findings(ArtifactRemover(AJDC()).fit(before), before, after, None, {})
    assert found["eeg_power_removed"] == pytest.approx(1 - left**2, abs=0.001)
    said = ["96 % of the median channel's power at 1-30 Hz was removed"]
    assert doubts_about(FACTS | found) == said * is_doubtful


@pytest.mark.parametrize(("sfreq", "hertz"), [(SFREQ, 50), (70, 50)])
def test_strong_line_noise_is_no_reason_for_doubt_even_as_an_alias(sfreq, hertz):
    times = np.arange(40 * sfreq) / sfreq
    X = brain(sfreq=sfreq) + 3e-4 * np.sin(2 * np.pi * hertz * times)
    raw = mne.io.RawArray(X, mne.create_info(19, sfreq, "eeg"), verbose=False)
    cleaner = Cleaner(mains=hertz).fit(raw)
    found = findings(cleaner, raw, cleaner.clean(raw), cleaner.inspect(raw), {})
    assert min(found["power_removed"], found["line_noise_removed"]) > 0.95
    assert found["eeg_power_removed"] < 0.1
    assert not doubts_about(FACTS | found)


@pytest.mark.parametrize("model", [Cleaner(), ArtifactRemover(AJDC(), exclude="eog")])
def test_the_amplitude_is_that_of_the_eeg_in_microvolts(model):
    raw = as_raw(brain() + blinks(40 * SFREQ))
    model.fit(raw)
    log = model.inspect(raw) if isinstance(model, Cleaner) else None
    truth = as_raw(brain()).filter(1, 30, h_trans_bandwidth=1, verbose=False).get_data()
    found = findings(model, raw, model.clean(raw), log, {})["eeg_rms_uv"]
    assert found == pytest.approx(1e6 * np.median(truth.std(axis=1)), rel=0.15)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"eeg_power_removed": 0.7}, "power removed at 1-30 Hz: 70 %, far above"),
        ({"eeg_rms_uv": 3}, "3 µV, far below the study's median of 12 µV"),
        ({"eeg_rms_uv": 50}, "50 µV, far above"),
        ({"bursts": {"unrepaired_seconds": 4}}, "unrecoverable time: 4 %"),
        ({"bad_channels": dict.fromkeys("abcde", "flat")}, "bad channels: 5"),
        ({"sources": sources(9)}, "sources removed: 9"),
    ],
)
def test_two_outliers_do_not_hide_each_other(tmp_path, change, reason):
    rows = study(tmp_path, [record(**NEW)] * 5 + [record(**NEW | change)] * 2)
    assert [row["status"] for row in rows.values()] == ["outlier"] * 2 + ["fine"] * 5
    assert reason in rows["6"]["outliers"]


@pytest.mark.parametrize(
    "changes",
    [
        [{}] * 6 + [{"eeg_power_removed": 0.25, "eeg_rms_uv": 13, "sources": sources(3)}],
        [{}] * 6 + [{"bad_channels": {"a": "flat"}, "bursts": {"unrepaired_seconds": 0.5}}],
        [{}] * 6 + [{"line_noise_removed": 0.99, "power_removed": 0.99}],
        [{"sources": sources(9)}] * 6 + [{"sources": sources(0)}],
        [{"eeg_power_removed": share / 10} for share in range(9)],
        [{}] * 3 + [{"eeg_power_removed": 0.7}],
    ],
    ids=["alike", "trifles", "line noise", "cleaner than most", "wide spread", "too few"],
)
def test_these_studies_have_no_outlier(tmp_path, changes):
    rows = study(tmp_path, [record(**NEW | change) for change in changes])
    assert {(row["status"], row["outliers"]) for row in rows.values()} == {("fine", "")}


def test_records_without_the_figure_for_the_eeg_band_are_judged_by_their_total(tmp_path):
    hum = {"frequency": 50, "lines": [50]}
    rows = study(tmp_path, [record(power_removed=0.95), record(power_removed=0.95, mains=hum)])
    assert [row["status"] for row in rows.values()] == ["doubtful", "fine"]
    assert rows["1"]["eeg_power_removed"] == ""
    assert list(rows["1"]).index("power_removed") == 11


@pytest.mark.parametrize("size", [2, 500])
def test_each_recording_is_a_dot_at_its_value_that_links_to_its_report(browser, tmp_path, size):
    shares = np.r_[0.8, np.random.default_rng(0).uniform(0.1, 0.3, size - 1)]
    names = ['<img src=x>"#?', *map(str, range(1, size))]
    study(tmp_path, [record(**NEW | {"eeg_power_removed": share}) for share in shares], names)
    (tmp_path / f"{names[0]}.html").write_text("<title>its report</title>")
    page = browser.new_page(offline=True, viewport={"width": 380, "height": 700})
    page.goto((tmp_path / "index.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") == 380
    assert page.locator("img").count() == 0
    assert page.locator("a[href='methods.txt']").count() == 1
    assert page.locator(".dot").count() == 6 * size
    chart = page.locator("#study svg").first
    assert chart.locator(".flagged").count() == (size > 2)
    dot = chart.locator(".dot", has_text="80 %")
    tick = chart.locator("text", has_text="80")
    assert float(dot.get_attribute("cx")) == float(tick.get_attribute("x"))
    dot.click()
    page.wait_for_function("document.title == 'its report'")
    page.close()
