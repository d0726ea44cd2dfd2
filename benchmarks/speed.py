"""Held-out quality against time on real people, for us, the last release and the peers.

Each method is fitted to runs 04 and 08 of a person, and scored on run 12. The peers take hours
for everyone, so ``--people`` sets how many they get, and ``--cache`` keeps their results.
"""

import argparse
import importlib.util
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

import mne
import numpy as np
from joblib import Memory
from matplotlib.figure import Figure
from scipy.signal import resample_poly
from threadpoolctl import threadpool_limits

from ajdc_sklearn import AJDC
from ajdc_sklearn._cli.main import main as command

from . import peers
from .peer_cleaners import iclabel
from .recordings import DATA, MONTAGE, MOTOR_PEOPLE, band_pass, read_eegmmidb
from .report import information_reduction, print_table, race

ROOT, RELEASE = Path(__file__).parents[1], "2c0e7a1"
# The cleaner's unmixer for 64 channels.
FOR_CLEANING = {"n_components": 48, "time_weight": 0.8, "max_intervals": None}
# Channels, hertz, seconds, the arguments of AJDC, and the number of recordings.
FITS = [
    (8, 160, 60, {}, 6),
    (22, 160, 60, {}, 6),
    (64, 160, 240, {}, 6),
    (128, 160, 240, {}, 3),
    (256, 160, 240, {}, 2),
    (64, 500, 240, {}, 2),
    (64, 2000, 240, {}, 1),
    (64, 160, 240, {"signatures": "frequency"}, 6),
    (64, 160, 120, FOR_CLEANING, 6),
    (64, 1000, 240, FOR_CLEANING, 2),
]
# Channels and samples.
EPOCHS = [(8, 160), (22, 160), (22, 480), (64, 160), (64, 480)]
# Each method, and the limits on its iterations. The last is its default.
BUDGETS = {
    "FastICA": (peers.fastica, (3, 10, 40, 200)),
    "Picard": (peers.picard, (10, 60, 500)),
    "Infomax": (peers.extended_infomax, (10, 200)),
    "AMICA": (peers.amica, (500,)),
    "pyRiemann": (lambda X, _: peers.pyriemann_ajdc(X, 160), (100,)),
}


@cache
def runs(person: int) -> tuple[np.ndarray, np.ndarray]:
    """To fit and to score. ICA needs a band-pass, so every method gets one, outside the timing."""

    def passed(run: int) -> np.ndarray:
        return band_pass(read_eegmmidb(run, person).get_data()[:, :19500].T, 160, 1, 40)

    return np.ascontiguousarray(np.vstack([passed(4), passed(8)])), passed(12)


def last_release(folder: str) -> ModuleType:
    """The package as it was released, unpacked into ``folder`` and imported beside this one."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "ajdc_sklearn"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    spec = importlib.util.spec_from_file_location("released", f"{folder}/ajdc_sklearn/__init__.py")
    sys.modules["released"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def fitted(make: Callable, X: np.ndarray, **arguments: object) -> np.ndarray:
    return make(160, **arguments).fit(X).components_


def montage(person: int, n_channels: int) -> tuple[np.ndarray, ...]:
    """The two parts of :func:`runs` for some of a person's channels. Beyond 64 channels, those of
    the next people are mixed in, by the same rotation in both parts."""
    if n_channels <= 64:
        picks = np.linspace(0, 63, n_channels).round().astype(int)
        return tuple(np.ascontiguousarray(part[:, picks]) for part in runs(person))
    people = np.roll(MOTOR_PEOPLE, -MOTOR_PEOPLE.index(person))[: n_channels // 64].tolist()
    rotation = np.linalg.qr(np.random.default_rng(person).normal(size=(n_channels, n_channels)))[0]
    return tuple(np.hstack(parts) @ rotation for parts in zip(*map(runs, people), strict=True))


def at_rate(X: np.ndarray, sfreq: int) -> np.ndarray:
    """Resampled, with 1 uV of amplifier noise, and in MNE's order in memory."""
    if sfreq == 160:
        return X
    samples = resample_poly(X.T, sfreq, 160, axis=1, window=("kaiser", 10))
    return np.add(samples, 1e-6 * np.random.default_rng(0).normal(size=samples.shape), order="C").T


