"""Timing whole processes, and printing tables."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

LANDCLASS = (sys.executable, "-m", "landclass", "--quiet")
# A child inherits its parent's peak memory, so a small process stands between.
WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.run(sys.argv[1:]).returncode
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print("\\n", time.perf_counter() - start, peak)
sys.exit(status)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def run(*command: object, **environment: str) -> Cost:
    settings = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
    done = subprocess.run(
        [sys.executable, "-c", WATCHER, *map(str, command)], capture_output=True, text=True, env=settings
    )
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stdout}{done.stderr}")
    output, seconds, megabytes = ["", *done.stdout.rsplit(maxsplit=2)][-3:]
    return Cost(float(seconds), float(megabytes), output)


def in_turn(commands: dict[str, Sequence[object]], repeats: int) -> dict[str, Cost]:
    """Median time and highest peak after a warm-up. Taking turns spreads the machine's drift over all."""
    rounds = [{name: run(*command) for name, command in commands.items()} for _ in range(repeats + 1)][1:]
    return {
        name: Cost(
            statistics.median(r[name].seconds for r in rounds), max(r[name].megabytes for r in rounds), ""
        )
        for name in commands
    }


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
