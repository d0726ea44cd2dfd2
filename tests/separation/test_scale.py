"""A fit streams, and the package imports lightly."""

import subprocess
import sys

import numpy as np
import pytest

from ajdc_sklearn import AJDC, amari_index, make_mixture
from benchmarks.report import peak_megabytes


def test_a_float32_memory_map_is_not_copied(tmp_path):
    X, _, mixing = make_mixture(32, duration=60, sfreq=500, random_state=0)
    mapped = np.lib.format.open_memmap(tmp_path / "x.npy", "w+", np.float32, (60 * len(X), 32))
    mapped.reshape(60, -1, 32)[:] = X
    ajdc = AJDC(500)
    assert peak_megabytes(lambda: ajdc.fit(mapped)) < mapped.nbytes / 1e6 / 8
    assert amari_index(ajdc.components_, mixing) < 0.02


def test_memory_is_bounded_at_every_length():
    """Spectra are kept up to a limit. Past it, only a few numbers for each interval add up."""
    minute = make_mixture(32, duration=60, sfreq=250, random_state=0).X.T
    peaks = {
        n: peak_megabytes(lambda n=n: AJDC(250).fit(np.broadcast_to(minute, (n, *minute.shape))))
        for n in (10, 35, 60, 120)
    }
    assert max(peaks.values()) < 64
    assert peaks[120] - peaks[60] < 0.1 * 60 * minute.nbytes / 1e6


@pytest.mark.parametrize("module", ["ajdc_sklearn", "ajdc_sklearn.plot"])
def test_importing_loads_neither_mne_nor_matplotlib(module):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "sklearn" in loaded.stdout.split()
    assert not {"mne", "matplotlib"} & set(loaded.stdout.split())
