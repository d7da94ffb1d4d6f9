"""Starts a program apart from QGIS's libraries, reads its lines as they come, and stops it."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Callable, Iterator
from contextlib import suppress
from queue import Empty, Queue
from threading import Thread
from typing import IO, NamedTuple

# QGIS points these at its own Python, GDAL and PROJ, which are not the program's.
QGIS_VARIABLES = (
    "PYTHON",
    "GDAL_DATA",
    "GDAL_DRIVER_PATH",
    "PROJ_LIB",
    "PROJ_DATA",
    "GEOTIFF_CSV",
    "QT_PLUGIN_PATH",
)
# How long a program may take to answer a question such as --version. A virus scanner slows its first start.
SECONDS_TO_ANSWER = 30
SECONDS_BETWEEN_POLLS = 0.1


class Command(NamedTuple):
    """The words that start a program, and the environment variables that it needs."""

    words: list[str]
    variables: dict[str, str]

    def plus(self, *words: str, **variables: str) -> Command:
        return Command([*self.words, *words], self.variables | variables)


class Cancelled(Exception):
    """The user cancelled the work."""


def start(command: Command) -> subprocess.Popen[str]:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(QGIS_VARIABLES)}
    return subprocess.Popen(
        command.words,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=inherited | {"PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1"} | command.variables,
        encoding="utf-8",
        errors="replace",
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def answer(command: Command) -> str:
    """Returns the last line that a quick command prints, or "" if it fails, hangs or does not start."""
    with suppress(OSError), start(command) as process:
        try:
            stdout, _ = process.communicate(timeout=SECONDS_TO_ANSWER)
        except subprocess.TimeoutExpired:
            process.kill()
        else:
            return "" if process.returncode else stdout.strip().rpartition("\n")[2]
    return ""


def _relay(stream: IO[str], is_stdout: bool, queue: Queue[tuple[bool, str | None]]) -> None:
    """Puts each line of the stream in the queue, and then None."""
    with stream:
        for line in stream:
            queue.put((is_stdout, line.rstrip()))
    queue.put((is_stdout, None))


def lines(process: subprocess.Popen[str], is_cancelled: Callable[[], bool]) -> Iterator[tuple[bool, str]]:
    """Yields a program's lines as they come, each with whether it is of stdout.

    `is_cancelled` is asked several times a second. Once it says so, this raises Cancelled, and the caller
    must stop the program.
    """
    queue: Queue[tuple[bool, str | None]] = Queue()
    for stream, is_stdout in ((process.stdout, True), (process.stderr, False)):
        Thread(target=_relay, args=(stream, is_stdout, queue), daemon=True).start()
    open_streams = 2
    while open_streams:
        if is_cancelled():
            raise Cancelled
        with suppress(Empty):
            is_stdout, line = queue.get(timeout=SECONDS_BETWEEN_POLLS)
            if line is None:
                open_streams -= 1
            else:
                yield is_stdout, line
