"""``EvokedClassifier`` beside its peers, on identical folds, as paired differences."""

import argparse
import warnings
from collections.abc import Callable
from functools import partial

import mne
import numpy as np
from sklearn.base import BaseEstimator
from sklearn.model_selection import KFold, StratifiedKFold, cross_val_predict, cross_val_score
from threadpoolctl import threadpool_limits

from ajdc_sklearn import EvokedClassifier

from . import evoked_tasks as tasks
from . import peer_evoked as peers
from .erps import SESSIONS
from .evoked_tasks import Task
from .peer_decoders import filter_bank_cca, lda
from .recordings import MOTOR_PEOPLE, SSVEP_PEOPLE, band_pass, flicker
from .report import print_table, race

OURS = "EvokedClassifier"
ERP_DECODERS: dict[str, Callable[[Task], BaseEstimator]] = {
    OURS: lambda task: EvokedClassifier(task.sfreq),
    "xDAWN, tangent space": lambda task: peers.xdawn(task.X.shape[1]),
    "Block-Toeplitz LDA": lambda task: peers.ToeplitzLDA(),
}


def cells(scores: list[list[float]]) -> list[str]:
    """The mean of each method, and for all but the first its paired difference from that one."""
    first, *others = 100 * np.array(scores)
    errors = [np.std(each - first, ddof=1) / np.sqrt(len(first)) for each in others]
    return [f"{first.mean():.1f}"] + [
        f"{each.mean():.1f} ({np.mean(each - first):+.1f} ± {error:.1f})"
        for each, error in zip(others, errors, strict=True)
    ]


def few_epochs(n_epochs: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Four runs of 120 successive epochs to train on, each with all the others to test on."""
    trains = [np.arange(s, s + 120) for s in np.linspace(0, n_epochs - 120, 4).astype(int)]
    return [(train, np.delete(np.arange(n_epochs), train)) for train in trains]


def erps() -> None:
    oddballs = [tasks.erp(name) for name in SESSIONS if "Posner" not in name]
    cases = {
        "P300 and N170, 6 sessions": (oddballs, lambda n: KFold(5)),
        "The same, 120 training epochs": (oddballs, few_epochs),
        "Posner task, 8 people": (
            [tasks.erp(n) for n in SESSIONS if "Posner" in n],
            lambda n: KFold(5),
        ),
        "Side of a cue, 12 people": ([*map(tasks.cue, MOTOR_PEOPLE)], lambda n: StratifiedKFold(5)),
        "Onset of a cue, 12 people": (
            [tasks.cue(p, "onset") for p in MOTOR_PEOPLE],
            lambda n: KFold(5),
        ),
    }

    def row(title: str, sessions: list[Task], folds: Callable) -> list[str]:
        # With 64 channels, one fit of the block-Toeplitz LDA takes seconds and a gigabyte.
        decoders = list(ERP_DECODERS.values())[: 2 if sessions[0].X.shape[1] > 32 else 3]
        auc = partial(cross_val_score, scoring="roc_auc", error_score="raise")
        scores = [
            [auc(d(s), s.X, s.y, cv=folds(len(s.y))).mean() for s in sessions] for d in decoders
        ]
        return [title, *cells(scores), ""][:4]

    print_table(["AUC in percent", *ERP_DECODERS], (row(t, *case) for t, case in cases.items()))


def speller() -> None:
    X, y, sfreq = tasks.speller(6, 90)
    bank = np.stack([tasks.speller(low, 90).X for low in (6, 14, 22, 30, 38)], axis=1)
    tdca, ours = (
        peers.TDCA(sfreq, tasks.SPELLER_RATES),
        EvokedClassifier(sfreq, tasks.SPELLER_RATES),
    )
    cases = {
        OURS: (ours, X),
        "without rates": (EvokedClassifier(sfreq), X),
        "on unfiltered epochs": (ours, tasks.speller(None).X),
        **{f"TDCA, {n} band" + "s" * (n > 1): (tdca, bank[:, :n]) for n in (1, 3, 5)},
        "Ensemble TRCA, 5 bands": (peers.EnsembleTRCA(), bank),
    }
    scores = {name: cross_val_score(*case, y, cv=KFold(5)).mean() for name, case in cases.items()}
    print_table(["Percent right", "32 targets"], ([n, f"{100 * s:.1f}"] for n, s in scores.items()))


def codes() -> None:
    ours, theirs = [], []
    for X, y, sfreq in map(tasks.codes, range(1, 6)):
        bank = np.stack([band_pass(X, sfreq, low, 40, axis=2) for low in (2, 8, 14)], axis=1)
        ours.append(cross_val_score(EvokedClassifier(sfreq), X, y).mean())
        theirs.append(cross_val_score(peers.EnsembleTRCA(), bank, y).mean())
    print_table(["Percent right", OURS, "Ensemble TRCA"], [["20 codes", *cells([ours, theirs])]])


def free_phase() -> None:
    ours, theirs = [], []
    for X, y in map(flicker, SSVEP_PEOPLE):
        ours.append(cross_val_score(EvokedClassifier(256, [0, 13, 17, 21]), X, y).mean())
        theirs.append(cross_val_score(lda(), filter_bank_cca(X, 256, [13, 17, 21]), y).mean())
    header = ["Percent right", OURS, "Filter-bank CCA, LDA"]
    print_table(header, [["Rest and three rates", *cells([ours, theirs])]])


def calibration() -> None:
    sessions = [*map(tasks.erp, SESSIONS), *(tasks.cue(person, "onset") for person in MOTOR_PEOPLE)]
    chances = [
        cross_val_predict(EvokedClassifier(sfreq), X, y, cv=KFold(5), method="predict_proba")
        for X, y, sfreq in sessions
    ]
    stated, truth = np.vstack(chances)[:, 1], np.concatenate([each.y for each in sessions])
    bins = np.digitize(stated, [0.1, 0.3, 0.5, 0.7, 0.9]) == np.arange(6)[:, None]
    rows = ([b.sum(), f"{stated[b].mean():.2f}", f"{truth[b].mean():.2f}"] for b in bins)
    print_table(["Predictions", "Stated probability", "Share of that class"], rows)


def speed() -> None:
    def row(task: Task) -> list[str]:
        X, y, sfreq = task
        fitted = EvokedClassifier(sfreq).fit(X, y)
        decoders = [fitted, *(peers.xdawn(X.shape[1], estimator) for estimator in ("oas", "scm"))]
        work = {n: partial(cross_val_score, d, X, y) for n, d in zip("abc", decoders, strict=True)}
        ours, *others, one = (
            s for s, _ in race(work | {"one": lambda: fitted.predict(X[:1])}, 2).values()
        )
        return [f"{len(X)}, {X.shape[1]}", *(f"{ours / s:.2f}" for s in others), f"{1e3 * one:.1f}"]

    cases = tasks.erp("Posner 101"), tasks.erp("P300 1"), tasks.erp("cap"), tasks.cue(1, "onset")
    header = ["Epochs, channels", "Time over xDAWN's", "without its shrinkage", "One epoch, ms"]
    print_table(header, map(row, cases))


def main() -> None:
    parts = {part.__name__: part for part in (erps, speller, codes, free_phase, calibration, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=list(parts), choices=parts)
    mne.set_log_level("error")
    warnings.filterwarnings("ignore", "Convergence not reached")
    with threadpool_limits(1):
        for part in parser.parse_args().parts:
            parts[part]()


if __name__ == "__main__":
    main()
