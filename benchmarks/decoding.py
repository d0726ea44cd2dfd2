"""Decoding of every person beside the peers, on identical folds, as paired differences."""

import argparse
import time
from collections import defaultdict
from functools import cache, partial

import mne
import numpy as np
from sklearn.base import BaseEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from ajdc_sklearn import (
    AJDC,
    AJDCClassifier,
    AJDCFeatures,
    Recenter,
    RelevanceFeatures,
    SSVEPFeatures,
)

from . import peer_decoders as peers
from .recordings import (
    ARITHMETIC_PEOPLE,
    MOTOR_PEOPLE,
    SSVEP_PEOPLE,
    arithmetic,
    band_pass,
    flicker,
    motor_imagery,
    read_eegmmidb,
)
from .report import print_table, race

RATES = (13, 17, 21)
OURS = "AJDCClassifier"
Scores = dict[str, dict[str, list[float]]]


def five_folds(seed: int = 0) -> StratifiedKFold:
    return StratifiedKFold(5, shuffle=True, random_state=seed)


@cache
def central_rows() -> list[int]:
    names = read_eegmmidb(4).ch_names
    return [row for row, name in enumerate(names) if name.startswith(("FC", "C"))]


def motor(person: int) -> tuple[np.ndarray, np.ndarray]:
    return motor_imagery(4, 8, 12, person=person, seconds=3.5)


def motor_decoders(X: np.ndarray) -> dict[str, tuple[BaseEstimator, np.ndarray]]:
    """Each decoder with its input. The peers' filtering is done here, outside the timing."""
    passed, rows = band_pass(X, 160, 8, 30, axis=2), central_rows()
    bank = np.stack([band_pass(X, 160, *band, axis=2) for band in peers.BANK], axis=1)
    full = AJDC(fmin=8, fmax=30, interval=1.0, tol=1e-2)
    return {
        OURS: (AJDCClassifier(160), X),
        "with whitening alone": (AJDCClassifier(160, unmixer=False), X),
        "with a converged AJDC": (AJDCClassifier(160, unmixer=full), X),
        "on the FC, C and CP rows": (AJDCClassifier(160), X[:, rows]),
        "RelevanceFeatures, LDA": (make_pipeline(RelevanceFeatures(160), peers.lda()), X),
        "AJDCFeatures, LDA": (make_pipeline(AJDCFeatures(160), peers.lda()), X),
        "CSP, LDA": (peers.csp(), passed),
        "Filter-bank CSP": (peers.filter_bank_csp(), bank),
        "Tangent space": (peers.tangent_space(), passed),
        "Tangent space, FC, C and CP rows": (peers.tangent_space(), passed[:, rows]),
    }


def print_scores(scores: Scores) -> None:
    """The first row is the one that the others are compared with. Its settings were chosen on
    the first half of the people."""
    tasks = list(next(iter(scores.values())))

    def cell(name: str, task: str, people: slice) -> str:
        own, first = (100 * np.array(scores[n][task][people]) for n in (name, next(iter(scores))))
        gap = own - first
        paired = f" ({gap.mean():+.1f} ± {gap.std(ddof=1) / np.sqrt(len(gap)):.1f})"
        return f"{own.mean():.1f}" + paired * (name != next(iter(scores)))

    half = len(next(iter(scores.values()))[tasks[0]]) // 2
    groups = {"": slice(None), ", held-out people": slice(half, None)}
    print_table(
        ["Percent right", *(task + group for group in groups for task in tasks)],
        ([name, *(cell(name, t, g) for g in groups.values() for t in tasks)] for name in scores),
    )