def fits_against(release: ModuleType) -> Iterator[list[object]]:
    """On the last people, since the solver's settings were chosen on the first six. A fit that
    keeps fewer sources than channels has no figure in bits."""
    for n_channels, sfreq, seconds, arguments, n_recordings in FITS:
        ratios, times, gains = [], [], []
        # The people of one dense montage are in no other.
        for person in MOTOR_PEOPLE[:: max(1, n_channels // 64)][-n_recordings:]:
            X, held_out = montage(person, n_channels)
            X = at_rate(X[: 160 * seconds], sfreq)
            work = {
                name: partial(make(sfreq, **arguments).fit, X)
                for name, make in (("now", AJDC), ("release", release.AJDC))
            }
            (now, new), (then, old) = race(work, rounds=2 if X.size < 3e6 else 1).values()
            ratios.append(then / now)
            times.append(now)
            if new.n_components_ == old.n_components_ == n_channels:
                # What the new sources remove beyond the old ones.
                change = new.components_ @ old.mixing_
                gains.append(information_reduction(change, (old.components_ @ held_out.T).T))
        error = f" ± {np.std(gains, ddof=1) / np.sqrt(len(gains)):.2f}" if len(gains) > 1 else ""
        kind = "the cleaner's" if arguments is FOR_CLEANING else "frequency only"
        yield [
            f"{n_channels} channels, {sfreq} Hz, {seconds} s",
            kind if arguments else "default",
            n_recordings,
            f"{1e3 * np.median(times):.0f}",
            f"{np.median(ratios):.2f}",
            f"{np.mean(gains):+.2f}{error}" if gains else "",
        ]


def epochs_against(release: ModuleType) -> None:
    rows = []
    for n_channels, n_times in EPOCHS:
        X, held_out = montage(MOTOR_PEOPLE[0], n_channels)
        epoch = np.ascontiguousarray(held_out[:n_times].T)[None]
        new, old = AJDC(160).fit(X), release.AJDC(160).fit(X)
        work = {
            "now": partial(new.transform, epoch),
            "release": partial(old.transform, epoch),
            "product": partial(np.matmul, new.components_, epoch),
        }
        now, then, product = (1e6 * seconds for seconds, _ in race(work, rounds=2).values())
        shape = f"{n_channels} channels, {n_times} samples"
        rows.append([shape, f"{now:.0f}", f"{product:.0f}", f"{then / now:.1f}"])
    print_table(["Epoch", "Microseconds", "Of those, the product B X", "Times faster"], rows)


def measure(name: str, budget: int, person: int) -> tuple[float, float, float, float]:
    """A peer's time over that of our default fit and of our frequency-only fit, and its bits less
    the default's: on the held-out run, and on the fitted ones."""
    X, held_out = runs(person)
    ours = {s: partial(fitted, AJDC, X, signatures=s) for s in (("frequency", "time"), "frequency")}
    before = race(ours, rounds=1)
    start = time.perf_counter()
    unmixing = ours["frequency"]() if name not in BUDGETS else BUDGETS[name][0](X, budget)
    seconds, after = time.perf_counter() - start, race(ours, rounds=1)
    default = next(iter(after.values()))[1]
    ratios = (2 * seconds / (before[key][0] + after[key][0]) for key in ours)
    gaps = (
        information_reduction(unmixing, Y) - information_reduction(default, Y)
        for Y in (held_out, X)
    )
    return (*ratios, *gaps)


def against_the_peers(names: list[str], people: list[int], folder: str | None) -> None:
    work, rows = Memory(folder, verbose=0).cache(measure), []
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.plot(1, 0, "k*", markersize=13, label="AJDC")
    for name in ["AJDC, frequency only", *names]:
        count = people[list(BUDGETS).index(name)] if name in BUDGETS else len(MOTOR_PEOPLE)
        points = []
        for budget in BUDGETS[name][1] if name in BUDGETS else [0]:
            found = np.array([work(name, budget, person) for person in MOTOR_PEOPLE[:count]])
            (ratio, by_frequency), (bits, on_fit) = np.median(found[:, :2], 0), found[:, 2:].mean(0)
            points.append((ratio, bits))
            error = f" ± {found[:, 2].std(ddof=1) / np.sqrt(count):.1f}" if count > 1 else ""
            behind = f"{(found[:, 2] < 0).sum()} of {count}"
            rows.append(
                [
                    name,
                    budget or "",
                    f"{ratio:.3g}",
                    f"{bits:+.1f}{error}",
                    behind,
                    f"{on_fit:+.1f}",
                ]
            )
        axes.plot(*np.transpose(points), "o-", markersize=4, label=name)
        if name == "pyRiemann":
            print(f"pyRiemann's time over our frequency-only fit's: {by_frequency:.0f}\n")
    print_table(
        [
            "Method",
            "Most iterations",
            "Time over ours",
            "Held-out bits",
            "People behind",
            "Fitted bits",
        ],
        rows,
    )
    axes.set(
        xscale="log", xlabel="Time, over that of our default fit", ylabel="Held-out bits, less ours"
    )
    axes.xaxis.set_major_formatter("{x:g}")
    axes.axhline(0, color="0.7", linewidth=0.8, zorder=0)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(ROOT / "docs/images/speed.png", dpi=100)


def whole_command(people: int) -> None:
    """From file to file, within one process. ICLabel gets the filter and reference it needs."""

    def theirs(source: Path, output: str, most: int) -> None:
        raw = mne.io.read_raw(source, preload=True)
        mne.datasets.eegbci.standardize(raw)
        iclabel(raw.set_montage(MONTAGE).filter(1, None).set_eeg_reference(), most).save(
            output, overwrite=True
        )

    ratios = []
    with TemporaryDirectory() as folder:
        output = f"{folder}/out_raw.fif"
        theirs(DATA / "eegmmidb/S001R01.edf", output, 4)  # to load the network
        for person in MOTOR_PEOPLE[:people]:
            source = DATA / f"eegmmidb/S{person:03d}R04.edf"
            work = {
                "ours": partial(command, ["clean", str(source), "-o", output, "-q", "--overwrite"])
            }
            work["theirs"] = partial(theirs, source, output, 30)
            ours, other = (seconds for seconds, _ in race(work, rounds=1).values())
            ratios.append([ours, other / ours])
    seconds, times = np.median(ratios, axis=0)
    print(f"ajdc clean: {seconds:.2f} s; {times:.0f} times faster than Picard with ICLabel")


def main() -> None:
    parts = ["release", "epoch", "peers", "command"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=parts, choices=parts)
    parser.add_argument("--peers", nargs="+", default=list(BUDGETS), choices=BUDGETS)
    parser.add_argument("--people", nargs=5, type=int, default=[12, 6, 6, 2, 6], help="by peer")
    parser.add_argument("--cache", help="a folder")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # A peer that stops short shows it in its quality.
    mne.set_log_level("error")
    with threadpool_limits(1), TemporaryDirectory() as folder:
        if "release" in arguments.parts:
            header = [
                "Data",
                "Settings",
                "Recordings",
                "Milliseconds",
                "Times faster",
                "Held-out bits",
            ]
            print_table(header, fits_against(last_release(folder)))
        if "epoch" in arguments.parts:
            epochs_against(last_release(folder))
        if "peers" in arguments.parts:
            against_the_peers(arguments.peers, arguments.people, arguments.cache)
        if "command" in arguments.parts:
            whole_command(6)


if __name__ == "__main__":
    main()
