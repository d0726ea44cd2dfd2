"""A fit streams, and the package imports lightly."""

import subprocess
import sys

import numpy as np
import pytest

from ajdc_sklearn import AJDC, amari_index, make_mixture
from benchmarks.scale import peak_megabytes


def test_memory_does_not_grow_with_a_float32_memory_map(tmp_path):
    X, _, mixing = make_mixture(32, duration=60, sfreq=500, random_state=0)
    mapped = np.lib.format.open_memmap(tmp_path / "x.npy", "w+", np.float32, (60 * len(X), 32))
    mapped.reshape(60, -1, 32)[:] = X
    ajdc = AJDC(500)
    assert peak_megabytes(lambda: ajdc.fit(mapped)) < mapped.nbytes / 1e6 / 2
    assert amari_index(ajdc.components_, mixing) < 0.02


@pytest.mark.parametrize("module", ["ajdc_sklearn", "ajdc_sklearn.plot"])
def test_importing_loads_neither_mne_nor_matplotlib(module):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "sklearn" in loaded.stdout.split()
    assert not {"mne", "matplotlib"} & set(loaded.stdout.split())
