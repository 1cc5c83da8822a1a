"""Run batches of samples here, on threads, or on an executor. Where a batch runs never changes its bits."""

import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import numpy as np

from kactree.runtime.kernel.batch import Batch, Sums, run_batch
from kactree.runtime.kernel.remote import RemoteBatch
from kactree.runtime.kernel.setting import REPLICATES
from kactree.runtime.support.clock import Clock, OutOfTime
from kactree.runtime.support.errors import BuildError, ProblemError

INLINE_WORK = 6e5  # nanoseconds: less than this is done sooner than it is handed to threads
INLINE_WORK_ALONE = 3e7  # with one thread: more than this goes to it, so that Ctrl-C is heard
INLINE_SECONDS = 0.2  # a batch that was thought small is given up after this, and goes to the threads
BATCHES_AHEAD = 64  # on an executor, whose size we cannot ask for
POLL_SECONDS = 0.05  # between looks at the clock
STACK_BYTES = 16 << 20  # several times what the deepest tree takes; a platform's default may be 128 KB

_stack_size_lock = threading.Lock()  # the size is a setting of the whole process


class Workers:
    """Use it in a `with` block: leaving stops whatever still runs."""

    def __init__(self, clock: Clock, threads: int, executor: Any = None) -> None:
        self.clock, self.threads = clock, threads
        self.executor: Executor | None = executor
        if hasattr(executor, "get_executor"):  # a Dask client
            self.executor = executor.get_executor(pure=False)
        self.while_waiting: Callable[[], None] = lambda: None
        self._pool: ThreadPoolExecutor | None = None
        self._stop = np.zeros(1, dtype=np.int32)  # the kernels on our threads watch it
        self._remote: deque[RemoteBatch] = deque()

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._call_off()
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
        if isinstance(error, MemoryError):
            raise ProblemError(
                f"This solve does not fit in memory ({str(error) or 'the system refused more'}). "
                "Try fewer points, fewer threads or a smaller `dim`."
            ) from error

    def run(self, batches: Iterable[Batch]) -> Iterator[Sums]:
        """The sums of each batch, in order. Raises OutOfTime."""
        self._call_off()  # what an earlier run left, if it was cut short
        waiting = iter(batches)
        if self.executor is not None:
            yield from self._on_executor(self.executor, waiting)
        else:
            yield from self._here(waiting)

    def _call_off(self) -> None:
        self._stop[0] = 1
        self._stop = np.zeros(1, dtype=np.int32)
        while self._remote:
            self._remote.pop().future.cancel()

    def _wait(self, futures: list[Future], building: bool = False) -> bool:
        """Whether they are all done after a moment."""
        with self.clock.paused() if building else nullcontext():
            done = not wait(futures, timeout=POLL_SECONDS).not_done
        self.while_waiting()
        if not done:
            self._keep_time()
        return done

    def _keep_time(self) -> None:
        if self.clock.left < 0:
            self._call_off()
            raise OutOfTime

    def _here(self, batches: Iterable[Batch]) -> Iterator[Sums]:
        pending: deque[list[Future]] = deque()
        for batch in batches:
            self._keep_time()
            small = not pending and batch.work < (INLINE_WORK if self.threads > 1 else INLINE_WORK_ALONE)
            if small and (sums := run_batch(batch, 0, REPLICATES, INLINE_SECONDS)):
                yield sums
                continue
            pending.append(self._share_out(batch))
            if len(pending) >= 2 + self.threads // 4:
                yield self._joined(pending.popleft())
        while pending:
            yield self._joined(pending.popleft())

    def _submit(self, tasks: list[Callable[[], Any]]) -> list[Future]:
        """There are none if no thread can be started."""
        self._pool = self._pool or ThreadPoolExecutor(self.threads, thread_name_prefix="kactree")
        with _stack_size_lock:
            usual = threading.stack_size(STACK_BYTES)
            try:
                return list(map(self._pool.submit, tasks))
            except RuntimeError:  # the main thread has ended, or the system allows no more threads
                return []
            finally:
                threading.stack_size(usual)

    @contextmanager
    def beside(self, serve: Callable[[], None], dismiss: Callable[[], None]) -> Iterator[None]:
        """If there is a second thread, it runs `serve` during the block. That must return once it is dismissed."""
        try:
            if self.threads > 1:
                self._submit([serve])
            yield
        finally:
            dismiss()

    def each(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """In order. This thread takes its share, and NumPy's errors are ignored on all of them."""
        found, waiting = [None] * len(items), deque([*enumerate(items), *[None] * self.threads])

        def work() -> None:
            with np.errstate(all="ignore"):
                for place, item in iter(waiting.popleft, None):
                    found[place] = function(item)

        helpers = self._submit([work] * (min(self.threads, len(items)) - 1))
        work()
        for helper in helpers:
            helper.result()
        return found

    def _share_out(self, batch: Batch) -> list[Future]:
        count = REPLICATES if self.threads == 1 else 4 if batch.work < 8 * INLINE_WORK * self.threads else 1
        firsts = range(0, REPLICATES, count)
        if futures := self._submit([partial(run_batch, batch, first, count, np.inf, self._stop) for first in firsts]):
            return futures
        sums = run_batch(batch, 0, REPLICATES, self.clock.left)
        if sums is None:
            raise OutOfTime
        done: Future = Future()
        done.set_result(sums)
        return [done]

    def _joined(self, futures: list[Future]) -> Sums:
        while not self._wait(futures):
            pass
        tallies, faults = zip(*(future.result() for future in futures), strict=True)
        return np.concatenate(tallies), next(filter(None, faults), None)

    def _on_executor(self, executor: Executor, batches: Iterator[Batch]) -> Iterator[Sums]:
        owed: deque[Batch] = deque()
        try:
            for batch in batches:
                self._keep_time()
                owed.append(batch)
                self._remote.append(RemoteBatch(executor, batch))
                if len(owed) >= BATCHES_AHEAD:
                    yield self._first_back()
                    owed.popleft()
            while owed:
                yield self._first_back()
                owed.popleft()
        except (OutOfTime, BuildError, MemoryError):
            raise
        except Exception as error:  # each executor has errors of its own, and a fault of ours will recur here
            self._call_off()
            self.executor = None
            warnings.warn(f"The executor failed ({error!r}); the rest runs in this process.", stacklevel=2)
            yield from self._here(owed)
            yield from self._here(batches)

    def _first_back(self) -> Sums:
        first = self._remote[0]
        while not first.follow_up():
            for sent in self._remote:  # so that the workers build at the same time, not in turn
                sent.follow_up()
            self._wait([first.future], first.building)
        return self._remote.popleft().future.result()
