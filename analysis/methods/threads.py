"""Spreads work that releases the GIL over the cores."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

T = TypeVar("T")


def in_threads(work: Callable[[int], T], jobs: Sequence[int]) -> list[T]:
    """Return `work` of each job, done on every core that this process may use."""
    if len(jobs) < 2:
        return [work(job) for job in jobs]
    with ThreadPoolExecutor(cpu_count()) as pool:
        return list(pool.map(work, jobs))


def by_channel(work: Callable[[int], T], count: int) -> Iterator[T]:
    """Yield `work(0)`, `work(1)` and so on from a few threads, each of which keeps to one core."""
    with (
        _libraries().limit(limits=1, user_api="blas"),
        ThreadPoolExecutor(min(cpu_count(), 4)) as pool,
    ):
        yield from pool.map(work, range(count))


@cache
def _libraries() -> Any:
    return ThreadpoolController()
