"""Share the cores between our threads, BLAS, and the workers of an enclosing search."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from joblib import cpu_count
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

_Result = TypeVar("_Result")


@cache
def _blas() -> Any:
    """Finding the loaded libraries takes milliseconds, so it is done once."""
    return ThreadpoolController().select(user_api="blas")


def _blas_threads() -> int | None:
    return min((library["num_threads"] for library in _blas().info()), default=None)


_LIMITING = threading.Lock()


@contextmanager
def blas_limited_to(n_threads: int) -> Iterator[None]:
    """The limit belongs to the process, and only the thread that set it can lift it.

    So one pass at a time sets it, and those that overlap with it leave it alone.
    """
    if not _LIMITING.acquire(blocking=False):
        yield
        return
    try:
        with _blas().limit(limits=n_threads):
            yield
    finally:
        _LIMITING.release()


def check_n_jobs(n_jobs: object) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None, a number of threads, or -1; got {n_jobs!r}.")


def count_threads(n_jobs: int | None) -> int:
    """The threads that ``n_jobs`` stands for. A joblib worker's cores are its BLAS limit.

    None follows ``joblib.parallel_config``, but not within a worker, which is one of those jobs.
    """
    backend, configured = get_active_backend()
    if n_jobs is None:
        n_jobs = 1 if backend.nesting_level else configured or 1
    if n_jobs > 0:
        return n_jobs
    cores = (_blas_threads() or 1) if backend.nesting_level else cpu_count()
    return max(1, cores + 1 + n_jobs)


def map_in_threads(
    function: Callable[[Any], _Result], items: Sequence[Any], n_threads: int
) -> Iterator[_Result]:
    """Yield ``function(item)`` in order, while BLAS is held to each thread's share."""
    n_threads = min(n_threads, len(items))
    if n_threads <= 1:
        yield from map(function, items)
        return
    share = max(1, (_blas_threads() or 1) // n_threads)
    # joblib's threading backend polls for results, which takes longer than a whole short pass.
    with blas_limited_to(share), ThreadPoolExecutor(n_threads) as threads:
        pending: deque[Future[_Result]] = deque()
        for item in items:
            pending.append(threads.submit(function, item))
            if len(pending) > n_threads + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
