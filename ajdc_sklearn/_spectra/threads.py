"""Share the cores between our threads, BLAS, and the workers of an enclosing search."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

_Result = TypeVar("_Result")


@cache
def _blas() -> Any:
    """Finding the loaded libraries takes milliseconds, so it is done once."""
    return ThreadpoolController().select(user_api="blas")


def _blas_threads() -> int | None:
    return min((library["num_threads"] for library in _blas().info()), default=None)


class _BlasShare:
    """The limit belongs to the process, so the first pass sets it and the last one lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._passes = 0
        self._limits = ExitStack()

    @contextmanager
    def among(self, n_threads: int) -> Iterator[None]:
        with self._lock:
            if not self._passes:
                share = max(1, (_blas_threads() or 1) // n_threads)
                self._limits.enter_context(_blas().limit(limits=share))
            self._passes += 1
        try:
            yield
        finally:
            with self._lock:
                self._passes -= 1
                if not self._passes:
                    self._limits.close()


_SHARE = _BlasShare()


def count_threads(n_jobs: int | None) -> int:
    """The threads that ``n_jobs`` stands for. A joblib worker's cores are its BLAS limit."""
    if n_jobs is None or n_jobs > 0:
        return n_jobs or 1
    if get_active_backend()[0].nesting_level:
        return max(1, (_blas_threads() or 1) + 1 + n_jobs)
    return int(effective_n_jobs(n_jobs))


def map_in_threads(
    function: Callable[[Any], _Result], items: Sequence[Any], n_threads: int
) -> Iterator[_Result]:
    """Yield ``function(item)`` in order, while BLAS is held to each thread's share."""
    n_threads = min(n_threads, len(items))
    if n_threads <= 1:
        yield from map(function, items)
        return
    # joblib's threading backend polls for results, which takes longer than a whole short pass.
    with _SHARE.among(n_threads), ThreadPoolExecutor(n_threads) as threads:
        pending: deque[Future[_Result]] = deque()
        for item in items:
            pending.append(threads.submit(function, item))
            if len(pending) > n_threads + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
