"""Limits on size, far above real use, so that a mistaken request fails before it takes memory."""

import math

MAX_CHANNELS = 2048
MAX_WINDOW_SAMPLES = 2**24
MAX_BYTES = 4 * 2**30


def check_size(what: str, shape: tuple[int, ...], remedy: str) -> None:
    """Refuse to allocate ``shape`` in float64 if it is over the limit."""
    n_bytes = 8 * math.prod(map(int, shape))
    if n_bytes > MAX_BYTES:
        raise ValueError(
            f"{what} of shape {tuple(map(int, shape))} would take {n_bytes / 2**30:.3g} GiB, over "
            f"the limit of {MAX_BYTES >> 30} GiB. {remedy}"
        )
