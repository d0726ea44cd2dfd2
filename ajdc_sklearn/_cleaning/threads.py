"""The threads of one fit or cleaning. Blocks are shared out in the same way for any number of
them, so the result does not depend on it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

from joblib import parallel_config

from .._spectra.threads import blas_limited_to, check_n_jobs, count_threads, map_in_threads

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# A new thread starts with the default, so work that is already shared out is not shared again.
_N_THREADS = ContextVar("n_threads", default=1)


def check_threads(n_jobs: int | None) -> int:
    """The number of threads that ``n_jobs`` stands for."""
    check_n_jobs(n_jobs)
    return count_threads(n_jobs)


@contextmanager
def using_threads(n_jobs: int | None) -> Iterator[None]:
    """Let :func:`in_threads` use that many, in all the functions that are called meanwhile.

    BLAS rounds differently with another number of threads, and a separation magnifies that. So it
    has one thread, whatever ``n_jobs`` is.
    """
    token = _N_THREADS.set(count := check_threads(n_jobs))
    try:
        # An unmixer whose own n_jobs is None follows joblib's setting.
        with blas_limited_to(1), nullcontext() if n_jobs is None else parallel_config(n_jobs=count):
            yield
    finally:
        _N_THREADS.reset(token)


def in_threads(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    return list(map_in_threads(function, items, _N_THREADS.get()))
