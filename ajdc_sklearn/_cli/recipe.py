"""The model that the options of ``ajdc clean`` ask for, and what it found, in words and as data."""

from argparse import Namespace
from typing import Any, TypeAlias

import numpy as np

from .. import AJDC, ArtifactRemover, Cleaner, CleaningLog
from .._cleaning.auxiliary import listed
from .._cleaning.sources.exclusion import CLEANING_FMAX
from .._cleaning.sources.scores import found_by
from .._signal.probing import probe
from .._signal.reading import as_signal
from .._types import Inst

Model: TypeAlias = Cleaner | ArtifactRemover
_SHORTEST_SECONDS = 0.25


def make_model(arguments: Namespace, raw: Inst, mains: float | None = None) -> Model:
    """``mains`` is the frequency that the study states."""
    sfreq = raw.info["sfreq"]
    seconds = len(raw.times) / sfreq
    if seconds < (_SHORTEST_SECONDS if hasattr(raw, "events") else 1):
        raise ValueError(
            f"The recording, or each epoch, lasts {seconds:.2g} s, and the spectra need 1 s, or "
            f"epochs of {_SHORTEST_SECONDS} s. Clean a longer one."
        )
    unmixer = AJDC(
        window=min(1.0, seconds),
        interval=min(0.5, seconds),
        fmin=arguments.fmin or 1.0,
        fmax=arguments.fmax or min(CLEANING_FMAX if uses_remover(arguments) else 40, sfreq / 2),
        n_components=arguments.n_components,
        time_weight=0.8,
    )
    if uses_remover(arguments):
        exclude = ["auto"] if arguments.exclude is None else arguments.exclude
        detects = any(isinstance(choice, str) for choice in exclude)
        removal = arguments.removal or ("local" if detects else "whole")
        return ArtifactRemover(
            unmixer, exclude, keep_residual=True, removal=removal, widen_band=False
        )
    stages = {
        name: getattr(arguments, name)
        for name in ("mains", "bad_channels", "sources", "bursts", "references")
    }
    stages = {"mains": mains if mains and mains > 0 else "auto"} | {
        k: v for k, v in stages.items() if v is not None
    }
    tuned = arguments.fmin or arguments.fmax or arguments.n_components
    return Cleaner(**stages, unmixer=unmixer if tuned else None)


def uses_remover(arguments: Namespace) -> bool:
    return arguments.exclude is not None or arguments.removal is not None


def remover_of(model: Model) -> ArtifactRemover | None:
    return model.remover_ if isinstance(model, Cleaner) else model


def findings(
    model: Model, before: Inst, after: Inst, log: CleaningLog | None, roles: dict[str, str]
) -> dict[str, Any]:
    """What each stage removed and why, as plain values. ``roles`` has the reader's reasons."""
    cleaned = list(model.feature_names_in_)
    found: dict[str, Any] = {}
    if isinstance(model, Cleaner) and log is not None:
        cleaned = [cleaned[row] for row in model._stages.own]
        spans = log.end_to_end(log.unrecoverable).round(3)
        found = {
            "mains": {"frequency": model.mains_, "lines": model.mains_lines_.round(2).tolist()},
            "bad_channels": dict(model.bad_channels_),
            "dropouts": {name: round(s, 3) for name, s in log.dropout_seconds().items()},
            "interpolated": {
                name: rows.round(3).tolist() for name, rows in log.interpolated_spans().items()
            },
            "bursts": {
                "unrepaired_seconds": float(np.diff(spans).sum().round(3)),
                "unrepaired": spans.tolist(),
                "kept_repeating": log.end_to_end(log.doubtful).round(3).tolist(),
            },
        }
    if (remover := remover_of(model)) is not None:
        removed = [
            {"index": source, "reasons": _reasons(remover, source)}
            for source in remover._excluded().tolist()
        ]
        found["sources"] = {
            "count": remover.n_components_,
            "removal": remover.removal,
            "removed": removed,
        }
    bads = after.info["bads"]
    others = {
        name: "marked bad" if name in bads else roles.get(name, "not among the model's channels")
        for name in after.ch_names
        if name not in cleaned
    }
    others |= {name: "a reference" for name in others if name in listed(model.references)}
    share = _power_removed(*_powers(before, after, log, cleaned))
    return {"channels": cleaned, "other_channels": others, "power_removed": share} | found


def describe(found: dict[str, Any]) -> list[str]:
    facts = found["recording"]
    lines = [f"{len(found['channels'])} channels, {facts['seconds']:g} s at {facts['sfreq']:g} Hz"]
    if sources := found.get("sources"):
        count = f"{len(sources['removed'])} of {sources['count']}"
        lines[0] += f"; removed {count} sources ({sources['removal']})"
    for reason in dict.fromkeys(found["other_channels"].values()):
        names = (name for name, why in found["other_channels"].items() if why == reason)
        lines.append(f"left as they were ({reason}): {', '.join(names)}")
    if (mains := found.get("mains")) and mains["lines"]:
        peaks = ", ".join(f"{line:.1f}" for line in mains["lines"])
        lines.append(f"mains: {mains['frequency']:g} Hz, with lines at {peaks} Hz")
    lines += [f"bad channel {name}: {why}" for name, why in found.get("bad_channels", {}).items()]
    for name, seconds in found.get("dropouts", {}).items():
        lines.append(f"channel {name}: saturated or stuck for {seconds:.1f} s")
    for name, spans in found.get("interpolated", {}).items():
        lines.append(f"channel {name}: interpolated for {np.diff(spans).sum():.1f} s")
    for source in sources["removed"] if sources else ():
        lines.append(f"source {source['index']}: {'; '.join(source['reasons'])}")
    if (bursts := found.get("bursts")) and bursts["unrepaired"]:
        lines.append(f"past repair, marked BAD_unrepaired: {bursts['unrepaired_seconds']:.1f} s")
    if bursts and (kept := bursts["kept_repeating"]):
        lines.append(f"large, repeating waves, kept in doubt: {np.diff(kept).sum():.1f} s")
    return lines


def _powers(
    before: Inst, after: Inst, log: CleaningLog | None, channels: list[str]
) -> list[np.ndarray]:
    """The power of each channel before and after, on stretches from all over the recording."""
    if log is None:
        signals = (as_signal(each, tuple(channels)) for each in (before, after))
        return [probe(signal, 2**12, n_blocks=12).var(axis=1) for signal in signals]
    powers = [each.sum(axis=1)[np.isin(log.channels, channels)] for each in log.band_power.values()]
    return [powers[0], powers[-1]]


def _power_removed(old: np.ndarray, new: np.ndarray) -> float:
    """The share of the median channel's power that was removed."""
    return round(float(np.median(1 - new[old > 0] / old[old > 0])), 3) if old.any() else 0.0


def _reasons(remover: ArtifactRemover, source: int) -> list[str]:
    return [
        f"{name} {remover.scores_[name][source]:.2f}: {remover.reasons_[name][source]}"
        for name in found_by(remover.scores_, source)
    ] or ["chosen by its index"]
