"""Held-out quality against time on real people, for us, the first release and the peers.

Each method is fitted to runs 04 and 08 of a person, and scored on run 12. The peers take hours
for everyone, so ``--people`` sets how many they get, and ``--cache`` keeps their results.
"""

import argparse
import importlib.util
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

import mne
import numpy as np
from joblib import Memory
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from ajdc_sklearn import AJDC
from ajdc_sklearn._cli.main import main as command

from . import peers
from .peer_cleaners import iclabel
from .recordings import DATA, MONTAGE, MOTOR_PEOPLE, band_pass, read_eegmmidb
from .report import information_reduction, print_table, race

ROOT, RELEASE = Path(__file__).parents[1], "1f65bf9"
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


def first_release(folder: str) -> ModuleType:
    archive = subprocess.check_output(["git", "archive", RELEASE, "ajdc_sklearn"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    spec = importlib.util.spec_from_file_location("first", f"{folder}/ajdc_sklearn/__init__.py")
    sys.modules["first"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def fitted(make: Callable, X: np.ndarray, **arguments: object) -> np.ndarray:
    return make(160, **arguments).fit(X).components_


def against_the_release() -> None:
    rows = []
    with TemporaryDirectory() as folder:
        makers = {"now": AJDC, "release": first_release(folder).AJDC}
        for n, seconds in (64, 244), (22, 60), (8, 60):
            results = []
            for X, held_out in map(runs, MOTOR_PEOPLE):
                picks = np.linspace(0, 63, n).round().astype(int)
                X = np.ascontiguousarray(X[: 160 * seconds, picks])
                found = race({k: partial(fitted, make, X) for k, make in makers.items()}, rounds=3)
                results.append(
                    [(t, information_reduction(B, held_out[:, picks])) for t, B in found.values()]
                )
            (now, bits), (then, old_bits) = np.mean(results, axis=0)
            rows.append(
                [
                    f"{n} channels, {seconds} s",
                    f"{1e3 * now:.0f}",
                    f"{then / now:.2f}",
                    f"{bits - old_bits:+.2f}",
                ]
            )
    print_table(["Data", "Milliseconds", "Times faster", "Held-out bits"], rows)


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
            work |= {most: partial(theirs, source, output, most) for most in (30, 64)}
            ours, *others = (seconds for seconds, _ in race(work, rounds=1).values())
            ratios.append([ours, *(seconds / ours for seconds in others)])
    seconds, few, every = np.median(ratios, axis=0)
    print(
        f"ajdc clean: {seconds:.2f} s; {few:.0f} times faster than Picard with ICLabel at 30 ",
        end="",
    )
    print(f"sources, and {every:.0f} times with all")


def main() -> None:
    parts = ["release", "peers", "command"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=parts, choices=parts)
    parser.add_argument("--peers", nargs="+", default=list(BUDGETS), choices=BUDGETS)
    parser.add_argument("--people", nargs=5, type=int, default=[12, 6, 6, 2, 6], help="by peer")
    parser.add_argument("--cache", help="a folder")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # A peer that stops short shows it in its quality.
    mne.set_log_level("error")
    with threadpool_limits(1):
        if "release" in arguments.parts:
            against_the_release()
        if "peers" in arguments.parts:
            against_the_peers(arguments.peers, arguments.people, arguments.cache)
        if "command" in arguments.parts:
            whole_command(6)


if __name__ == "__main__":
    main()
