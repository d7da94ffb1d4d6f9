"""A real scheduler with worker processes, on loopback."""

import os
import subprocess
import sys
from contextlib import contextmanager

import distributed

LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


def start_worker(address, folder, *options, without=(), **settings):
    """`without` are the beginnings of environment variables that it is not given."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(without)}
    command = [sys.executable, "-m", "dask", "worker", address, *LOOPBACK, "--no-nanny", "--nthreads", "1"]
    return subprocess.Popen([*command, *options], cwd=folder, env=environment | settings)


@contextmanager
def cluster_of(count, folder, *options, **keywords):
    """The scheduler's address, and the list of workers, which are killed at the end."""
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **local) as cluster:
        workers = [
            start_worker(cluster.scheduler_address, folder, *options, **keywords) for _ in range(count)
        ]
        try:
            with distributed.Client(cluster, set_as_default=False) as client:
                count and client.wait_for_workers(count, timeout=120)
            yield cluster.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
