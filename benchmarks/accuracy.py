"""Median Amari index on simulated mixtures of 16 sources at 128 Hz, ours and the peers'."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ajdc_sklearn import AJDC, amari_index, make_mixture

from .peers import separators
from .report import print_table

KINDS = {
    "spectra": "Distinct spectra",
    "power": "Changing power",
    "both": "Both",
    "half": "Half of each",
}
DURATIONS = (5, 15, 60, 180)
NOISES = (0.0, 0.03, 0.1, 0.3)
PLOT = Path(__file__).resolve().parents[1] / "docs" / "images" / "quality.png"


def median_amari(estimator: Any, kind: str, duration: float, n_seeds: int = 30) -> float:
    mixtures = (make_mixture(kind=kind, duration=duration, random_state=s) for s in range(n_seeds))
    return float(np.median([amari_index(estimator.fit(X).components_ @ A) for X, _, A in mixtures]))


def mixture(kind: str, duration: float, noise: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """X and A. The kind ``"laplace"`` has white, stationary sources, which only ICA separates."""
    if kind == "laplace":
        rng = np.random.default_rng(seed)
        sources, A = rng.laplace(size=(round(128 * duration), 16)), rng.standard_normal((16, 16))
        X = sources @ A.T
        return X + noise * X.std() * rng.standard_normal(X.shape), A
    X, _, A = make_mixture(kind=kind, duration=duration, noise=noise, random_state=seed)
    return X, A


def compare(kind: str, duration: float, noise: float, n_seeds: int) -> dict[str, float]:
    mixtures = [mixture(kind, duration, noise, seed) for seed in range(n_seeds)]
    return {
        name: float(np.median([amari_index(method(X) @ A) for X, A in mixtures]))
        for name, method in separators(128).items()
    }


def plot(by_duration: list[dict[str, float]], by_noise: list[dict[str, float]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 2.8), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    for name, marker in zip(by_duration[0], "osv^Dx", strict=True):
        style = {"marker": marker, "markersize": 4, "linewidth": 1.2}
        left.loglog(DURATIONS, [row[name] for row in by_duration], label=name, **style)
        right.plot(NOISES, [row[name] for row in by_noise], **style)
    left.set(xlabel="Seconds of data, without noise", ylabel="Median Amari index")
    left.set_xticks(DURATIONS, map(str, DURATIONS))
    left.set_xticks([], minor=True)
    left.set_yticks([0.01, 0.03, 0.1], ["0.01", "0.03", "0.1"])
    right.set(xlabel="Sensor noise / signal amplitude, at 60 s", xticks=[0, 0.1, 0.2, 0.3])
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(PLOT, dpi=100)


def print_signatures() -> None:
    methods = {
        "AJDC, default": AJDC(128),
        "AJDC, frequency only": AJDC(128, signatures="frequency"),
        "AJDC, time only": AJDC(128, signatures="time"),
    }

    def cell(estimator: Any, kind: str) -> str:
        return " / ".join(f"{median_amari(estimator, kind, length):.3f}" for length in (10, 60))

    print_table(
        ["Method", *KINDS.values()],
        ([name, *(cell(method, kind) for kind in KINDS)] for name, method in methods.items()),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=7, help="for the comparison with peers")
    n_seeds = parser.parse_args().seeds
    # ICA cannot converge on Gaussian sources, which its index shows well enough.
    warnings.filterwarnings("ignore", category=ConvergenceWarning, module="sklearn")
    warnings.filterwarnings("ignore", message="Picard did not converge")
    print_signatures()

    cases = {f"Both, {length} s": ("both", length, 0.0) for length in DURATIONS}
    cases |= {f"Both, noise {noise}": ("both", 60, noise) for noise in NOISES if noise}
    cases |= {KINDS[kind]: (kind, 60, 0.0) for kind in ("spectra", "power")}
    cases["White, stationary, Laplace"] = ("laplace", 60, 0.0)
    scores = {}

    def row(name: str) -> list[str]:
        medians = scores[cases[name]] = compare(*cases[name], n_seeds)
        return [name, *(f"{median:.3f}" for median in medians.values())]

    print_table(["Sources", *separators(128)], map(row, cases))
    plot([scores["both", x, 0.0] for x in DURATIONS], [scores["both", 60, x] for x in NOISES])


if __name__ == "__main__":
    main()
