"""The time that a call may take, builds aside."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


class OutOfTime(Exception):
    """The deadline has passed."""


class Clock:
    def __init__(self, seconds: float) -> None:
        self.total = seconds
        self.deadline = seconds  # a part of the call may be given less than the total
        self._start = time.perf_counter()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def left(self) -> float:
        return self.deadline - self.elapsed

    @contextmanager
    def paused(self) -> Iterator[None]:
        elapsed = self.elapsed
        try:
            yield
        finally:
            self._start = time.perf_counter() - elapsed
