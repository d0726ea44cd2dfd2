"""Local removal by an ArtifactRemover that stands alone: its way through the engine."""

import warnings

import numpy as np

from ..._base.matching import Match
from ..._separation.separator import Separator
from ..._signal.signal import Signal
from ..engine.block import SHORTEST_SECONDS
from ..engine.chain import Chain, Step
from ..engine.estimator import start_pass
from ..engine.excerpt import take_excerpt
from .gating import Gate
from .stage import LocalRemoval, WholeRemoval


def sensor_covariance(sensors: Signal, sfreq: float) -> np.ndarray:
    return take_excerpt(sensors, sfreq).covariance


def check_trials(signal: Signal, sfreq: float) -> None:
    """Refuse an average, and warn of records that are too short."""
    if signal.context.is_average:
        raise ValueError(
            "Local removal compares with the background of single trials, which an Evoked has "
            "lost. Clean the Epochs and average them, or use removal='whole'."
        )
    if signal.lengths.max() < SHORTEST_SECONDS * sfreq:
        warnings.warn(
            f"X lasts {signal.lengths.max() / sfreq:.2g} s, and local removal needs "
            f"{SHORTEST_SECONDS} s to tell a blink from the level, so artifacts will be left in. "
            "Clean longer stretches, or use removal='whole'.",
            stacklevel=4,
        )


def gate_channels(
    found: Match,
    separator: Separator,
    excluded: np.ndarray,
    gate: Gate,
    kept: np.ndarray | None,
    covariance: np.ndarray | None,
) -> list[Signal]:
    """Clean the channels with a separator's matrices, and then multiply by ``kept``, if given."""
    rows = np.arange(separator.n_features_in_)
    stage = LocalRemoval(separator.components_[excluded], separator.mixing_[:, excluded], gate)
    steps = [Step("sources", stage, rows)]
    if kept is not None:
        identity = np.eye(len(rows))
        steps.append(Step("residual", WholeRemoval(identity, identity - kept), rows))
    chain = Chain(gate.sfreq, len(rows), tuple(steps), rows, rows, covariance)
    return start_pass(chain, found, separator._footprint).signals


def gate_sources(sources: Signal, excluded: np.ndarray, gate: Gate) -> Signal:
    """The sources without the artifact in those ``excluded``, for any other unmixer to mix."""
    rows, selection = np.arange(sources.n_channels), np.eye(sources.n_channels)[excluded]
    steps = (Step("sources", LocalRemoval(selection, selection.T, gate), rows),)
    chain = Chain(gate.sfreq, len(rows), steps, rows, rows)
    sources = sources.without_nan()
    return start_pass(chain, Match(sources, sources), None).signals[0].loaded()
