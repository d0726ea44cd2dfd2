"""Reasons to look at a cleaned recording before it is used."""

from typing import Any

# Shares above which a recording wants a look: of the channels, of the time, and of the sources.
_BAD_CHANNELS, _UNREPAIRED, _SOURCES = 0.15, 0.05, 0.35
# So do this many seconds of bursts that were kept because they repeat.
_KEPT_SECONDS = 5


def doubts_about(found: dict[str, Any]) -> list[str]:
    doubts, bad = [], found.get("bad_channels", {})
    if len(bad) > _BAD_CHANNELS * len(found["channels"]):
        doubts.append(f"{len(bad)} of {len(found['channels'])} channels are bad")
    lost = found.get("bursts", {}).get("unrepaired_seconds", 0) / found["recording"]["seconds"]
    if lost > _UNREPAIRED:
        doubts.append(f"{lost:.0%} of the time is past repair")
    if kept := found.get("bursts", {}).get("kept_repeating"):
        seconds = sum(stop - start for start, stop in kept)
        if seconds >= _KEPT_SECONDS:
            doubts.append(f"{seconds:.0f} s of large, repeating waves were kept, as in a seizure")
    sources = found.get("sources", {"removed": [], "count": 0})
    if len(sources["removed"]) > max(2, _SOURCES * sources["count"]):
        doubts.append(f"{len(sources['removed'])} of {sources['count']} sources were removed")
    return doubts
