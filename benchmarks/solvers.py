"""Time each solver beside its pyRiemann twin, and compare the solvers inside AJDC."""

import argparse
from collections.abc import Iterator
from functools import partial

import numpy as np
from pyriemann.geometry.ajd import ajd_pham, rjd, uwedge
from threadpoolctl import threadpool_limits

from ajdc_sklearn import AJDC, amari_index, joint_diagonalize, make_mixture
from ajdc_sklearn.ajd import SOLVERS

from .recordings import eeglab
from .report import print_table, race

TOL = 1e-6
# Pham's twin compares its tolerance with the fall of the criterion, which is a squared step.
TWINS = {
    "jacobi": lambda matrices: rjd(matrices, eps=TOL, n_iter_max=1000)[0].T,
    "pham": lambda matrices: ajd_pham(matrices, eps=TOL**2, n_iter_max=1000)[0],
    "uwedge": lambda matrices: uwedge(matrices, eps=TOL**2, n_iter_max=1000)[0],
}


def sample_set(n: int, n_matrices: int, orthogonal: bool) -> tuple[np.ndarray, np.ndarray]:
    """Sample covariances of mixed sources, which no closed form diagonalizes, and the mixing."""
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(n, n))
    if orthogonal:
        mixing = np.linalg.qr(mixing)[0]
    deviations = rng.uniform(0.1, 10, (n_matrices, n, 1)) ** 0.5
    samples = mixing @ (deviations * rng.normal(size=(n_matrices, n, 1000)))
    return samples @ samples.swapaxes(1, 2) / 1000, mixing


def _unmixing(matrices: np.ndarray, solver: str) -> np.ndarray:
    return joint_diagonalize(matrices, solver=solver, tol=TOL).unmixing


def _error(gains: np.ndarray) -> float:
    """The Amari index, free of the scale that each solver happens to give its rows."""
    return amari_index(gains / np.abs(gains).max(axis=1, keepdims=True))


def beside_twins(rounds: int) -> Iterator[list[str]]:
    for solver, twin in TWINS.items():
        for n, n_matrices in ((4, 10), (16, 40), (64, 40)):
            matrices, mixing = sample_set(n, n_matrices, orthogonal=solver == "jacobi")
            work = {"ours": partial(_unmixing, matrices, solver), "twin": partial(twin, matrices)}
            (ours, our_b), (theirs, their_b) = race(work, rounds).values()
            errors = " / ".join(f"{_error(b @ mixing):.5f}" for b in (our_b, their_b))
            times = f"{1e3 * ours:.1f} / {1e3 * theirs:.1f}"
            yield [solver, f"{n_matrices} x {n} x {n}", times, f"{theirs / ours:.1f}", errors]


def inside_ajdc(rounds: int) -> Iterator[list[str]]:
    mixtures = [make_mixture(random_state=seed) for seed in range(10)]
    X, sfreq, _ = eeglab()
    fits = race(
        {name: partial(AJDC(sfreq, solver=name, tol=1e-6).fit, X) for name in SOLVERS}, rounds
    )
    for solver, (seconds, fitted) in fits.items():
        errors = [
            np.median([amari_index(model.fit(m.X).components_ @ m.mixing) for m in mixtures])
            for model in (
                AJDC(128, solver=solver, tol=1e-6),
                AJDC(128, solver=solver, tol=1e-6, reweight=True),
            )
        ]
        iterations = f"{fitted.n_iter_}" + ("" if fitted.converged_ else ", not converged")
        yield [solver, *(f"{error:.4f}" for error in errors), f"{seconds:.2f}", iterations]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=1, help="BLAS threads, for every method")
    parser.add_argument("--rounds", type=int, default=2)
    arguments = parser.parse_args()
    with threadpool_limits(arguments.threads):
        print_table(
            ["Solver", "Set", "Milliseconds, ours / twin", "Times faster", "Amari, ours / twin"],
            beside_twins(arguments.rounds),
        )
        print_table(
            ["Solver", "Median Amari", "Reweighted", "Seconds on eeglab", "Iterations on eeglab"],
            inside_ajdc(arguments.rounds),
        )


if __name__ == "__main__":
    main()
