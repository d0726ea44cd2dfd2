"""``Cleaner`` and its peers on every person: the mean of each measure, and the worst person."""

import argparse
import warnings
from functools import partial

import mne
import numpy as np
from joblib import Memory, Parallel, delayed

import ajdc_sklearn

from . import measures
from .peer_cleaners import PEERS
from .recordings import MOTOR_PEOPLE, RESTING_PEOPLE
from .report import print_table

# Cleaner's thresholds were set on the first half of each set of people.
PEOPLE = {"all": slice(None), "tuned": slice(6), "held-out": slice(6, None)}
STAGES = ("mains", "bad_channels", "sources", "bursts")
EVOKED = ("evoked, Pz", "evoked, FCz")


def ours(raw: mne.io.BaseRaw, **arguments: object) -> mne.io.BaseRaw:
    return ajdc_sklearn.Cleaner(**arguments).fit(raw).clean(raw)


CLEANERS = {
    "none": lambda raw: raw,
    "Cleaner": ours,
    **{f"without {stage}": partial(ours, **{stage: False}) for stage in STAGES},
    **PEERS,
}


def measure(name: str, index: int) -> dict[str, float]:
    """Of one uncleaned person, and of the artifact-free one who is paired with them."""
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    clean, raw = CLEANERS[name], measures.uncleaned(MOTOR_PEOPLE[index])
    truth = measures.artifact_free(RESTING_PEOPLE[index // 2])
    cleaned, plain = clean(raw).get_data(), clean(truth).get_data()

    def kept(base: mne.io.BaseRaw, output: np.ndarray, kind: str) -> float:
        return measures.kept(clean, base, output, measures.transients(base, kind, index))

    slow = measures.as_recorded(MOTOR_PEOPLE[index], high_pass=0.1).set_eeg_reference()
    both = sum(measures.transients(raw, kind, index) for kind in EVOKED)
    return {
        "Error": measures.error(clean, truth, measures.real_artifacts(truth, raw)),
        "Change": np.linalg.norm(plain - truth.get_data()) / np.linalg.norm(truth.get_data()),
        "Blinks left": measures.blinks_left(raw, cleaned),
        "Blinks left, 0.1 Hz": measures.blinks_left(slow, clean(slow).get_data()),
        "Mains, dB": abs(measures.mains_peak(cleaned)),
        "Slow eyes": measures.error(clean, truth, measures.slow_eyes(truth, raw, index)),
        "Evoked kept": measures.kept(clean, raw, cleaned, both),
        **{f"{k} kept": kept(truth, plain, k) for k in measures.TRANSIENTS if k not in EVOKED},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cleaners", nargs="*", default=list(CLEANERS), choices=CLEANERS)
    parser.add_argument("--people", nargs="*", default=list(PEOPLE), choices=PEOPLE)
    parser.add_argument("--cache", help="a folder for the peers' results, which take an hour")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    everyone = np.arange(len(MOTOR_PEOPLE))
    needed = sorted({int(i) for group in arguments.people for i in everyone[PEOPLE[group]]})
    results = {}
    for name in arguments.cleaners:
        work = Memory(arguments.cache if name in PEERS else None, verbose=0).cache(measure)
        found = Parallel(arguments.jobs)(delayed(work)(name, index) for index in needed)
        results[name] = dict(zip(needed, found, strict=True))

    for group in arguments.people:
        print(f"People: {group}\n")
        rows = []
        for key in next(iter(results.values()))[needed[0]]:
            values = [[each[i][key] for i in everyone[PEOPLE[group]]] for each in results.values()]
            worst = np.nanmin if key.endswith("kept") else np.nanmax
            rows.append([key, *(f"{np.nanmean(v):.2f} ({worst(v):.2f})" for v in values)])
        print_table(["Mean (worst)", *results], rows)


if __name__ == "__main__":
    main()
