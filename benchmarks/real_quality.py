"""Separation of real EEG: held-out information, split-half repeatability and dipolar maps."""

from collections.abc import Iterator

import mne
import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.decomposition import PCA

from .peers import separators
from .recordings import MONTAGE, band_pass, eeglab, eegmmidb, read_eeglab, read_eegmmidb
from .report import information_reduction, print_table


def dipole_fields(info: mne.Info) -> np.ndarray:
    """Orthonormal bases (n_places, 3, n_channels) of the average-referenced maps of one dipole.

    The places fill the brain of a four-shell sphere, fitted to the electrodes, in steps of 4 mm.
    """
    with mne.use_log_level("error"):
        sphere = mne.make_sphere_model("auto", "auto", info)
        grid = mne.setup_volume_source_space(pos=4.0, sphere=sphere, mindist=1.0, exclude=1.0)
        gain = mne.make_forward_solution(info, None, grid, sphere, meg=False)["sol"]["data"]
    gain = (gain - gain.mean(axis=0)).reshape(len(gain), -1, 3).swapaxes(0, 1)
    return np.linalg.qr(gain)[0].swapaxes(1, 2)


def residual_variance(maps: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """The share of each column of ``maps`` that its best dipole leaves unexplained."""
    maps = maps - maps.mean(axis=0)
    return 1 - ((fields @ maps) ** 2).sum(axis=1).max(axis=0) / (maps**2).sum(axis=0)


def matched_correlations(first: np.ndarray, second: np.ndarray, X: np.ndarray) -> np.ndarray:
    """|r| between the sources that two unmixing matrices draw from ``X``, paired one to one."""
    correlations = np.abs(np.corrcoef(first @ X.T, second @ X.T)[: len(first), len(first) :])
    return correlations[linear_sum_assignment(correlations, maximize=True)]


def compare(X: np.ndarray, info: mne.Info) -> Iterator[list[str]]:
    X = band_pass(X, info["sfreq"], 1, 40)
    halves = [np.ascontiguousarray(half) for half in np.array_split(X, 2)]
    fields = dipole_fields(info)
    # PCA separates nothing, so it shows what each measure gives away for free.
    methods = {**separators(info["sfreq"]), "PCA": lambda half: PCA().fit(half).components_}
    for name, method in methods.items():
        fits = [method(half) for half in halves]
        bits = np.mean(list(map(information_reduction, fits, halves[::-1])))
        matches = matched_correlations(*fits, X)
        residuals = residual_variance(np.hstack([np.linalg.inv(fit) for fit in fits]), fields)
        shares = [np.mean(chosen) for chosen in (matches > 0.9, residuals < 0.05, residuals < 0.1)]
        yield [name, f"{bits:.2f}", f"{matches.mean():.2f}", *(f"{x:.0%}" for x in shares)]


def main() -> None:
    scalp = read_eeglab().drop_channels(["EOG1", "EOG2"])
    cap = read_eegmmidb(4).set_montage(MONTAGE, verbose="error")
    recordings = {
        "eeglab, 30 ch, 238 s": (eeglab().X[:, eeglab().picks(*scalp.ch_names)], scalp.info),
        "eegmmidb, 64 ch, 250 s": (eegmmidb(4, 6).X, cap.info),
    }
    measures = ["Held-out bits", "Mean r", "r > 0.9", "Dipolar, 5 %", "Dipolar, 10 %"]
    for name, (X, info) in recordings.items():
        print_table([name, *measures], compare(X, info))


if __name__ == "__main__":
    main()
