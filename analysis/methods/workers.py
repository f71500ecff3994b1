"""Runs jobs in other processes, here or on a Dask cluster, and outlives a job that kills its own.

A worker has one job at a time. So it is always known which job a dead worker had, and no other job
is lost with it.
"""

import ctypes
import logging
import os
import pickle
import platform
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, suppress
from queue import Empty, SimpleQueue
from typing import Any

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from motorlab import UserError

PATIENCE = 60.0
"""Seconds to wait for a new worker, once the last has gone."""
LOOK = 0.5
"""Seconds between two looks at which workers there are."""
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
USUAL_MALLOC = {-1: 64 << 20, -3: 32 << 20}
"""The bytes that glibc's thresholds for trimming and for mapping grow to, when left alone."""


class KilledError(Exception):
    """A job's process died both times that it was tried."""


class NoWorkerError(Exception):
    """Every worker has gone, and no other came."""


class StrandedError(NoWorkerError):
    """A job's worker died, and none was left for its second try."""


class Processes:
    """This computer's workers. Each starts with its first job."""

    shares_memory = True
    deaths: tuple[type[BaseException], ...] = KilledError, BrokenExecutor

    def __init__(self, count: int) -> None:
        self._count = count
        self._executors: dict[Hashable, Any] = {}

    def workers(self) -> list[Hashable]:
        return list(range(self._count))

    def submit(self, worker: Hashable, work: Callable[[Any], Any], job: Any) -> Any:
        if worker in self._executors:
            with suppress(BrokenExecutor):
                return self._executors[worker].submit(work, job)
        limits = dict.fromkeys(THREADS, str(max(1, cpu_count() // self._count)))
        limits = {key: os.environ.get(key, limit) for key, limit in limits.items()}
        # The timeout ends a worker whose parent was killed.
        self._executors[worker] = ProcessPoolExecutor(1, timeout=PATIENCE, env=limits)
        return self._executors[worker].submit(work, job)

    def close(self) -> None:
        while self._executors:
            self._executors.popitem()[1].shutdown(kill_workers=True)


class Cluster:
    """The workers of a Dask scheduler, whenever they come."""

    shares_memory = False

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client, KilledWorker
        except ImportError:
            raise UserError(
                "--scheduler needs Dask: install motorlab with the extra [dask]."
            ) from None
        try:
            self._client = Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise UserError(
                f"No Dask scheduler answers at '{address}' ({error}). Start one, or leave out "
                "--scheduler to use this computer."
            ) from error
        self.deaths: tuple[type[BaseException], ...] = KilledError, KilledWorker, CancelledError

    def workers(self) -> list[Hashable]:
        """Return those that can take a job, or have one. One that is short of memory pauses."""
        try:
            if self._client.status != "running":
                raise OSError(f"the connection is {self._client.status}")
            found = self._client.sync(self._client.scheduler.identity, n_workers=-1)["workers"]
        except OSError as error:
            raise UserError(
                f"The Dask scheduler was lost ({error}). The reports that were finished are kept: "
                "give the same command again to go on."
            ) from error
        return [
            address
            for address, about in found.items()
            if about["status"] == "running" or about["metrics"]["task_counts"].get("executing")
        ]

    def submit(self, worker: Hashable, work: Callable[[Any], Any], job: Any) -> Any:
        import cloudpickle

        # Packed, or the scheduler would spend seconds loading the whole analysis to look at it.
        packed = cloudpickle.dumps((work, job))
        # Bound to its worker, or Dask would hand a fatal job to one after another.
        return self._client.submit(_in_worker, packed, workers=[worker], pure=False)

    def close(self) -> None:
        self._client.close()


Pool = Processes | Cluster


def _in_worker(packed: bytes) -> Any:
    """Run a job without two of Dask's habits, which only cost it time."""
    from distributed import get_worker

    # It has glibc give memory back at once, so that each array is paged in anew.
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        for option, size in USUAL_MALLOC.items():
            ctypes.CDLL(None).mallopt(option, size)
    # And it samples the job's stack every 10 ms, for its dashboard.
    worker = get_worker()
    with ExitStack() as stack:
        if sampler := worker.periodic_callbacks.get("profile"):
            worker.loop.add_callback(sampler.stop)
            stack.callback(worker.loop.add_callback, sampler.start)
        work, job = pickle.loads(packed)
        return work(job)


def run_each(
    pool: Pool, work: Callable[[Any], Any], jobs: Sequence[Any], wait: bool = True
) -> Iterator[tuple[int, Any]]:
    """Yield each job's number with its result, or else its exception, as it ends.

    A job whose worker dies is tried once more after the others, since a neighbour's memory or a
    node's time limit may have been the cause. With `wait`, the first worker is awaited for as long
    as it takes. Without, a pool that has none yields nothing.
    """
    waiting, again, suspects = deque(range(len(jobs))), deque[int](), set[int]()
    running: dict[Hashable, tuple[int, Any]] = {}
    ended: SimpleQueue[Any] = SimpleQueue()
    looked, seen = time.monotonic(), None
    if jobs and not (workers := pool.workers()):
        if not wait:
            return
        logging.getLogger("motorlab").warning("Waiting for the cluster's first worker.")
    while waiting or again or running:
        now = time.monotonic()
        seen = now if workers else seen
        if now - looked > LOOK:
            workers, looked = pool.workers(), now
        for worker, (number, future) in list(running.items()):
            if not future.done() and worker in workers:
                continue
            del running[worker]
            try:
                if not future.done():
                    future.cancel()
                    raise KilledError
                result = future.result()
            except pool.deaths:
                workers, result = pool.workers(), KilledError()
            except (Exception, SystemExit) as error:
                result = error
            if isinstance(result, KilledError) and number not in suspects:
                suspects.add(number)
                again.append(number)
            else:
                yield number, result
        for worker in (worker for worker in workers if worker not in running):
            if waiting or (again and not (pool.shares_memory and running)):
                number = (waiting or again).popleft()
                running[worker] = number, pool.submit(worker, work, jobs[number])
                running[worker][1].add_done_callback(lambda _: ended.put(None))
        if not running and seen is not None and now - seen > PATIENCE:
            yield from ((number, StrandedError()) for number in again)
            yield from ((number, NoWorkerError()) for number in waiting)
            return
        if waiting or again or running:
            with suppress(Empty):
                ended.get(timeout=LOOK)
