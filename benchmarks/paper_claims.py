"""Test the paper's claims of speed against SOBI, on the real recordings.

It expects cospectra to cost 20 to 100 times less than lagged covariances, and AJDC on the
frequency signature to be tens of times faster than SOBI.

The SOBI timed here is the method alone: covariances, whitening and Jacobi rotations. The SOBI
estimator also computes spectra for its attributes, so its time is listed apart and enters no
ratio. AJDC is timed whole, attributes included. Each lag is one matrix product over the
signal: taking them all from a Fourier transform would be the cospectra's own route.
"""

import argparse
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

from ajdc_sklearn import AJDC, SOBI, CospectraTransformer, joint_diagonalize
from ajdc_sklearn._signal.signal import Signal
from ajdc_sklearn._spectra.covariances import lagged_covariances

from .recordings import Recording, band_pass, eeglab, eegmmidb
from .report import information_reduction, print_table, race


def bare_sobi(X: np.ndarray, n_lags: int, tol: float) -> np.ndarray:
    """The unmixing matrix of a recording of full rank, and nothing else."""
    matrices = lagged_covariances(Signal(X), np.arange(n_lags + 1))
    values, vectors = linalg.eigh(matrices[0])
    whitener = (vectors / np.sqrt(values)).T
    whitened = whitener @ matrices[1:] @ whitener.T
    return joint_diagonalize(whitened, solver="jacobi", tol=tol).unmixing @ whitener


def compare_matrices(
    X: np.ndarray, sfreq: float, lag_counts: list[int], rounds: int
) -> Iterator[list]:
    transformer = CospectraTransformer(sfreq, signatures="frequency")
    work = {"cospectra": lambda: transformer.fit_transform(X).pool()}
    for n_lags in lag_counts:
        work[str(n_lags)] = partial(lagged_covariances, Signal(X), np.arange(n_lags) + 1)
    results = race(work, rounds)
    ours = results.pop("cospectra")[0]
    for n_lags, (theirs, _) in results.items():
        yield [n_lags, f"{ours:.4f} / {theirs:.4f}", f"{theirs / ours:.1f}"]


def compare_fits(
    X: np.ndarray, sfreq: float, lag_counts: list[int], rounds: int, tol: float
) -> Iterator[list]:
    work = {"AJDC": lambda: AJDC(sfreq, signatures="frequency", tol=tol).fit(X).components_}
    for n_lags in lag_counts:
        work[f"bare {n_lags}"] = partial(bare_sobi, X, n_lags, tol)
        work[f"whole {n_lags}"] = partial(SOBI(sfreq, lags=n_lags / sfreq, tol=tol).fit, X)
    results = race(work, rounds)
    ours, our_unmixing = results["AJDC"]
    our_bits = information_reduction(our_unmixing, X)
    for n_lags in lag_counts:
        theirs, their_unmixing = results[f"bare {n_lags}"]
        yield [
            n_lags,
            f"{ours:.3f} / {theirs:.3f}",
            f"{theirs / ours:.1f}",
            f"{our_bits:.2f} / {information_reduction(their_unmixing, X):.2f}",
            f"{results[f'whole {n_lags}'][0]:.3f}",
        ]


def filtered(recording: Recording) -> tuple[np.ndarray, float]:
    """SOBI has no band of its own, so both methods get filtered input, outside the timing."""
    return np.ascontiguousarray(band_pass(recording.X, recording.sfreq, 1, 40)), recording.sfreq


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2, help="BLAS threads, for every method")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--tol", type=float, default=1e-6, help="of both solvers")
    # 40 lags are as many matrices as AJDC has bins, and 100 are SOBI's default.
    parser.add_argument("--lags", type=int, nargs="+", default=[10, 40, 100], help="lag counts")
    arguments = parser.parse_args()
    lags, rounds, tol = arguments.lags, arguments.rounds, arguments.tol
    data = {
        "eeglab, 32 ch, 238 s": filtered(eeglab()),
        "eegmmidb, 64 ch, 250 s": filtered(eegmmidb(4, 6)),
    }
    with threadpool_limits(arguments.threads):
        print_table(
            ["Recording", "Lags", "Seconds, cospectra / lagged covariances", "Times cheaper"],
            ([name, *row] for name in data for row in compare_matrices(*data[name], lags, rounds)),
        )
        print_table(
            [
                "Recording",
                "Lags",
                "Seconds, AJDC / SOBI",
                "Times faster",
                "Information removed",
                "Seconds, SOBI estimator",
            ],
            ([name, *row] for name in data for row in compare_fits(*data[name], lags, rounds, tol)),
        )


if __name__ == "__main__":
    main()
