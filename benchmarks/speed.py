"""Time AJDC beside its peers in one run, and write the tables and the plot of docs/speed.md."""

import argparse
import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view
from qndiag import qndiag
from scipy import fft
from threadpoolctl import threadpool_limits

from ajdc_sklearn import AJDC, CospectraTransformer, amari_index, joint_diagonalize, make_mixture
from ajdc_sklearn.ajd._sets import congruence, pham_criterion

from . import scale
from .peers import ICA_METHODS, pyriemann_ajdc
from .recordings import band_pass, eeglab, eegmmidb
from .report import information_reduction, print_table, race

DOCS = Path(__file__).parents[1] / "docs"
TARGETS = {"pyRiemann": 100, "FastICA": 15, "Picard": 50, "Infomax": 50, "qndiag": 8}
# Channels, minutes, hertz, and the peers that finish it within about a minute.
SIMULATIONS = [
    (16, 1, 128, ("pyRiemann", "FastICA", "Picard", "Infomax")),
    (32, 10, 250, ("pyRiemann", "FastICA", "Picard")),
    (64, 2, 1000, ("pyRiemann", "FastICA", "Picard")),
]


class Case(NamedTuple):
    name: str
    X: np.ndarray
    sfreq: float
    quality: Callable[[np.ndarray], str]
    peers: tuple[str, ...]


class Result(NamedTuple):
    case: str
    peer: str
    ours: float
    theirs: float
    quality: str


def real_cases() -> Iterator[Case]:
    for name, (X, sfreq, _) in (("eeglab", eeglab()), ("eegmmidb", eegmmidb(4, 6))):
        # ICA needs filtered input, so every method gets it, outside the timing.
        X = np.ascontiguousarray(band_pass(X, sfreq, 1, 40))
        yield Case(
            f"{name}, {X.shape[1]} ch",
            X,
            sfreq,
            lambda unmixing, X=X: f"{information_reduction(unmixing, X):.2f}",
            ("pyRiemann", *ICA_METHODS),
        )


def simulated_cases() -> Iterator[Case]:
    for n_channels, minutes, sfreq, peers in SIMULATIONS:
        X, _, mixing = make_mixture(n_channels, duration=60 * minutes, sfreq=sfreq, random_state=0)
        yield Case(
            f"{n_channels} ch, {minutes} min, {sfreq} Hz",
            X,
            sfreq,
            lambda unmixing, mixing=mixing: f"{amari_index(unmixing, mixing):.4f}",
            peers,
        )


def converged(ajdc: AJDC, X: np.ndarray) -> np.ndarray:
    if not ajdc.fit(X).converged_:
        raise RuntimeError("A fit that stops early does not count.")
    return ajdc.components_


def fits(case: Case) -> Iterator[Result]:
    """Each peer's fit, between two timings of ours."""
    X, sfreq = case.X, case.sfreq
    for peer in case.peers:
        ajdc = AJDC(sfreq, signatures="frequency") if peer == "pyRiemann" else AJDC(sfreq)
        fit = ICA_METHODS.get(peer, lambda X: pyriemann_ajdc(X, sfreq))
        ours = {"ours": lambda ajdc=ajdc: converged(ajdc, X)}
        before, unmixing = race(ours, rounds=2)["ours"]
        theirs, their_unmixing = race({peer: lambda fit=fit: fit(X)}, rounds=1)[peer]
        after, _ = race(ours, rounds=2)["ours"]
        quality = f"{case.quality(unmixing)} / {case.quality(their_unmixing)}"
        yield Result(case.name, peer, (before + after) / 2, theirs, quality)


def solver(case: Case) -> Result:
    """The frequency cospectra with equal weights; each solver starts in its own way."""
    matrices = CospectraTransformer(case.sfreq, signatures="frequency").fit_transform(case.X)[0]
    work = {
        "ours": lambda: joint_diagonalize(matrices, tol=1e-6).unmixing,
        "qndiag": lambda: qndiag(matrices, tol=1e-6)[0],
    }
    (ours, our_unmixing), (theirs, their_unmixing) = race(work, rounds=3).values()
    weights = np.full(len(matrices), 1 / len(matrices))
    values = (
        pham_criterion(congruence(b, matrices), weights) for b in (our_unmixing, their_unmixing)
    )
    return Result(case.name, "qndiag", ours, theirs, " / ".join(f"{v:.4f}" for v in values))


