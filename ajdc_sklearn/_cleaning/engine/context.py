"""Fit a chain to input that was recorded otherwise than the fitted data.

``_base.matching`` compares channels, rate, reference and projectors. Stages also compare power
with a background, so the unit matters here too.
"""

import warnings
from dataclasses import replace

import numpy as np

from ..._base.footprint import Footprint
from ..._base.matching import Match
from ..._signal.probing import probe_blocks
from ..._signal.signal import Signal
from .chain import Chain

# No change of electrodes or of state alters the amplitude of most channels this many times, and
# two units differ by 1000 at least.
_OTHER_UNIT = 200
# The amplitude is read from changes over this time, to which offsets and dropouts add nothing.
_LAG_SECONDS = 0.025
_FEWEST_CHANGES = 4


def adapt(chain: Chain, found: Match, unit: float) -> Chain:
    """The chain for input that ``found`` has matched, and whose values are ``unit`` times those
    of the fit."""
    if found.forth is None and found.to_spare is None and unit == 1:
        return chain
    identity = np.eye(chain.n_channels)
    forth, back, good = identity, identity, chain.good
    if found.forth is not None and found.back is not None:
        changed = np.flatnonzero(~np.isclose(found.forth, identity).all(axis=1))
        flat = _flat_channels(found.given)
        # A channel that has merely gone flat is a dropout like any other.
        if not np.isin(changed, flat).all():
            forth, good = found.forth, np.setdiff1d(good, flat)
            back = found.back * np.isin(np.arange(len(identity)), chain.cleaned)[:, None]
    if found.to_spare is not None:
        back = np.vstack([back, found.to_spare])
    covariance = None if chain.covariance is None else chain.covariance * unit**2
    return replace(chain, good=good, covariance=covariance, forth=forth / unit, back=back * unit)


def find_unit(chain: Chain, footprint: Footprint | None, signal: Signal) -> float:
    """The power of 1000 by which the signal's values exceed those of the fit: 1, as a rule."""
    if chain.covariance is None or footprint is None or not chain.live.size:
        return 1.0
    lag = max(1, round(_LAG_SECONDS * chain.sfreq))
    with np.errstate(invalid="ignore"):
        changes = [
            np.diff(block[chain.live, ::lag].astype(float)) for block in probe_blocks(signal)
        ]
    sizes = np.abs(np.hstack([np.empty((len(chain.live), 0)), *changes]))
    sizes = sizes[:, np.isfinite(sizes).all(axis=0) & sizes.any(axis=0)]
    if sizes.shape[1] < _FEWEST_CHANGES:
        return 1.0
    amplitudes = np.median(sizes, axis=1)
    gain = np.median(amplitudes / chain.amplitudes[chain.live])
    # The probe of the fit also holds its line noise, which may be far above the EEG.
    with_line_noise = np.sqrt(np.maximum(np.diag(footprint.probed), np.diag(chain.covariance)))
    least_gain = np.median(amplitudes / with_line_noise[chain.live])
    if least_gain > _OTHER_UNIT or 0 < gain < 1 / _OTHER_UNIT:
        # Volts, millivolts and microvolts differ by powers of 1000.
        return float(1000.0 ** np.round(np.log10(gain) / 3))
    return 1.0


def warn_of_unit(unit: float) -> None:
    if unit != 1:
        warnings.warn(
            f"The values of X are about {unit:g} times those of the fitted data, so X is taken to "
            "be in another unit, such as microvolts for volts. It is cleaned accordingly, and "
            "keeps its unit. If the unit is the same, fit on data like X.",
            stacklevel=5,
        )


def _flat_channels(signal: Signal) -> np.ndarray:
    moves = [(block != block[:, :1]).any(axis=1) for block in probe_blocks(signal)]
    return np.flatnonzero(~np.any(moves, axis=0))
