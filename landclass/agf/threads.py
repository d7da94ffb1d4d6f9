"""Independent parts of a fit, on all cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from landclass.parallel import counting

Item = TypeVar("Item")
Result = TypeVar("Result")
THREADS = min(os.cpu_count() or 1, 8)


def side_by_side(
    title: str,
    work: Callable[[Item, np.random.Generator], Result],
    items: Sequence[Item],
    rng: np.random.Generator,
) -> list[Result]:
    """Each item has random numbers of its own, so no result depends on the threads."""
    pool, seeds = ThreadPoolExecutor(THREADS), rng.integers(2**63, size=len(items))
    try:
        jobs = [
            pool.submit(work, item, np.random.default_rng(seed))
            for item, seed in zip(items, seeds, strict=True)
        ]
        return [job.result() for job in counting(title, jobs)]
    finally:
        pool.shutdown(cancel_futures=True)
