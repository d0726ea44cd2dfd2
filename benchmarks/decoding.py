"""Accuracy and time beside CSP, filter-bank CSP and the tangent space, on the same folds."""

import argparse
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import mne
import numpy as np
from mne.decoding import CSP
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import RepeatedStratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer
from threadpoolctl import threadpool_limits

from ajdc_sklearn import AJDCFeatures

from .recordings import band_pass, motor_imagery, ssvep
from .report import print_table, race
from .simulated_subjects import SFREQ, make_subject

MOTOR_BANDS, FLICKER_BANDS = ((8, 13), (13, 30)), ((19, 21), (29, 31))


class Task(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    sfreq: float
    bands: Sequence[tuple[float, float]]


def lda() -> Any:
    return LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")


def contenders(task: Task) -> dict[str, tuple[Any, np.ndarray]]:
    """Each decoder with its input. The peers' filtering is done here, outside the timing."""
    X, _, sfreq, bands = task
    bank = np.stack([band_pass(X, sfreq, *band, axis=-1) for band in bands], axis=1)
    adjacent = bands[0][1] == bands[1][0]
    whole = (
        band_pass(X, sfreq, bands[0][0], bands[-1][1], axis=-1) if adjacent else bank.sum(axis=1)
    )

    def by_band(*makers: Any) -> Any:
        picks = (
            FunctionTransformer(np.take, kw_args={"indices": i, "axis": 1})
            for i in range(len(bands))
        )
        return make_union(*(make_pipeline(pick, *(make() for make in makers)) for pick in picks))

    def covariances() -> Any:
        return Covariances("oas")

    return {
        "AJDCFeatures": (
            make_pipeline(AJDCFeatures(sfreq, fmin=bands[0][0], bands=bands), lda()),
            X,
        ),
        "CSP": (make_pipeline(CSP(), lda()), whole),
        "Filter-bank CSP": (make_pipeline(by_band(CSP), lda()), bank),
        "Tangent space": (
            make_pipeline(covariances(), TangentSpace(), LogisticRegression()),
            whole,
        ),
        "Tangent space by band": (
            make_pipeline(by_band(covariances, TangentSpace), LogisticRegression()),
            bank,
        ),
    }


def real_tasks() -> dict[str, Task]:
    return {
        "Left or right fist": Task(*motor_imagery(4, 8, 12), 160, MOTOR_BANDS),
        "Fists or feet": Task(*motor_imagery(6, 10, 14), 160, MOTOR_BANDS),
        "SSVEP": Task(*ssvep(), 256, FLICKER_BANDS),
    }


def compare_on_recordings(repeats: int) -> None:
    tasks, rows = real_tasks(), {}
    folds = RepeatedStratifiedKFold(n_splits=5, n_repeats=repeats, random_state=0)
    for task in tasks.values():
        for name, (decoder, X) in contenders(task).items():
            start = time.perf_counter()
            scores = cross_val_score(decoder, X, task.y, cv=folds, error_score="raise")
            seconds = (time.perf_counter() - start) / repeats
            rows.setdefault(name, []).append((scores.mean(), scores.std(), seconds))
    print_table(
        ["Decoder", *tasks, "Mean", "Seconds for five folds"],
        (
            [
                name,
                *(f"{mean:.3f} ± {spread:.2f}" for mean, spread, _ in cells),
                f"{np.mean(cells, axis=0)[0]:.3f}",
                " / ".join(f"{seconds:.2f}" for *_, seconds in cells),
            ]
            for name, cells in rows.items()
        ),
    )
    rng = np.random.default_rng(0)
    for name, task in tasks.items():
        decoder = contenders(task)["AJDCFeatures"][0]
        scores = [
            cross_val_score(decoder, task.X, rng.permutation(task.y)).mean() for _ in range(20)
        ]
        print(f"{name}, 20 shuffles of the labels: {np.mean(scores):.3f} ± {np.std(scores):.2f}")
    X, y, sfreq, _ = tasks["Fists or feet"]
    step = AJDCFeatures(sfreq).fit(X, y)
    seconds, _ = race({"one": lambda: step.transform(X[:1])}, rounds=3)["one"]
    print(f"One epoch of 64 channels: {1e3 * seconds:.2f} ms\n")


def compare_on_simulations(n_subjects: int) -> None:
    """Train on 30 trials of each subject, and test on 100 more."""
    scores: dict[str, dict[bool, list[float]]] = {}
    for artifacts in (False, True):
        # The defaults of AJDCFeatures were chosen on seeds under 100.
        for seed in range(100, 100 + n_subjects):
            task = Task(*make_subject(seed, 130, 32, artifacts), SFREQ, MOTOR_BANDS)
            for name, (decoder, X) in contenders(task).items():
                score = decoder.fit(X[:30], task.y[:30]).score(X[30:], task.y[30:])
                scores.setdefault(name, {}).setdefault(artifacts, []).append(score)
    print_table(
        ["Decoder", "No artifacts", "Blinks and muscle"],
        (
            [name, *(f"{np.mean(s):.3f} ± {np.std(s):.2f}" for s in cells.values())]
            for name, cells in scores.items()
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="of five-fold cross-validation")
    parser.add_argument("--subjects", type=int, default=30, help="to simulate")
    parser.add_argument("--threads", type=int, default=1, help="BLAS threads, for every method")
    arguments = parser.parse_args()
    mne.set_log_level("error")
    with threadpool_limits(arguments.threads):
        compare_on_recordings(arguments.repeats)
        compare_on_simulations(arguments.subjects)


if __name__ == "__main__":
    main()
