"""Joining a dask.distributed cluster that someone else started."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from landclass.errors import InputError, LandclassError, listing
from landclass.version import __version__


@contextmanager
def connect(address: str, shared: Path) -> Iterator[Any]:
    """A client whose workers have this landclass and can see the folder `shared`."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs the cluster extra. In the checkout: pip install '.[cluster]'"
        ) from None
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No scheduler answers at {address} ({error}). Start one with 'dask scheduler'."
        ) from error

    # Nested, so that it is sent by value and runs on a worker without landclass too.
    def look() -> tuple[str, bool]:
        import importlib.util

        found = importlib.util.find_spec("landclass") and importlib.import_module("landclass.version")
        return found.__version__ if found else "none", os.path.isdir(shared)

    with client:
        if not client.nthreads():
            logging.getLogger("landclass").info("Waiting for a worker to join %s.", address)
            client.wait_for_workers(1)
        seen = client.run(look, on_error="ignore")
        if others := [
            f"{worker} has {version}" for worker, (version, _) in seen.items() if version != __version__
        ]:
            raise LandclassError(
                f"This is landclass {__version__}, but {listing(others, 3)}. Install the same everywhere."
            )
        if blind := [worker for worker, (_, visible) in seen.items() if not visible]:
            raise InputError(
                f"The workers {listing(blind, 3)} cannot see {shared.parent}. "
                "Put the output on storage that all share."
            )
        yield client
