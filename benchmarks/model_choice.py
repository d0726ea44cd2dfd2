"""Which settings a search without labels picks: python -m benchmarks.model_choice"""

import argparse
import warnings

import numpy as np
from scipy.signal import butter, sosfilt
from sklearn.model_selection import GridSearchCV, ParameterGrid
from threadpoolctl import threadpool_limits

from ajdc_sklearn import AJDC, amari_index, make_mixture

from .report import print_table

SFREQ = 128
N_SOURCES = 6
BANDS = [(1, 40), (1, 15), (15, 30), (30, 45), (10, 11)]
BAND_GRID = [{"fmin": [low], "fmax": [high], "window": [0.5, 2.0]} for low, high in BANDS]
SIZE_GRID = [
    {"fmin": [low], "fmax": [high], "n_components": [2, 4, 6, None]}
    for low, high in [(1, 40), (10, 11)]
]


def _within(signals, low, high):
    return sosfilt(butter(4, (low, high), "bandpass", fs=SFREQ, output="sos"), signals, axis=0)


def distinct_in_one_band(seed):
    """White sources, each with a rhythm of its own between 16 and 28 Hz."""
    rng = np.random.default_rng(seed)
    sources, drive = rng.standard_normal((2, 60 * SFREQ, N_SOURCES))
    for index in range(N_SOURCES):
        sources[:, index] += 2 * _within(drive[:, index], 16 + 2 * index, 18 + 2 * index)
    mixing = rng.standard_normal((N_SOURCES, N_SOURCES))
    return sources @ mixing.T, sources, mixing


def swamped_band(seed):
    """Sensor noise as strong as the signal, all of it between 32 and 45 Hz."""
    X, sources, mixing = make_mixture(N_SOURCES, kind="spectra", random_state=seed)
    noise = _within(np.random.default_rng([seed, 1]).standard_normal(X.shape), 32, 45)
    return X + noise * X.std() / noise.std(), sources, mixing


def more_channels(seed):
    return make_mixture(N_SOURCES, n_channels=12, noise=0.05, random_state=seed)


def full_rank(seed):
    return make_mixture(N_SOURCES, random_state=seed)


def amari(model, X, sources, mixing):
    return amari_index(model.components_ @ mixing)


def source_error(model, X, sources, mixing):
    """The share of a true source's variance that its best estimate misses, on average."""
    correlations = np.corrcoef(sources.T, model.transform(X).T)[:N_SOURCES, N_SOURCES:]
    return 1 - (correlations**2).max(axis=1).mean()


def below_the_noise(model, X, y=None):
    return model.score(X, fmax=30)


SCORERS = {"the same, scored below 30 Hz": below_the_noise}
CASES = {
    "distinct in one band": (distinct_in_one_band, BAND_GRID, amari),
    "one band swamped by noise": (swamped_band, BAND_GRID, amari),
    "the same, scored below 30 Hz": (swamped_band, BAND_GRID, amari),
    "12 channels, 6 sources": (more_channels, SIZE_GRID, source_error),
    "6 channels, 6 sources": (full_rank, SIZE_GRID, source_error),
}


def search(case, seed):
    """The held-out score of each setting, and its true error after a fit on all the data."""
    simulate, grid, error = CASES[case]
    X, sources, mixing = simulate(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the grids hold poor settings on purpose
        options = {"scoring": SCORERS.get(case), "refit": False, "error_score": "raise"}
        found = GridSearchCV(AJDC(SFREQ), grid, cv=3, **options).fit(X)
        models = [AJDC(SFREQ, **setting).fit(X) for setting in ParameterGrid(grid)]
    errors = np.array([error(model, X, sources, mixing) for model in models])
    return found.cv_results_["mean_test_score"], errors


def summarize(case, n_seeds):
    runs = [search(case, seed) for seed in range(n_seeds)]
    table = np.array([[e[s.argmax()], e.min(), np.median(e), e.max()] for s, e in runs])
    cells = [f"{column.mean():.4f} ± {column.std():.4f}" for column in table.T]
    return [case, CASES[case][2].__name__, *cells, f"{(table[:, 0] < table[:, 2]).sum()}/{n_seeds}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    n_seeds = parser.parse_args().seeds
    header = ["Simulation", "Error", "Picked", "Best", "Median", "Worst", "Beats the median"]
    with threadpool_limits(1):
        print_table(header, (summarize(case, n_seeds) for case in CASES))


if __name__ == "__main__":
    main()
