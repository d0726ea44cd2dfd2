"""Follow a mixture that turns by 90 degrees in five minutes, with and without forgetting."""

import warnings

import numpy as np
from scipy.linalg import expm

from ajdc_sklearn import AJDC, ShortDataWarning, amari_index, make_mixture

from .report import print_table

_SFREQ, _SECONDS, _CHUNK = 128, 300, 2


def track(forgetting: float, seed: int) -> np.ndarray:
    """The system matrix B A after each chunk of the last four minutes."""
    _, sources, mixing = make_mixture(8, duration=_SECONDS, sfreq=_SFREQ, random_state=seed)
    generator = np.kron(np.eye(4), [[0, -1], [1, 0]]) * np.pi / 2 / _SECONDS
    ajdc, systems = AJDC(_SFREQ, forgetting=forgetting), []
    for index, chunk in enumerate(sources.reshape(-1, _CHUNK * _SFREQ, 8)):
        current = mixing @ expm(generator * index * _CHUNK)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ShortDataWarning)
            systems.append(ajdc.partial_fit(chunk @ current.T).components_ @ current)
    return np.array(systems[60 // _CHUNK :])


def _row(forgetting: float) -> list[str]:
    indices = [[amari_index(system) for system in track(forgetting, seed)] for seed in range(5)]
    return [f"{forgetting:g}", f"{np.median(indices):.3f}", f"{np.median(indices, axis=0)[-1]:.3f}"]


if __name__ == "__main__":
    print_table(["forgetting", "Median Amari index", "At the end"], map(_row, (1, 0.98, 0.95, 0.9)))
