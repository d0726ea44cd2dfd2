"""Median Amari index on simulated mixtures of 16 sources at 128 Hz, from 10 s and from 60 s."""

import warnings
from typing import Any

import numpy as np
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from ajdc_sklearn import AJDC, amari_index, make_mixture

from .report import print_table

KINDS = {
    "spectra": "Distinct spectra",
    "power": "Changing power",
    "both": "Both",
    "half": "Half of each",
}


def median_amari(estimator: Any, kind: str, duration: float, n_seeds: int = 30) -> float:
    mixtures = (make_mixture(kind=kind, duration=duration, random_state=s) for s in range(n_seeds))
    return float(np.median([amari_index(estimator.fit(X).components_ @ A) for X, _, A in mixtures]))


def main() -> None:
    # FastICA cannot converge on Gaussian sources, which its index shows well enough.
    warnings.filterwarnings("ignore", category=ConvergenceWarning, module="sklearn")
    methods = {
        "AJDC, default": AJDC(128),
        "AJDC, frequency only": AJDC(128, signatures="frequency"),
        "AJDC, time only": AJDC(128, signatures="time"),
        "FastICA": FastICA(random_state=0),
    }

    def cell(estimator: Any, kind: str) -> str:
        return " / ".join(f"{median_amari(estimator, kind, length):.3f}" for length in (10, 60))

    print_table(
        ["Method", *KINDS.values()],
        ([name, *(cell(method, kind) for kind in KINDS)] for name, method in methods.items()),
    )


if __name__ == "__main__":
    main()
