"""Reasons to inspect a cleaned recording before it is used."""

from typing import Any

from .power import EEG_BAND

# Beyond this share of the channels, interpolation rests on too few neighbours.
_BAD_CHANNEL_SHARE = 0.15
# Beyond this share of the time, unrecoverable segments cost a study many trials.
_UNRECOVERABLE_SHARE = 0.05
# Beyond this share of the sources, brain activity is likely among them. The eyes alone give two.
_SOURCE_SHARE, _OCULAR_SOURCES = 0.35, 2
# This many seconds of bursts that were kept because they repeat may be a seizure.
_REPEATING_SECONDS = 5
# Beyond this share of the EEG band's power, either the artifacts were three times the size of the
# EEG, so that a small part of them matters, or the EEG was removed with them.
_EEG_POWER_SHARE = 0.9


def doubts_about(found: dict[str, Any]) -> list[str]:
    doubts, bad = [], found.get("bad_channels", {})
    if len(bad) > _BAD_CHANNEL_SHARE * len(found["channels"]):
        verb = "is" if len(bad) == 1 else "are"
        doubts.append(f"{len(bad)} of {len(found['channels'])} channels {verb} bad")
    bursts = found.get("bursts", {})
    unrecoverable = bursts.get("unrepaired_seconds", 0) / found["recording"]["seconds"]
    if unrecoverable > _UNRECOVERABLE_SHARE:
        doubts.append(f"{100 * unrecoverable:.0f} % of the recording is unrecoverable")
    seconds = sum(stop - start for start, stop in bursts.get("kept_repeating", ()))
    if seconds >= _REPEATING_SECONDS:
        doubts.append(f"{seconds:.0f} s of large, repeating waves, as in a seizure, were kept")
    sources = found.get("sources", {"removed": [], "count": 0})
    if len(sources["removed"]) > max(_OCULAR_SOURCES, _SOURCE_SHARE * sources["count"]):
        doubts.append(f"{len(sources['removed'])} of {sources['count']} sources were removed")
    return doubts + power_doubts(found)


def power_doubts(found: dict[str, Any]) -> list[str]:
    """A record without the figure for the EEG band is judged by its total, unless that may be
    line noise."""
    if "eeg_power_removed" in found:
        share, power = found["eeg_power_removed"], "power at {}-{} Hz".format(*EEG_BAND)
    else:
        share, power = 0 if _removed_line_noise(found) else found.get("power_removed", 0), "power"
    if share <= _EEG_POWER_SHARE:
        return []
    return [f"{100 * share:.0f} % of the median channel's {power} was removed"]


def _removed_line_noise(found: dict[str, Any]) -> bool:
    removed = found.get("sources", {}).get("removed", ())
    reasons = (reason for source in removed for reason in source["reasons"])
    return bool(found.get("mains", {}).get("lines")) or any(r.startswith("line") for r in reasons)
