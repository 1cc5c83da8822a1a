"""Batches on process pools and on Dask, all on this machine."""

import multiprocessing
import os
import pickle
import signal
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from solver_cases import bits, solver_of

from kactree.runtime.kernel import remote

OPTIONS = {"x": [0.0, 1.0], "samples": 10**7, "method": "series", "seed": 3}


@pytest.fixture(scope="module")
def expected():
    return bits(solver_of().solve(**OPTIONS))


def solved(executor, **options):
    """A warning would mean that the work was done here after all."""
    with warnings.catch_warnings(action="error", category=UserWarning):
        return bits(solver_of().solve(**OPTIONS | options, executor=executor))


class Watched:
    """An executor that keeps what passes through it, and may act before its nth task."""

    def __init__(self, executor, nth=0, act=None):
        self.executor, self.nth, self.act, self.tasks = executor, nth, act, []

    def submit(self, function, *arguments):
        if len(self.tasks) + 1 == self.nth:
            self.act()
        self.tasks.append((arguments, self.executor.submit(function, *arguments)))
        return self.tasks[-1][1]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # of a fork in a process that has had threads
@pytest.mark.parametrize("start", ["spawn", "fork"] if sys.platform == "linux" else ["spawn"])
def test_a_process_pool_gives_the_same_bits(start, expected):
    with ProcessPoolExecutor(2, multiprocessing.get_context(start)) as pool:
        assert solved(pool) == expected
        assert solved(pool, method="paper", samples=10**4) == solved(None, method="paper", samples=10**4)


def test_the_source_travels_once_and_only_sums_come_back(expected):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        watched = Watched(pool)
        assert solved(watched) == expected
    assert sum(bool(pickle.loads(arguments[1]).setting.source.files) for arguments, _ in watched.tasks) == 1
    assert max(len(pickle.dumps(future.result())) for _, future in watched.tasks) < 100_000


def test_a_batch_that_outlasts_its_task_is_sent_again(expected, monkeypatch):
    monkeypatch.setattr(remote, "LEAST_SECONDS", 1e-4)
    monkeypatch.setattr(remote, "EXPECTED_TIMES", 0)
    with ThreadPoolExecutor(2) as pool:
        watched = Watched(pool)
        assert solved(watched) == expected
    assert any(future.result() is remote.UNFINISHED for _, future in watched.tasks)


def test_a_killed_process_breaks_its_pool_and_not_the_answer(expected):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        worker = pool.submit(os.getpid).result()
        watched = Watched(pool, 6, lambda: os.kill(worker, signal.SIGKILL))
        with pytest.warns(UserWarning, match="executor failed"):
            assert bits(solver_of().solve(**OPTIONS, executor=watched)) == expected


def test_a_worker_with_another_release_does_no_work(expected):
    another = ("from kactree.runtime.kernel import remote; remote.VERSION = '99.0'", {})
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), exec, another) as pool,
        pytest.warns(UserWarning, match=r"a worker has kactree 99\.0 .* and the caller \d"),
    ):
        assert bits(solver_of().solve(**OPTIONS, executor=pool)) == expected


def test_an_executor_that_is_shut_down(expected):
    pool = ThreadPoolExecutor(1)
    pool.shutdown()
    with pytest.warns(UserWarning, match="executor failed"):
        assert bits(solver_of().solve(**OPTIONS, executor=pool)) == expected


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_dask_workers_build_once_each_with_no_shared_disk(client, expected, tmp_path):
    def own_cache(folder):
        os.environ["KACTREE_CACHE"] = f"{folder}/{os.getpid()}"

    client.run(own_cache, str(tmp_path))
    for worker in client.run(os.getpid):  # the scheduler might leave one of them idle
        assert solved(client.get_executor(pure=False, workers=[worker])) == expected
    assert solved(client) == expected
    binaries = [len(list(cache.rglob("*.so"))) for cache in tmp_path.glob("[0-9]*")]
    assert binaries == [2, 2]  # each has the sampler and its library


def test_a_killed_dask_worker_changes_nothing(client, expected):
    victim = min(client.run(os.getpid).values())
    watched = Watched(client.get_executor(pure=False), 5, lambda: os.kill(victim, signal.SIGKILL))
    assert solved(watched) == expected
    assert len(watched.tasks) >= 5
