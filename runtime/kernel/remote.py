"""Batches on an executor: what is sent, and what a worker does with it."""

import pickle
import threading
import time
from collections import OrderedDict
from concurrent.futures import Executor, Future
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from kactree.runtime.ir.source import Source
from kactree.runtime.kernel import library
from kactree.runtime.kernel.batch import Batch, Sums, run_batch
from kactree.runtime.kernel.setting import REPLICATES, Setting
from kactree.runtime.support.clock import OutOfTime
from kactree.runtime.support.digest import digest_of_bytes
from kactree.runtime.support.version import VERSION

SETTINGS_KEPT = 8  # by a worker, so that it runs each pilot once
# A running task cannot be cancelled, so each has a time limit, and is sent again with a longer one if it needs that.
LEAST_SECONDS = 0.5
EXPECTED_TIMES = 4.0  # the first limit is longer by this many times the expected work
LONGER = 4.0
LONGEST_BUILD = 120.0  # seconds: after this a worker is taken to be stuck, and the call's time runs again
UNBUILT, UNFINISHED = "unbuilt", "unfinished"  # what a worker may answer in place of sums

_modules: dict[str, Any] = {}  # by the digest of their source
_settings: OrderedDict[str, Setting] = OrderedDict()
_settings_lock = threading.Lock()


@cache
def release() -> str:
    """The version, and a digest of the code that a worker runs: installs from git may differ under one version."""
    code = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    return f"{VERSION} ({digest_of_bytes(code)[:8]})"


class RemoteBatch:
    """One batch on an executor. The module's source goes with it only after a worker has asked for that."""

    def __init__(self, executor: Executor, batch: Batch) -> None:
        self.executor, self.batch = executor, batch
        self._seconds = LEAST_SECONDS + EXPECTED_TIMES * batch.work * 1e-9
        self._send(with_source=False)

    def _send(self, with_source: bool) -> None:
        batch, source = self.batch, self.batch.setting.source
        if not with_source:
            batch = batch._replace(setting=replace(batch.setting, source=Source(source.name, {})))
        self._built_by = time.monotonic() + LONGEST_BUILD * with_source
        self.future: Future = self.executor.submit(
            run_remotely, release(), pickle.dumps(batch), source.digest, self._seconds
        )

    @property
    def building(self) -> bool:
        return time.monotonic() < self._built_by and not self.future.done()

    def follow_up(self) -> bool:
        """Whether the sums are in. Raises whatever the executor or the worker raised."""
        if not self.future.done():
            return False
        answer = self.future.result()
        if not isinstance(answer, str):
            return True
        if answer == UNFINISHED:
            self._seconds *= LONGER
        self._send(with_source=answer == UNBUILT)
        return False


def run_remotely(caller: str, pickled: bytes, digest: str, seconds: float) -> Sums | str:
    """Its name and arguments are fixed for all releases, so that any worker gets as far as comparing them."""
    if caller != release():
        raise RuntimeError(f"a worker has kactree {release()}, and the caller {caller}: install the same on all")
    batch: Batch = pickle.loads(pickled)
    if digest not in _modules:
        if not batch.setting.source.files:
            return UNBUILT
        _modules[digest] = library.load(batch.setting.source)
    with _settings_lock:
        setting = _settings.pop(batch.setting.token, None) or replace(batch.setting).open(_modules[digest])
        _settings[setting.token] = setting
        while len(_settings) > SETTINGS_KEPT:
            _settings.popitem(last=False)
    try:
        setting.prepare(int(batch.jobs[:, 1].max()), seconds)
    except OutOfTime:
        return UNFINISHED
    return run_batch(batch._replace(setting=setting), 0, REPLICATES, seconds) or UNFINISHED
