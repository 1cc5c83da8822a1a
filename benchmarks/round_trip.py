"""What it costs to send a batch to a worker on this machine and get its sums back.

A real batch is taken from a solve and cut to one block of samples, so that the sampling in it is negligible. It is
sent many times, each after the last has come back, to one worker that has built its module.
"""

import multiprocessing
import pickle
import statistics
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor, wait
from typing import Any

import distributed
import numpy as np

import kactree
from kactree.runtime.kernel.batch import Batch
from kactree.runtime.kernel.remote import RemoteBatch

TRIPS = 100
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
PROBLEM = kactree.Problem(equation="u_t + u_xx/2 + u - u^3 = 0", terminal="-1/2 + tanh(x/2)/2", T=0.3)


class Recorder(ThreadPoolExecutor):
    """Keeps the batch that is sent with its source."""

    batch: Batch

    def submit(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if arguments[0].setting.source.files:
            self.batch = arguments[0]
        return super().submit(function, *arguments, **keywords)


def seconds_of_trip(executor: Executor, batch: Batch) -> float:
    start = time.perf_counter()
    sent = RemoteBatch(executor, batch)
    while not sent.follow_up():
        wait([sent.future])
    return time.perf_counter() - start


def measure(name: str, executor: Executor, batch: Batch) -> None:
    seconds_of_trip(executor, batch)
    times = [1e3 * seconds_of_trip(executor, batch) for _ in range(TRIPS)]
    print(f"{name}: best {min(times):.2f} ms, median {statistics.median(times):.2f} ms of {TRIPS} trips")


def main() -> None:
    with Recorder(1) as recorder:
        kactree.compile(PROBLEM).solve(0, samples=1000, seed=1, executor=recorder)
    batch = recorder.batch._replace(jobs=np.array([[0, 0, 0, 16]]))
    whole, source = len(pickle.dumps(batch)), len(pickle.dumps(batch.setting.source.files))
    print(f"a batch: {(whole - source) / 1e3:.1f} kB, and {source / 1e3:.0f} kB of source when a worker asks for it")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        measure("ProcessPoolExecutor", pool, batch)
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster,
        distributed.Client(cluster) as client,
    ):
        measure(f"Dask {distributed.__version__}", client.get_executor(pure=False), batch)


if __name__ == "__main__":
    main()
