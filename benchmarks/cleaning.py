"""Error left after cleaning real EEG with added artifacts, beside three kinds of ICA."""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator

from ajdc_sklearn import AJDC, ArtifactRemover

from .contamination import BASES, Contaminated, contaminate
from .peers import ICA_METHODS
from .report import print_table


class Fixed(BaseEstimator):
    """A peer's unmixing matrix, so that ``ArtifactRemover`` can apply it."""

    def __init__(self, unmixing: np.ndarray) -> None:
        self.unmixing = unmixing

    def fit(self, X: Any, y: Any = None) -> "Fixed":
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        return X @ self.unmixing.T

    def inverse_transform(self, sources: np.ndarray) -> np.ndarray:
        return sources @ np.linalg.inv(self.unmixing).T


def for_cleaning(sfreq: float) -> AJDC:
    """The separation of ``ajdc clean --exclude``."""
    return AJDC(sfreq, fmax=min(100, sfreq / 2), time_weight=0.8)


def errors(case: Contaminated, unmixer: Any, exclude: Any, X: Any) -> list[float]:
    """With the sources removed whole, and removed locally."""
    removers = (
        ArtifactRemover(unmixer, exclude, removal=removal, sfreq=case.sfreq)
        for removal in ("whole", "local")
    )
    return [case.error(remover.fit(X).clean(X)) for remover in removers]


def score(base: str, seed: int, peers: dict[str, Callable]) -> dict[str, list[float]]:
    warnings.simplefilter("ignore")
    case = contaminate(base, seed)
    X, best = case.X, case.best_matches
    named = pd.DataFrame(X, columns=case.channels)
    ours = FrozenEstimator(for_cleaning(case.sfreq).fit(X))
    return {
        "No cleaning": [case.error(X)] * 2,
        "Least-squares filter that knows the truth": [
            case.error(X @ np.linalg.lstsq(X, case.truth, rcond=None)[0]),
            np.nan,
        ],
        **{
            f"{name}, best sources": errors(case, Fixed(fit(X)), best, X)
            for name, fit in peers.items()
        },
        "AJDC, best sources": errors(case, ours, best, X),
        "AJDC, auto": errors(case, ours, "auto", named),
        "AJDC, auto, no channel names": errors(case, ours, "auto", X),
        "AJDC with default weights, auto": errors(case, AJDC(case.sfreq), "auto", named),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="for each recording")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--peers", nargs="*", default=list(ICA_METHODS), choices=ICA_METHODS)
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    peers = {name: ICA_METHODS[name] for name in arguments.peers}
    cases = enumerate(np.repeat(BASES, arguments.seeds), arguments.first_seed)
    scores = Parallel(arguments.jobs)(
        delayed(score)(str(base), seed, peers) for seed, base in cases
    )

    def cells(method: str) -> list[str]:
        columns = np.array([case[method] for case in scores]).T
        return ["" if np.isnan(c).any() else f"{c.mean():.3f} ± {c.std():.3f}" for c in columns]

    print_table(["Method", "Whole", "Local"], ([name, *cells(name)] for name in scores[0]))


if __name__ == "__main__":
    main()
