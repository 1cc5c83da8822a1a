"""Run batches of samples here, on threads, or on an executor. Where a batch runs never changes its bits."""

import threading
import warnings
from collections import OrderedDict, deque
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from kactree.runtime.clock import Clock, OutOfTime
from kactree.runtime.errors import BuildError
from kactree.runtime.kernel import KEPT, LARGEST, NEVER, REPLICATES, Fault, Setting

INLINE_WORK = 6e5  # nanoseconds: less than this is done sooner than it is handed to threads
INLINE_WORK_ALONE = 3e7  # with one thread: more than this goes to it, so that Ctrl-C is heard
BATCHES_AHEAD = 64  # on an executor, whose size we cannot ask for
SETTINGS_KEPT = 8  # by a remote worker, so that it runs each pilot once


class Batch(NamedTuple):
    """A pure description of some samples: `jobs` has rows of target, order, first block and count."""

    setting: Setting
    seed: int
    jobs: np.ndarray
    places: np.ndarray
    terms: np.ndarray
    scales: np.ndarray
    work: float  # expected nanoseconds


Sums = tuple[np.ndarray, Fault | None]  # tallies by replicate and job


def run_batch(batch: Batch, first: int, count: int, seconds: float, stop: np.ndarray = NEVER) -> Sums | None:
    """Some of the replicates; None if time ran out."""
    setting = batch.setting
    scratch, tallies = setting.scratch(seconds, stop), np.zeros((count, len(batch.jobs), LARGEST + KEPT))
    if setting.kernel.run(scratch, batch.seed, first, batch.jobs, batch.places, batch.terms, batch.scales, tallies):
        return tallies, setting.fault(scratch)
    return None


_settings: OrderedDict[str, Setting] = OrderedDict()
_settings_lock = threading.Lock()


def run_remotely(batch: Batch, seconds: float) -> Sums | None:
    with _settings_lock:
        setting = _settings.pop(batch.setting.token, batch.setting)
        _settings[setting.token] = setting if hasattr(setting, "kernel") else setting.open()
        while len(_settings) > SETTINGS_KEPT:
            _settings.popitem(last=False)
    try:
        setting.prepare(int(batch.jobs[:, 1].max()), seconds)
    except OutOfTime:
        return None
    return run_batch(batch._replace(setting=setting), 0, REPLICATES, seconds)


class Workers:
    """Use it in a `with` block: leaving stops whatever still runs."""

    def __init__(self, clock: Clock, threads: int, executor: Any = None) -> None:
        self.clock, self.threads = clock, threads
        self.executor: Executor | None = executor
        if hasattr(executor, "get_executor"):  # a Dask client
            self.executor = executor.get_executor(pure=False)
        self._pool: ThreadPoolExecutor | None = None
        self._built: set[str] = set()

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def run(self, batches: Iterable[Batch]) -> Iterator[Sums]:
        """The sums of each batch, in order. Raises OutOfTime."""
        stop = np.zeros(1, dtype=np.int32)
        ahead = BATCHES_AHEAD if self.executor else 2 + self.threads // 4
        pending: deque[tuple[Batch, list[Future]]] = deque()
        try:
            for batch in batches:
                small = batch.work < (INLINE_WORK if self.threads > 1 else INLINE_WORK_ALONE)
                if small and not pending and not self.executor:
                    yield _joined([run_batch(batch, 0, REPLICATES, self.clock.left)])
                    continue
                pending.append((batch, self._submit(batch, stop)))
                if len(pending) >= ahead:
                    yield self._collect(*pending[0], stop)
                    pending.popleft()
            while pending:
                yield self._collect(*pending[0], stop)
                pending.popleft()
        finally:
            stop[0] = 1
            for _, futures in pending:
                for future in futures:
                    future.cancel()

    def _submit(self, batch: Batch, stop: np.ndarray) -> list[Future]:
        if self.executor is not None:
            try:
                return [self.executor.submit(run_remotely, batch, self.clock.left)]
            except RuntimeError as error:  # the pool is broken or shut down
                self._carry_on_here(error)
        self._pool = self._pool or ThreadPoolExecutor(self.threads, thread_name_prefix="kactree")
        count = REPLICATES if self.threads == 1 else 4 if batch.work < 8 * INLINE_WORK * self.threads else 1
        firsts = range(0, REPLICATES, count)
        return [self._pool.submit(run_batch, batch, first, count, self.clock.left, stop) for first in firsts]

    def _collect(self, batch: Batch, futures: list[Future], stop: np.ndarray) -> Sums:
        # A worker's first batch of a module waits for its build, which is not the call's time.
        building = self.executor is not None and batch.setting.source.digest not in self._built
        with self.clock.paused() if building else nullcontext():
            while wait(futures, timeout=0.05).not_done and not any(future.cancelled() for future in futures):
                if self.clock.left < 0 and not building:
                    raise OutOfTime
        self._built.add(batch.setting.source.digest)
        try:
            return _joined([future.result() for future in futures])
        except (OutOfTime, BuildError, MemoryError):
            raise
        except (Exception, CancelledError) as error:
            self._carry_on_here(error)
            return _joined([future.result() for future in self._submit(batch, stop)])

    def _carry_on_here(self, error: BaseException) -> None:
        if self.executor is not None:
            warnings.warn(f"The executor failed ({error!r}); the rest runs in this process.", stacklevel=2)
        self.executor = None


def _joined(parts: list[Sums | None]) -> Sums:
    done = [part for part in parts if part is not None]
    if len(done) < len(parts):
        raise OutOfTime
    tallies = done[0][0] if len(done) == 1 else np.concatenate([tally for tally, _ in done])
    return tallies, next((fault for _, fault in done if fault is not None), None)
