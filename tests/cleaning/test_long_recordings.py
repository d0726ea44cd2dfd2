"""Long recordings are cleaned in blocks, with the same result and in little memory."""

import tracemalloc

import mne
import numpy as np
import pytest

from ajdc_sklearn import AJDC, ArtifactRemover, Cleaner
from ajdc_sklearn._cleaning.engine import recording
from ajdc_sklearn._cleaning.sources import remover
from ajdc_sklearn._cli.main import main
from ajdc_sklearn._files import reading

from ..truth import assert_close
from .simulation import INFO, SFREQ, blinks, brain

X = brain() + blinks(8000)


@pytest.mark.parametrize("keep_residual", [False, True])
@pytest.mark.parametrize("removal", ["whole", "local"])
@pytest.mark.parametrize("exclude", [[], [0, 3]])
@pytest.mark.filterwarnings("ignore::ajdc_sklearn.ReductionWarning")
def test_blocks_give_what_one_piece_gives(monkeypatch, exclude, removal, keep_residual):
    raw = mne.io.RawArray(np.vstack([X[:-1], np.full(8000, 1e-4)]), INFO)
    raw.set_annotations(mne.Annotations([7, 20], [2, 0], ["BAD_move", "boundary"]))
    model = ArtifactRemover(
        AJDC(n_components=12), exclude, keep_residual=keep_residual, removal=removal
    )
    expected = model.fit(raw).clean(raw).get_data()
    monkeypatch.setattr(remover, "_LONG", 0)
    assert_close(model.clean(raw).get_data(), expected)


@pytest.mark.parametrize(
    "model", [Cleaner(SFREQ), ArtifactRemover(AJDC(SFREQ), [0], removal="local")]
)
def test_cleaning_takes_little_more_memory_than_its_output(model, monkeypatch):
    monkeypatch.setattr(recording, "_BLOCK_SIZE", 1)
    long = np.tile(X, 60).T
    model.fit(X.T)
    tracemalloc.start()
    model.clean(long)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.8 * long.nbytes


@pytest.mark.parametrize("options", [[], ["--exclude", "eog"]])
def test_a_file_left_on_its_disk_is_cleaned_alike(tmp_path, monkeypatch, options):
    monkeypatch.chdir(tmp_path)
    raw = mne.io.RawArray(X * (np.abs(np.arange(8000) - 5000) > 200), INFO, first_samp=777)
    raw.set_meas_date(1e9).set_annotations(mne.Annotations(3, 0, "go")).info["bads"] = ["O1"]
    raw.save("in_raw.fif")
    assert main(["clean", "in_raw.fif", "-o", "a_raw.fif", *options]) == 0
    monkeypatch.setattr(reading, "MOST_LOADED", 0)
    assert main(["clean", "in_raw.fif", "-o", "b_raw.fif", "--report", "b.html", *options]) == 0
    loaded, spooled = (mne.io.read_raw(f"{name}_raw.fif") for name in "ab")
    np.testing.assert_allclose(spooled.get_data(), loaded.get_data(), atol=1e-10)
    assert (spooled.first_samp, spooled.annotations) == (777, loaded.annotations)
    assert len(spooled.annotations) == (1 if options else 2)
