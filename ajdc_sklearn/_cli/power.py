"""How much power a cleaning removed, with the line noise told apart from the EEG."""

import numpy as np

from .. import CleaningLog
from .._cleaning.engine.log_spectra import bands_below
from .._signal.probing import probe
from .._signal.reading import as_signal
from .._types import Inst
from ..plot._curves import spectra

# The delta to beta bands, in hertz: they hold most of the EEG, and neither 50 nor 60 Hz.
EEG_BAND = (1, 30)


def power_findings(
    before: Inst, after: Inst, log: CleaningLog | None, channels: list[str]
) -> dict[str, float | None]:
    """Each figure is that of the median one of the cleaned ``channels``."""
    if log is None:
        old, new = (as_signal(each, tuple(channels)) for each in (before, after))
        total = _share_removed(*(probe(s, 2**12, n_blocks=12).var(axis=1) for s in (old, new)))
        sfreq = before.info["sfreq"]
        bands, line_noise = bands_below(sfreq / 2), None
        first, last = (_band_powers(*spectra(s, sfreq), bands) for s in (old, old.like(new.data)))
    else:
        rows, bands = np.isin(log.channels, channels), log.bands
        given, last = log.band_power["input"][rows], [*log.band_power.values()][-1][rows]
        # Line noise can lie within the EEG band as an alias, so the EEG is what its stage left.
        first = log.band_power.get("mains", log.band_power["input"])[rows]
        total = _share_removed(given.sum(axis=1), last.sum(axis=1))
        line_noise = _share_removed(given.sum(axis=1), first.sum(axis=1))
    eeg_before, eeg_after = (p[:, bands[:, 1] <= EEG_BAND[1]].sum(axis=1) for p in (first, last))
    is_eeg = np.array(after.get_channel_types([after.ch_names.index(n) for n in channels])) == "eeg"
    microvolts = 1e6 * np.sqrt(np.median(eeg_after[is_eeg])) if is_eeg.any() else None
    return {
        "power_removed": total,
        "eeg_power_removed": _share_removed(eeg_before, eeg_after),
        "line_noise_removed": line_noise,
        "eeg_rms_uv": None if microvolts is None else float(f"{microvolts:.4g}"),
    }


def _band_powers(freqs: np.ndarray, density: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """``(n_channels, n_bands)``. The first of ``freqs`` is also their spacing."""
    return density @ ((freqs >= bands[:, :1]) & (freqs < bands[:, 1:])).T * freqs[0]


def _share_removed(old: np.ndarray, new: np.ndarray) -> float:
    """The share of the median channel's power that was removed."""
    return round(float(np.median(1 - new[old > 0] / old[old > 0])), 3) if old.any() else 0.0