def within_people() -> None:
    scores: Scores = defaultdict(lambda: defaultdict(list))
    seconds: dict[str, float] = defaultdict(float)
    chances, truths, shuffled = [], [], []
    for person in MOTOR_PEOPLE:
        X, y = motor(person)
        runs = list(LeaveOneGroupOut().split(y, y, np.arange(len(y)) // 15))
        for name, (decoder, data) in motor_decoders(X).items():
            for task, folds in {"Leaving out a run": runs, "Five folds": five_folds()}.items():
                start = time.process_time()
                found = cross_val_predict(decoder, data, y, cv=folds, method="predict_proba")
                seconds[name] += time.process_time() - start
                scores[name][task].append(np.mean(found.argmax(axis=1) == (y == "T2")))
                if name == OURS:
                    chances.append(found.max(axis=1))
                    truths.append(found.argmax(axis=1) == (y == "T2"))
        wrong = np.random.default_rng(person).permutation(y)
        shuffled.append(np.mean(cross_val_predict(AJDCClassifier(160), X, wrong) == wrong))
    print_scores(scores)
    print(f"Shuffled labels: {100 * np.mean(shuffled):.1f} %")
    print("Time over the tangent space's:")
    print({name: round(each / seconds["Tangent space"], 2) for name, each in seconds.items()})
    chance, right = np.concatenate(chances), np.concatenate(truths)
    bins = np.digitize(chance, [0.6, 0.7, 0.8, 0.9])
    rows = (
        [(bins == b).sum(), *(f"{v[bins == b].mean():.2f}" for v in (chance, right))]
        for b in range(5)
    )
    print_table(["Predictions", "Stated probability", "Share right"], rows)
    decoder = AJDCClassifier(160).fit(X, y)
    one, _ = race({"one": lambda: decoder.predict(X[:1])}, rounds=3)["one"]
    print(f"Predicting one epoch of 64 channels: {1e3 * one:.2f} ms\n")


def across_people() -> None:
    scores: Scores = defaultdict(lambda: defaultdict(list))
    epochs, labels = zip(*map(motor, MOTOR_PEOPLE), strict=True)
    X, y, rows = np.concatenate(epochs), np.concatenate(labels), central_rows()
    people = np.repeat(MOTOR_PEOPLE, [len(each) for each in labels])
    passed = [band_pass(each, 160, 8, 30, axis=2) for each in epochs]
    tangents = {
        f"Re-centred tangent space{where}": np.vstack(
            [peers.recentred_tangents(p[:, r]) for p in passed]
        )
        for where, r in {"": slice(None), ", FC, C and CP rows": rows}.items()
    }
    ours = {
        OURS: (AJDCClassifier(160), X),
        "with whitening alone": (AJDCClassifier(160, unmixer=False), X),
        "on the FC, C and CP rows": (AJDCClassifier(160), X[:, rows]),
    }
    task = "Trained on other people"
    for train, test in LeaveOneGroupOut().split(X, y, people):
        for name, (decoder, data) in ours.items():
            decoder.fit(data[train], y[train], groups=people[train]).adapt(data[test])
            scores[name][task].append(decoder.score(data[test], y[test]))
        steps = make_pipeline(Recenter(160), AJDCFeatures(160), peers.lda())
        steps.fit(X[train], y[train], recenter__groups=people[train])[0].adapt(X[test])
        scores["Recenter, AJDCFeatures, LDA"][task].append(steps.score(X[test], y[test]))
        for name, table in tangents.items():
            peer = LogisticRegression().fit(table[train], y[train])
            scores[name][task].append(peer.score(table[test], y[test]))
    print_scores(scores)


def left_out_groups(
    groups: list[tuple[np.ndarray, np.ndarray]], sfreq: float, bands: tuple, rows: dict[str, dict]
) -> dict[str, list[float]]:
    """Each group's score after training on the others and centring on its unlabelled epochs: by
    AJDCClassifier with the arguments in ``rows``, and by a re-centred tangent space in
    ``bands``."""
    X, y = (np.concatenate(each) for each in zip(*groups, strict=True))
    codes = np.repeat(np.arange(len(groups)), [len(labels) for _, labels in groups])
    table = np.block(
        [
            [peers.recentred_tangents(band_pass(e, sfreq, *b, axis=2)) for b in bands]
            for e, _ in groups
        ]
    )
    scores = defaultdict(list)
    for train, test in LeaveOneGroupOut().split(X, y, codes):
        for name, arguments in rows.items():
            decoder = AJDCClassifier(sfreq, **arguments).fit(X[train], y[train], codes[train])
            scores[name].append(decoder.adapt(X[test]).score(X[test], y[test]))
        for C in (1, 0.01):
            peer = LogisticRegression(C=C).fit(table[train], y[train])
            name = f"Re-centred tangent space in {len(bands)} bands, C={C}"
            scores[name].append(peer.score(table[test], y[test]))
    return scores


def mental_arithmetic() -> None:
    rows = {OURS: {}, "with fmin=4": {"fmin": 4}, "with alpha=1": {"alpha": 1}}
    people = [arithmetic(person) for person in ARITHMETIC_PEOPLE]
    scores = left_out_groups(people, 125, ((8, 13), (13, 20), (20, 30)), rows)
    print_scores({name: {"Rest or arithmetic": each} for name, each in scores.items()})


def three_channels() -> None:
    """The runs of a person stand in for days, with bipolar channels around C3, Cz and C4."""
    names, scores = read_eegmmidb(4).ch_names, defaultdict(lambda: defaultdict(list))
    front, back = ([names.index(row + side) for side in "3z4"] for row in ("FC", "CP"))
    for X, y in map(motor, MOTOR_PEOPLE):
        runs = list(zip(np.split(X[:, front] - X[:, back], 3), np.split(y, 3), strict=True))
        for name, each in left_out_groups(runs, 160, peers.BANK, {OURS: {}}).items():
            scores[name]["Another run, three channels"].append(np.mean(each))
    print_scores(scores)


def steady_state() -> None:
    scores: Scores = defaultdict(lambda: defaultdict(list))
    shuffled = []
    for person in SSVEP_PEOPLE:
        X, y = flicker(person)
        extended, _ = flicker(person, partial(peers.extended, sfreq=256, rates=RATES))
        ours = make_pipeline(SSVEPFeatures(256, RATES), peers.lda())
        white = make_pipeline(SSVEPFeatures(256, RATES, unmixer=False), peers.lda())
        decoders = {
            "SSVEPFeatures, LDA": (ours, X),
            "with whitening alone": (white, X),
            "Filter-bank CCA, LDA": (peers.lda(), peers.filter_bank_cca(X, 256, RATES)),
            "Extended covariances": (peers.tangent_space(), extended),
        }
        for task, rows in {"Four classes": y >= 0, "Rates alone": y > 0}.items():
            for name, (decoder, data) in decoders.items():
                found = [
                    cross_val_predict(decoder, data[rows], y[rows], cv=five_folds(s))
                    for s in range(3)
                ]
                scores[name][task].append(np.mean(found == y[rows]))
        for seed in range(3):
            wrong = np.random.default_rng([person, seed]).permutation(y)
            shuffled.append(np.mean(cross_val_predict(ours, X, wrong) == wrong))
    print_scores(scores)
    print(f"Shuffled labels, four classes: {100 * np.mean(shuffled):.1f} %")


def main() -> None:
    parts = {
        "motor": within_people,
        "transfer": across_people,
        "arithmetic": mental_arithmetic,
        "runs": three_channels,
        "ssvep": steady_state,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=list(parts), choices=parts)
    mne.set_log_level("error")
    with threadpool_limits(1):
        for part in parser.parse_args().parts:
            parts[part]()


if __name__ == "__main__":
    main()
