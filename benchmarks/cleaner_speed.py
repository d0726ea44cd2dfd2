"""The time of Cleaner's fit and clean at amplifier rates: beside the last release, in passes of
MNE's high-pass filter, and on two threads."""

import argparse
import warnings
from functools import partial
from tempfile import TemporaryDirectory

import mne
import numpy as np
from threadpoolctl import threadpool_limits

from ajdc_sklearn import Cleaner

from .recordings import as_amplified
from .report import print_table, race
from .speed import last_release

# Channels and hertz.
CASES = [(64, 160), (64, 500), (64, 1000), (64, 2000), (128, 500), (256, 500)]


def fit_and_clean(kind: type, raw: mne.io.BaseRaw, **arguments: object) -> None:
    kind(**arguments).fit(raw).clean(raw)


def ratios(raw: mne.io.BaseRaw, released: type, rounds: int) -> list[float]:
    work = {
        "now": partial(fit_and_clean, Cleaner, raw),
        "release": partial(fit_and_clean, released, raw),
        "high-pass": lambda: raw.copy().filter(1, None).n_times,
        "two threads": partial(fit_and_clean, Cleaner, raw, n_jobs=2),
    }
    now, release, high_pass, shared = (seconds for seconds, _ in race(work, rounds).values())
    return [now, release / now, now / high_pass, now / shared]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", nargs="+", type=int, default=[9, 15, 21])
    parser.add_argument("--cases", nargs="+", type=int, default=range(len(CASES)), help="by row")
    parser.add_argument("--rounds", type=int, default=1, help="turns of each contender")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    with TemporaryDirectory() as folder, threadpool_limits(1):
        released = last_release(folder).Cleaner

        def row(n_channels: int, sfreq: int) -> list[object]:
            raws = (as_amplified(person, sfreq, n_channels) for person in arguments.people)
            found = [ratios(raw, released, arguments.rounds) for raw in raws]
            return [n_channels, sfreq, *(f"{value:.1f}" for value in np.median(found, axis=0))]

        header = ["Channels", "Hz", "Seconds", "Times faster than 0.1.0", "High-pass filters"]
        print_table([*header, "Gain of two threads"], (row(*CASES[n]) for n in arguments.cases))


if __name__ == "__main__":
    main()
