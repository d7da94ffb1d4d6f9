"""The same pixels from every entry and at any number of threads, and one thread when one is asked for."""

import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
import threadpoolctl

import landclass
from landclass.compute.parallel import WORKING_BYTES, Runner
from landclass.compute.threads import computing, library_threads, one_blas_thread, thread_budget
from landclass.maps import writer
from tests.builders import NODATA, lake, read, write_product
from tests.clusters import cluster_of
from tests.servers import serving


def stored_r(folder):
    return read(next(path for path in folder.glob("L*_R.tif")))


@pytest.fixture(scope="module")
def expected(samples, tmp_path_factory):
    folder = tmp_path_factory.mktemp("one-thread")
    with threadpoolctl.threadpool_limits(1):
        landclass.classify(samples / "coast", output=folder, threads=1)
    return stored_r(folder)


@pytest.mark.parametrize("threads", [1, 3])
def test_blas_threads_change_no_pixel_of_a_map_without_labels(samples, expected, tmp_path, threads):
    with threadpoolctl.threadpool_limits(2):
        landclass.classify(samples / "coast", output=tmp_path, threads=threads)
    np.testing.assert_array_equal(stored_r(tmp_path), expected)


def test_nor_of_a_lazy_result(samples, expected):
    with threadpoolctl.threadpool_limits(2):
        r = landclass.classify(samples / "coast").R.compute(scheduler="threads", num_workers=2).to_numpy()
    np.testing.assert_array_equal(np.where(np.isnan(r), NODATA, np.rint(r * 1e4)), expected)


@pytest.mark.slow
def test_nor_on_the_command_line_or_on_workers(samples, expected, tmp_path, cli):
    command = [sys.executable, "-m", "landclass", "classify", samples / "coast", "-o", tmp_path / "command"]
    subprocess.run(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"}, check=True, capture_output=True)
    np.testing.assert_array_equal(stored_r(tmp_path / "command"), expected)
    (tmp_path / "run.toml").write_text(f"scenes = ['{samples / 'coast'}']\nreport = false")
    with cluster_of(1, tmp_path, OPENBLAS_NUM_THREADS="2") as (address, _):
        cli("run", tmp_path / "run.toml", "--scheduler", address, "-o", tmp_path / "workers")
    np.testing.assert_array_equal(stored_r(tmp_path / "workers"), expected)


def test_the_callers_blas_threads_are_given_back():
    def counts():
        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}

    with threadpoolctl.threadpool_limits(2):
        with one_blas_thread():
            with one_blas_thread():
                pass
            assert counts() == {1}
        assert counts() == {2}
        with ThreadPoolExecutor(1) as another_thread:
            assert another_thread.submit(one_blas_thread()(counts)).result() == {1}
        assert counts() == {2}


@pytest.fixture
def started_threads(monkeypatch):
    """The threads that the test's own thread starts. Those of a test's server are started by that server."""
    started, start, ours = [], threading.Thread.start, threading.current_thread()

    def note(thread):
        started.extend([thread.name] if threading.current_thread() is ours else [])
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", note)
    return started


def test_one_thread_starts_no_other(tmp_path, cli, started_threads):
    for day in ("01", "17"):
        name = f"LC08_L2SP_198023_202006{day}_20200628_02_T1"
        scene = write_product(tmp_path / name, lake((60, 2100)), name)
    with serving(tmp_path) as server:
        scenes = [f"{server.url}/{folder.name}/{folder.name}_SR_B4.TIF" for folder in tmp_path.glob("LC08*")]
        (tmp_path / "run.toml").write_text(f"scenes = {scenes}\ncog = true")
        started_threads.clear()
        cli("run", tmp_path / "run.toml", "--threads", 1, "-o", tmp_path / "run")
        maps = sorted((tmp_path / "run").glob("LC08*_R.tif"))
        landclass.classify(scene, output=tmp_path / "map", threads=1)
        landclass.mosaic(maps, output=tmp_path / "mosaic", threads=1)
        landclass.change(*maps, output=tmp_path / "change", threads=1)
        landclass.series(maps, threads=1)
        assert not started_threads
    landclass.recalibrate(maps[0], threshold=-0.5, output=tmp_path / "two.tif", threads=2)
    assert started_threads


