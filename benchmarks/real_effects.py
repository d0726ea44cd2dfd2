"""What a separation does to blinks and to alpha in the real recordings."""

import numpy as np
import pandas as pd
from scipy import signal

from ajdc_sklearn import AJDC, ArtifactRemover

from .cleaning import for_cleaning
from .recordings import band_pass, eeglab, eegmmidb


def blink_removal() -> tuple[int, float, float]:
    """Remove one source from eeglab: blinks found, their cut at FPz, and the change in alpha."""
    recording = eeglab()
    X, sfreq, _ = recording
    (front,), back = recording.picks("FPz"), recording.picks("O1", "Oz", "O2")
    frontal = band_pass(X[:, front], sfreq, 1, 10)
    peaks = signal.find_peaks(frontal, height=100e-6, distance=sfreq / 2)[0]

    def most_like_fpz(sources: np.ndarray) -> list[int]:
        likeness = np.corrcoef(frontal, band_pass(sources, sfreq, 1, 10).T)[0, 1:]
        return [int(np.abs(likeness).argmax())]

    cleaned = ArtifactRemover(AJDC(sfreq), exclude=most_like_fpz).fit(X).clean(X)
    left = np.abs(band_pass(cleaned[:, front], sfreq, 1, 10)[peaks]).mean() / frontal[peaks].mean()
    before, after = (band_pass(x[:, back], sfreq, 8, 12).var(axis=0).sum() for x in (X, cleaned))
    return len(peaks), 1 - left, after / before - 1


def eyes_closed_alpha() -> tuple[str, float]:
    """The source with the most alpha at rest: its peak channel, and its alpha closed over open."""
    opened, closed = eegmmidb(1), eegmmidb(2)
    ajdc = AJDC(closed.sfreq).fit([opened.X.T, closed.X.T], ["open", "closed"])
    source = ajdc.explained_variance_by_band([(8, 13)]).argmax()
    alpha = [
        band_pass(ajdc.transform(r.X)[:, source], r.sfreq, 8, 13).var() for r in (closed, opened)
    ]
    return closed.channels[np.abs(ajdc.mixing_[:, source]).argmax()], alpha[0] / alpha[1]


def alpha_after_auto(removal: str) -> float:
    """The change in occipital alpha power when eyes-closed rest is cleaned automatically."""
    recording = eegmmidb(2)
    X, back = (
        pd.DataFrame(recording.X, columns=recording.channels),
        recording.picks("O1", "Oz", "O2"),
    )
    remover = ArtifactRemover(for_cleaning(recording.sfreq), "auto", removal=removal).fit(X)
    before, after = (
        band_pass(x[:, back], recording.sfreq, 8, 12).var() for x in (recording.X, remover.clean(X))
    )
    return after / before - 1


if __name__ == "__main__":
    for removal in ("whole", "local"):
        print(f"eegmmidb 02, auto, {removal}: occipital alpha {alpha_after_auto(removal):+.2%}")
    print("eeglab: {} blinks cut by {:.1%}; occipital alpha {:+.2%}".format(*blink_removal()))
    print("eegmmidb: alpha peaks at {}, {:.0f} times stronger closed".format(*eyes_closed_alpha()))
