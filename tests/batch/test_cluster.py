"""A real scheduler and two worker processes, on loopback."""

import json
import os
import subprocess
import sys
import time

import distributed
import numpy as np
import pytest

from landclass import LandclassError
from landclass.compute.parallel import Runner
from tests.builders import read
from tests.clusters import LOOPBACK, cluster_of, start_worker
from tests.systems import IS_WINDOWS

# The first worker to start a tile of the given stage kills itself.
FRAGILE = """
import os
from landclass.maps import classify, mosaic

def dask_setup(worker):
    job = {{"scene": classify, "mosaic": mosaic}}["{stage}"]._TileJob
    call = job.__call__

    def fragile(self, item):
        try:
            os.close(os.open(r"{marker}", os.O_CREAT | os.O_EXCL))
        except FileExistsError:
            return call(self, item)
        os.kill(os.getpid(), 9)

    job.__call__ = fragile
"""


@pytest.mark.parametrize("stage", ["scene", "mosaic"])
def test_a_cluster_that_loses_a_worker_gives_the_pixels_of_threads(region, cli, tmp_path, stage):
    (tmp_path / "fragile.py").write_text(FRAGILE.format(stage=stage, marker=tmp_path / "killed"))
    region.configure("min_area = 0.3\naoi = [4.4, 52.3, 4.5, 52.4]")
    cli("run", region.config, "-o", tmp_path / "threads")
    with cluster_of(2, tmp_path, "--preload", tmp_path / "fragile.py") as (address, workers):
        cli("run", region.config, "--scheduler", address)
        assert {worker.poll() for worker in workers} == {None, 9 if IS_WINDOWS else -9}
    assert {path.name for path in region.out.iterdir()} == {
        path.name for path in (tmp_path / "threads").iterdir()
    }
    for path in region.out.glob("*.tif"):
        np.testing.assert_array_equal(read(path, None), read(tmp_path / "threads" / path.name, None))


def test_a_worker_that_joins_late_with_another_version_is_refused(tmp_path):
    (tmp_path / "old.py").write_text("import landclass.version\nlandclass.version.__version__ = '0.0.1'")
    with (
        cluster_of(0, tmp_path) as (address, workers),
        distributed.Client(address, set_as_default=False) as client,
    ):
        workers.append(start_worker(address, tmp_path, "--preload", tmp_path / "old.py"))
        with pytest.raises(LandclassError, match="a worker has 0.0.1"):
            Runner(client=client).each("", abs, [1], print)


def test_waiting_for_workers_is_said_and_a_lost_scheduler_takes_one_line(region, tmp_path):
    card = tmp_path / "scheduler.json"
    start = [sys.executable, "-m", "dask", "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", card]
    with subprocess.Popen(start, cwd=tmp_path) as scheduler:
        try:
            while scheduler.poll() is None and not (card.exists() and card.read_text().endswith("}")):
                time.sleep(0.1)
            address = json.loads(card.read_text())["address"]
            command = [sys.executable, "-m", "landclass", "run", region.config, "--scheduler", address]
            impatient = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s"}
            run = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=impatient)
            assert run.stderr.readline().startswith("Waiting for workers")
        finally:
            scheduler.kill()
    line, *more = run.communicate(timeout=120)[1].splitlines()
    assert not more, "\n".join([line, *more])
    assert (run.returncode, "a new run resumes" in line) == (1, True)
