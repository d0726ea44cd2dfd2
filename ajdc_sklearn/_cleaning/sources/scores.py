"""The scale on which the detectors judge.

Each measure becomes a score that is 0.5 at its threshold. The minimum of scores asks for all
of them, and the maximum for any.
"""

from typing import NamedTuple

import numpy as np

from .evidence import Evidence

# A source with a higher score is an artifact.
THRESHOLD = 0.5
# A source that resembles an artifact, and is kept for a reason, gets this score.
_SPARED_SCORE = 0.4
# The correlation with a reference channel that makes a source an artifact.
_LIKENESS = 0.6


class Verdict(NamedTuple):
    """A score in [0, 1] and a reason for each source. ``steady``, if given, tells whether a
    source is artifact between its large swings too."""

    scores: np.ndarray
    reasons: list[str]
    steady: np.ndarray | None = None

    def spare(self, sources: np.ndarray, why: str) -> None:
        """In place, keep those of a mask of sources that would be removed, and say why."""
        for source in np.flatnonzero(sources & (self.scores > THRESHOLD)).tolist():
            self.scores[source] = _SPARED_SCORE
            self.reasons[source] += f", but {why}"


def found_by(scores: dict[str, np.ndarray], source: int) -> list[str]:
    """The detectors that take a source for an artifact."""
    return [name for name, values in scores.items() if values[source] > THRESHOLD]


def spared(scores: np.ndarray) -> np.ndarray:
    """The sources that resemble a detector's artifact, and that it has kept for a reason."""
    return np.flatnonzero(scores == _SPARED_SCORE)


def above(values: np.ndarray, threshold: float) -> np.ndarray:
    """The score of an unbounded measure."""
    values = np.maximum(values, 0)
    return values / (values + threshold)


def share_above(shares: np.ndarray, threshold: float) -> np.ndarray:
    """The score of a measure that runs from 0 to 1."""
    return np.interp(shares, [0, threshold, 1], [0, THRESHOLD, 1])


def kurtosis(standardized: np.ndarray) -> np.ndarray:
    """The excess kurtosis of each row."""
    fourth_moments = [
        np.dot(squares, squares) / len(squares) for squares in map(np.square, standardized)
    ]
    return np.array(fourth_moments, dtype=float) - 3


def skewness(standardized: np.ndarray) -> np.ndarray:
    return np.array([np.dot(row * row, row) / len(row) for row in standardized], dtype=float)


def unseen(evidence: Evidence, what: str) -> Verdict:
    reason = f"{what} cannot be seen at this sampling rate, in this band, or in records this short"
    return Verdict(np.zeros(evidence.n_sources), [reason] * evidence.n_sources)


def with_reference(
    verdict: Verdict, evidence: Evidence, band: tuple[float, float], kind: str
) -> Verdict:
    """Let a likeness to a reference channel of that kind suffice."""
    if kind not in evidence.references:
        return verdict
    likeness = evidence.likeness(*band, kind)
    name = f"the reference at {band[0]:g}-{band[1]:.0f} Hz" if kind == "aux" else kind.upper()
    return Verdict(
        np.maximum(verdict.scores, share_above(likeness, _LIKENESS)),
        [
            f"{reason}, r = {r:.2f} with {name}".lstrip(", ")
            for reason, r in zip(verdict.reasons, likeness, strict=True)
        ],
    )
