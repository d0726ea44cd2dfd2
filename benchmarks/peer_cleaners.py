"""The cleaners that we compare with, each from a Raw to a new Raw, after a notch filter."""

import mne
import numpy as np


def notched(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    return raw.copy().notch_filter(60)


def iclabel(raw: mne.io.BaseRaw, most: int = 30) -> mne.io.BaseRaw:
    """Picard as extended Infomax, on which ICLabel was trained, with at ``most`` that many sources.

    A source goes if its likeliest label is neither brain nor other.
    """
    from mne_icalabel import label_components

    raw = notched(raw)
    rank = np.linalg.matrix_rank(raw.get_data(), 1e-4 * np.linalg.norm(raw.get_data()))
    settings = {"ortho": False, "extended": True, "fastica_it": 30}
    ica = mne.preprocessing.ICA(min(most, int(rank)), method="picard", fit_params=settings)
    ica.random_state = 0
    labels = label_components(raw, ica.fit(raw), "iclabel")["labels"]
    return ica.apply(raw, exclude=[i for i, n in enumerate(labels) if n not in ("brain", "other")])


def asr(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Calibrated on the recording's own clean windows, with a cutoff of 20, run by the second.

    It needs full rank, so on an average reference the last channel is restored from the others.
    """
    from meegkit.asr import ASR

    raw, sfreq = notched(raw), round(raw.info["sfreq"])
    X = 1e6 * raw.get_data()
    is_averaged = X.mean(axis=0).std() < 0.01 * X.std()
    X = X[:-1] if is_averaged else X
    peer = ASR(sfreq=sfreq, cutoff=20)
    peer.fit(X)
    seconds = np.array_split(X, X.shape[1] // sfreq, axis=1)
    cleaned = 1e-6 * np.hstack([np.real(peer.transform(second)) for second in seconds])
    if is_averaged:
        cleaned = np.vstack([cleaned, -cleaned.sum(axis=0)])
    return mne.io.RawArray(cleaned, raw.info)


def gedai(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """The multiband form, with its defaults."""
    from gedai import MultibandGedai

    raw, peer = notched(raw), MultibandGedai()
    peer.fit_raw(raw, verbose="error")
    return peer.transform_raw(raw, verbose="error")


PEERS = {"Picard, ICLabel": iclabel, "ASR": asr, "GEDAI": gedai}
