"""Checks of scalar arguments, with errors that say what to pass instead."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any


def check_number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> float:
    """Return ``value`` as a float if it is a finite number within the given bounds."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if (
        math.isfinite(number)
        and (above is None or number > above)
        and (at_least is None or number >= at_least)
        and (below is None or number < below)
        and (at_most is None or number <= at_most)
    ):
        return number
    bounds = {"above": above, "at least": at_least, "below": below, "at most": at_most}
    wanted = " and ".join(f"{word} {edge:g}" for word, edge in bounds.items() if edge is not None)
    raise ValueError(f"{name} must be a finite number {wanted}".rstrip() + f"; got {value!r}.")


def check_count(name: str, value: Any, at_least: int = 1) -> int:
    """Return ``value`` as an int if it is a whole number of at least ``at_least``."""
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= at_least:
        return int(value)
    raise ValueError(f"{name} must be an integer of at least {at_least}; got {value!r}.")


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return ``value`` if it is one of ``choices``."""
    if isinstance(value, str) and value in choices:
        return str(value)
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_sfreq(sfreq: Any) -> float:
    """Return the sampling rate, which has no default."""
    if sfreq is None:
        raise ValueError(
            "sfreq is missing: an array does not carry its sampling rate. "
            "Pass it in hertz, for example sfreq=250."
        )
    return check_number("sfreq", sfreq, above=0)