def overheads(case: Case) -> list[str]:
    """Our time over that of the bare arithmetic, for cospectra and for transform."""
    length = round(case.sfreq)
    rows = np.ascontiguousarray(case.X.T)

    def bare_cospectra() -> np.ndarray:
        spectra = fft.rfft(sliding_window_view(rows, length, axis=1)[:, :: length // 2])
        parts = np.ascontiguousarray(spectra[..., 1:41].transpose(2, 0, 1)).view(float)
        return parts @ parts.swapaxes(1, 2)

    transformer = CospectraTransformer(case.sfreq, signatures="frequency")
    ajdc = AJDC(case.sfreq).fit(case.X)
    work: dict[str, Callable[[], Any]] = {
        "cospectra": lambda: transformer.fit_transform(case.X),
        "bare cospectra": bare_cospectra,
        "transform": lambda: ajdc.transform(case.X),
        "bare product": lambda: ajdc.components_ @ case.X.T,
    }
    times = [seconds for seconds, _ in race(work, rounds=3).values()]
    return [case.name, f"{times[0] / times[1]:.2f}", f"{times[2] / times[3]:.2f}"]


def draw(results: list[Result], path: Path) -> None:
    figure = Figure(figsize=(7, 3), layout="constrained")
    axes = figure.subplots()
    peers = list(TARGETS)
    for index, case in enumerate(dict.fromkeys(result.case for result in results)):
        own = [result for result in results if result.case == case]
        places = [peers.index(result.peer) for result in own]
        axes.plot([r.theirs / r.ours for r in own], places, "os^vD"[index % 5], label=case)
    axes.plot(list(TARGETS.values()), range(len(peers)), "k|", markersize=22, label="target")
    axes.set(xscale="log", xlabel="times faster than the peer", ylim=(len(peers) - 0.5, -0.5))
    axes.set_yticks(range(len(peers)), peers)
    axes.xaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside right center", frameon=False, markerscale=0.7)
    figure.savefig(path, dpi=100)


def publish(name: str, table: Callable[[], None], write: bool) -> None:
    """Print a table, and put it between its two markers in docs/speed.md."""
    with redirect_stdout(io.StringIO()) as text:
        table()
    print(text.getvalue(), flush=True)
    if write:
        page = DOCS / "speed.md"
        block = f"<!-- {name} -->\n{text.getvalue().strip()}\n<!-- end -->"
        content = re.sub(
            f"<!-- {name} -->.*?<!-- end -->", block, page.read_text("utf-8"), flags=re.S
        )
        page.write_text(content, "utf-8")


def compare(write: bool) -> None:
    results, extra = [], []
    for case in (*real_cases(), *simulated_cases()):
        results += [*fits(case), solver(case)]
        extra.append(overheads(case))
    results.sort(key=lambda result: list(TARGETS).index(result.peer))
    header = ["Peer", "Data", "Seconds, ours / peer", "Times faster", "Quality, ours / peer"]
    rows = [
        [r.peer, r.case, f"{r.ours:.3f} / {r.theirs:.3g}", f"{r.theirs / r.ours:.1f}", r.quality]
        for r in results
    ]
    publish("peers", lambda: print_table(header, rows), write)
    publish("overheads", lambda: print_table(["Data", "Cospectra", "`transform`"], extra), write)
    if write:
        draw(results, DOCS / "images" / "speed.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2, help="BLAS threads, for every method")
    parser.add_argument("--only", choices=["peers", "scale"])
    parser.add_argument("--write", action="store_true", help="update docs/speed.md and its plot")
    arguments = parser.parse_args()
    # A peer that stops short of its tolerance shows it in its quality.
    warnings.filterwarnings("ignore", module="sklearn|picard|pyriemann")
    with threadpool_limits(arguments.threads):
        if arguments.only != "scale":
            compare(arguments.write)
        if arguments.only != "peers":
            header = ["Data", "Method", "Seconds", "MB allocated", "Amari index"]
            rows = list(scale.rows())
            publish("scale", lambda: print_table(header, rows), arguments.write)


if __name__ == "__main__":
    main()
