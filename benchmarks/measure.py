"""Timing whole processes, and printing tables."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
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
GIL_SAMPLES_PER_SECOND = 50


class Cost(NamedTuple):
    """A process's wall time, its peak memory, and what it printed."""

    seconds: float
    megabytes: float
    output: str


def run(*command: object, **environment: str) -> Cost:
    """Runs a command and returns its cost. Exits if the command fails."""
    settings = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
    done = subprocess.run(
        [sys.executable, "-c", WATCHER, *map(str, command)], capture_output=True, text=True, env=settings
    )
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stdout}{done.stderr}")
    output, seconds, megabytes = ["", *done.stdout.rsplit(maxsplit=2)][-3:]
    return Cost(float(seconds), float(megabytes), output)


def median_costs(commands: dict[str, Sequence[object]], repeats: int) -> dict[str, Cost]:
    """Returns each command's median time and highest peak of memory, after a warm-up.

    The commands take turns, which spreads the machine's drift over all of them.
    """
    rounds = [{name: run(*command) for name, command in commands.items()} for _ in range(repeats + 1)][1:]
    return medians(rounds)


def medians(rounds: Sequence[dict[str, Cost]]) -> dict[str, Cost]:
    """Returns each work's median time and highest peak of memory over the rounds, and its last output."""
    return {
        name: Cost(
            statistics.median(costs[name].seconds for costs in rounds),
            max(costs[name].megabytes for costs in rounds),
            rounds[-1][name].output,
        )
        for name in rounds[0]
    }


def gil_share(*command: object, **environment: str) -> float | None:
    """Returns the time for which a command holds the GIL, as a share of its processor time.

    py-spy samples that. Without py-spy, or without the right to attach it, the result is None.
    """
    if not (spy := shutil.which("py-spy")):
        return None
    with tempfile.TemporaryDirectory() as folder:
        process = subprocess.Popen(
            list(map(str, command)),
            env=os.environ | environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        time.sleep(0.05)  # py-spy needs the interpreter to have started
        stacks = Path(folder, "stacks")
        options = "--gil", "--nonblocking", "--format=raw", f"--rate={GIL_SAMPLES_PER_SECOND}"
        subprocess.run([spy, "record", *options, f"--pid={process.pid}", "-o", stacks], capture_output=True)
        _, status, usage = os.wait4(process.pid, 0)
        if status or not stacks.exists():
            return None
        samples = sum(int(line.rpartition(" ")[2]) for line in stacks.read_text().splitlines())
    return samples / GIL_SAMPLES_PER_SECOND / (usage.ru_utime + usage.ru_stime)


def show_gil_share(work: str, share: float | None) -> None:
    """Prints the share, and how much faster than one core eight can then be at most."""
    if share is None:
        print("\nThe GIL's share needs py-spy, and the right to attach it to a process.")
    else:
        print(f"\n{work}: the GIL is held for {share:.0%} of the processor time.", end=" ")
        print(f"Eight cores can be at most {min(1 / share, 8):.1f} times as fast as one.")


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Returns a call's result and its seconds."""
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a Markdown table, each row as soon as it comes."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