class Workload:
    """Stands for work, and counts the most threads that were at it at one time."""

    def __init__(self):
        self.peak, self._busy, self._lock = 0, 0, threading.Lock()

    @contextmanager
    def busy(self, threads=1):
        with self._lock:
            self._busy += threads
            self.peak = max(self.peak, self._busy)
        try:
            time.sleep(0.005)
            yield
        finally:
            with self._lock:
                self._busy -= threads

    def __call__(self, number):
        with self.busy():
            return number


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("waiting_tasks", [None, 6])
def test_nested_pools_and_libraries_share_one_budget(threads, waiting_tasks):
    work = Workload()

    def scene(number):
        with computing():
            work(number)
        with library_threads() as count, work.busy(count):
            pass
        return sum(Runner(8).map("", lambda _: sum(Runner().map("", work, range(3))), range(4)))

    with thread_budget(threads):
        assert Runner(waiting_tasks=waiting_tasks).map("", scene, range(6)) == [12] * 6
    assert work.peak == threads


def test_the_last_task_gets_the_threads_of_those_that_ended():
    """The barrier opens only if three of the inner tasks run at once."""
    barrier, ended = threading.Barrier(3, timeout=20), threading.Semaphore(0)

    def scene(number):
        if number < 2:
            return ended.release()
        assert ended.acquire(timeout=20) and ended.acquire(timeout=20)
        time.sleep(0.3)
        return sorted(Runner().map("", lambda _: barrier.wait(), range(3)))

    with thread_budget(3):
        assert Runner().map("", scene, range(3))[2] == [0, 1, 2]


def test_tasks_that_only_wait_are_not_held_to_the_budget():
    barrier = threading.Barrier(6, timeout=20)
    with thread_budget(2):
        assert sorted(Runner(waiting_tasks=4).map("", lambda _: barrier.wait(), range(6))) == [*range(6)]


def test_a_pool_started_under_a_lock_that_the_other_threads_want_ends():
    lock, work = threading.Lock(), Workload()

    def scene(number):
        with lock:
            return sum(Runner().map("", work, range(4)))

    with thread_budget(3):
        assert Runner().map("", scene, range(5)) == [6] * 5


def test_a_failure_gives_its_slots_back():
    with thread_budget(3):
        with pytest.raises(ZeroDivisionError):
            Runner().map("", lambda _: Runner().map("", lambda n: 1 / n, [2, 1, 0, 3]), range(4))
        with library_threads() as count:
            assert count == 3


@pytest.mark.parametrize(("bytes_each", "at_once"), [(1, 4), (WORKING_BYTES // 2, 2), (WORKING_BYTES * 2, 1)])
def test_memory_limits_the_tasks_in_progress(bytes_each, at_once):
    work = Workload()
    Runner(4).within_memory(bytes_each).map("", work, range(40))
    assert work.peak == at_once


def test_a_run_of_large_scenes_computes_no_more_tiles_at_once_than_it_has_threads(tmp_path, monkeypatch):
    for day in ("01", "09", "17"):
        name = f"LC08_L2SP_198023_202006{day}_20200628_02_T1"
        write_product(tmp_path / name, lake((60, 4200)), name)
    (tmp_path / "run.toml").write_text("scenes = ['LC08*']\nreport = false")
    work, tally = Workload(), writer.tally_classes

    def slow_tally(*arguments):
        with work.busy():
            time.sleep(0.1)
            return tally(*arguments)

    monkeypatch.setattr(writer, "tally_classes", slow_tally)
    monkeypatch.setattr("landclass.batch.scene_queue.SMALL_SCENE_PIXELS", 0)
    landclass.run(tmp_path / "run.toml", threads=2)
    assert work.peak == 2
