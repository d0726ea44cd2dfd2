"""The model that the options of ``ajdc clean`` ask for, and what it found, in words and as data."""

from argparse import Namespace
from typing import Any, TypeAlias

import numpy as np

from .. import AJDC, ArtifactRemover, Cleaner, CleaningLog
from .._cleaning.auxiliary import listed
from .._cleaning.sources.exclusion import CLEANING_FMAX
from .._cleaning.sources.scores import found_by
from .._types import Inst
from .power import power_findings

Model: TypeAlias = Cleaner | ArtifactRemover
MARKED_BAD = "marked bad"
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
        name: MARKED_BAD if name in bads else roles.get(name, "not among the model's channels")
        for name in after.ch_names
        if name not in cleaned
    }
    others |= {name: "a reference" for name in others if name in listed(model.references)}
    powers = power_findings(before, after, log, cleaned)
    return {"channels": cleaned, "other_channels": others} | powers | found


def describe(found: dict[str, Any]) -> list[str]:
    facts = found["recording"]
    lines = [f"{len(found['channels'])} channels, {facts['seconds']:g} s at {facts['sfreq']:g} Hz"]
    if sources := found.get("sources"):
        count = f"{len(sources['removed'])} of {sources['count']}"
        lines[0] += f"; removed {count} sources"
        if sources["removed"] and sources["removal"] == "local":
            lines[0] += ", only where they exceed their baseline"
    for reason in dict.fromkeys(found["other_channels"].values()):
        names = (name for name, why in found["other_channels"].items() if why == reason)
        lines.append(f"not cleaned ({reason}): {', '.join(names)}")
    if (mains := found.get("mains")) and mains["lines"]:
        peaks = ", ".join(f"{line:.1f}" for line in mains["lines"])
        lines.append(f"line noise: {mains['frequency']:g} Hz, removed at {peaks} Hz")
    lines += [f"bad channel {name}: {why}" for name, why in found.get("bad_channels", {}).items()]
    for name, seconds in found.get("dropouts", {}).items():
        lines.append(f"channel {name}: saturated or flat for {seconds:.1f} s")
    for name, spans in found.get("interpolated", {}).items():
        lines.append(f"channel {name}: interpolated for {np.diff(spans).sum():.1f} s")
    for source in sources["removed"] if sources else ():
        lines.append(f"source {source['index']}: {'; '.join(source['reasons'])}")
    if (bursts := found.get("bursts")) and bursts["unrepaired"]:
        seconds = bursts["unrepaired_seconds"]
        lines.append(f"unrecoverable segments, annotated as BAD_unrepaired: {seconds:.1f} s")
    if bursts and (kept := bursts["kept_repeating"]):
        seconds = np.diff(kept).sum()
        lines.append(f"large, repeating waves, kept as possible brain activity: {seconds:.1f} s")
    return lines


def _reasons(remover: ArtifactRemover, source: int) -> list[str]:
    return [
        f"{name} {remover.scores_[name][source]:.2f}: {remover.reasons_[name][source]}"
        for name in found_by(remover.scores_, source)
    ] or ["chosen by its index"]
