"""A real scheduler and two worker processes, on loopback."""

import subprocess
import sys

import distributed
import numpy as np
import pytest

from tests.builders import read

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
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=0, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        options = [
            "--host",
            "127.0.0.1",
            "--dashboard-address",
            "127.0.0.1:0",
            "--no-dashboard",
            "--no-nanny",
            "--nthreads",
            "1",
        ]
        command = [
            sys.executable,
            "-m",
            "dask",
            "worker",
            cluster.scheduler_address,
            *options,
            "--preload",
            tmp_path / "fragile.py",
        ]
        workers = [subprocess.Popen(command, cwd=tmp_path) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            cli("run", region.config, "--scheduler", cluster.scheduler_address)
            assert {worker.poll() for worker in workers} == {None, -9}
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert {path.name for path in region.out.iterdir()} == {
        path.name for path in (tmp_path / "threads").iterdir()
    }
    for path in region.out.glob("*.tif"):
        np.testing.assert_array_equal(read(path, None), read(tmp_path / "threads" / path.name, None))
