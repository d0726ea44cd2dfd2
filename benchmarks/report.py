"""Timing, a measure of separation on real data, and Markdown tables."""

import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy.stats import differential_entropy


def race(work: dict[str, Callable[[], Any]], rounds: int) -> dict[str, tuple[float, Any]]:
    """Median seconds and the last result of each contender.

    They take turns, so that a busy spell of the machine slows them all, and a quick one
    repeats for a fifth of a second in each turn.
    """
    seconds: dict[str, list[float]] = {name: [] for name in work}
    results = {}
    for _ in range(rounds):
        for name, function in work.items():
            turn = now = time.perf_counter()
            while now - turn < 0.2:
                start = now
                results[name] = function()
                now = time.perf_counter()
                seconds[name].append(now - start)
    return {name: (float(np.median(seconds[name])), results[name]) for name in work}


def peak_megabytes(work: Callable[[], Any]) -> float:
    """The most that NumPy and Python hold at once, beyond what they held before."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def information_reduction(unmixing: np.ndarray, X: np.ndarray) -> float:
    """Mutual information between the channels less that between the sources, in bits a sample."""
    entropies = differential_entropy(X).sum() - differential_entropy(X @ unmixing.T).sum()
    return float(entropies + np.linalg.slogdet(unmixing)[1]) / np.log(2)
