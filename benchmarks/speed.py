"""Time whole fits beside pyRiemann's AJDC and FastICA, with a measure of what each achieves."""

import argparse
from collections.abc import Iterator

import numpy as np
from pyriemann.spatialfilters import AJDC as PyRiemannAJDC
from sklearn.decomposition import FastICA
from threadpoolctl import threadpool_limits

from ajdc_sklearn import AJDC

from .recordings import Recording, band_pass, eeglab, eegmmidb
from .report import information_reduction, print_table, race


def compare(name: str, recording: Recording, rounds: int) -> Iterator[list[str]]:
    sfreq, n_channels = recording.sfreq, len(recording.channels)
    # ICA needs filtered input, so every method gets it, outside the timing.
    X = np.ascontiguousarray(band_pass(recording.X, sfreq, 1, 40))
    nested = np.ascontiguousarray(X.T)[None, None]
    peer = PyRiemannAJDC(
        window=int(sfreq), fmin=1, fmax=40, fs=sfreq, dim_red={"n_components": n_channels},
        verbose=False,
    )  # fmt: skip
    results = race(
        {
            "AJDC, frequency only": lambda: AJDC(sfreq, signatures="frequency").fit(X).components_,
            "pyRiemann AJDC": lambda: peer.fit(nested).forward_filters_,
            "AJDC, default": lambda: AJDC(sfreq).fit(X).components_,
            "FastICA": lambda: FastICA(random_state=0).fit(X).components_,
        },
        rounds,
    )
    for ours, theirs in (("AJDC, frequency only", "pyRiemann AJDC"), ("AJDC, default", "FastICA")):
        (our_time, our_b), (their_time, their_b) = results[ours], results[theirs]
        bits = " / ".join(f"{information_reduction(b, X):.2f}" for b in (our_b, their_b))
        seconds = f"{our_time:.3f} / {their_time:.2f}"
        yield [name, f"{ours} / {theirs}", seconds, f"{their_time / our_time:.0f}", bits]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2, help="BLAS threads, for every method")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    recordings = {"eeglab, 32 ch, 238 s": eeglab(), "eegmmidb, 64 ch, 250 s": eegmmidb(4, 6)}
    with threadpool_limits(arguments.threads):
        print_table(
            ["Recording", "Ours / peer", "Seconds", "Times faster", "Information removed"],
            (row for item in recordings.items() for row in compare(*item, arguments.rounds)),
        )


if __name__ == "__main__":
    main()
