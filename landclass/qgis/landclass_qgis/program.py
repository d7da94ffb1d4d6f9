"""Runs the landclass program, with its progress and messages shown in QGIS.

The result comes as JSON on stdout, and all else as JSON events on stderr. No sentence is parsed.
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import QgsApplication, QgsProcessingException

from . import processes
from .installation import Installation, version_numbers
from .processes import Command

SETTING = "LANDCLASS_PROGRAM"
SETTINGS_PAGE = "Settings > Options > Processing > Providers > landclass"
PLUGIN = Path(__file__).parent
# How long a cancelled program may take to remove its half-written files.
SECONDS_TO_TIDY = 10


class Output(NamedTuple):
    """What a command gave: the object that --json printed, if any, and the tables that it showed."""

    result: dict[str, Any]
    tables: list[dict[str, Any]]


class CommandFailed(QgsProcessingException):
    """The program ended with an error. A run prints its `result` even then."""

    def __init__(self, message: str, result: dict[str, Any]) -> None:
        super().__init__(message)
        self.result = result


@cache
def installation() -> Installation:
    """Returns the landclass that the plug-in sets up for this QGIS profile."""
    profile = Path(QgsApplication.qgisSettingsDirPath())
    # On Windows a profile may be copied to a server at each login, which is no place for a gigabyte.
    if os.name == "nt" and (local := os.environ.get("LOCALAPPDATA")):
        return Installation(PLUGIN, Path(local, "landclass", f"{profile.parent.parent.name}-{profile.name}"))
    return Installation(PLUGIN, profile / "landclass")


@cache
def default_command() -> Command | None:
    """Returns the program that was set up, or else the one that wrote the zip, or the one on the PATH.

    The last two count only if they run, and are no older than the plug-in.
    """
    if command := installation().command():
        return command
    for words in (json.loads((PLUGIN / "program.json").read_text(encoding="utf-8")), ["landclass"]):
        if path := shutil.which(words[0]):
            command = Command([path, *words[1:]], {})
            version = processes.answer(command.plus("--version"))
            if version_numbers(version) >= version_numbers(installation().version):
                return command
    return None


def needs_setting_up() -> bool:
    return not ProcessingConfig.getSetting(SETTING) and default_command() is None


def _command() -> Command:
    """Returns the program in the settings, or else the default."""
    if chosen := ProcessingConfig.getSetting(SETTING):
        if not shutil.which(chosen):
            raise QgsProcessingException(
                f"The landclass program is not at {chosen}. Correct that under {SETTINGS_PAGE}, or clear it."
            )
        return Command([chosen], {})
    if command := default_command():
        return command
    raise QgsProcessingException(
        'landclass is not set up yet. Open its panel with Raster > landclass, and click "Set up landclass". '
        f"If you have the program already, give its place under {SETTINGS_PAGE}."
    )


def _stop(process: subprocess.Popen[str], cancel_file: Path) -> str:
    """Asks the program to end, and kills it if it does not. Returns what became of its files."""
    # On Windows, `terminate` would kill it before it could tidy.
    cancel_file.touch() if os.name == "nt" else process.terminate()
    try:
        process.wait(SECONDS_TO_TIDY)
        return "No half-written map was kept."
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
        return "Files that end in .partial may be left. The next command that writes there removes them."
    finally:
        cancel_file.unlink(missing_ok=True)


def _lines(process: subprocess.Popen[str], cancel_file: Path, feedback: Any) -> Iterator[tuple[bool, str]]:
    """Yields the program's lines as they come, each with whether it is of stdout. Cancel stops it."""
    try:
        yield from processes.lines(process, feedback.isCanceled)
    except processes.Cancelled:
        raise QgsProcessingException(f"Cancelled. {_stop(process, cancel_file)}") from None


def _start(arguments: list[str], cancel_file: Path) -> subprocess.Popen[str]:
    variables = {"LANDCLASS_CANCEL_FILE": str(cancel_file)} if os.name == "nt" else {}
    try:
        return processes.start(_command().plus(*arguments, LANDCLASS_PROGRESS="json", **variables))
    except OSError as error:
        raise QgsProcessingException(f"The landclass program did not start: {error}") from error


def _json_object(text: str) -> dict[str, Any]:
    """Returns the object that the text holds, or else an empty one."""
    with suppress(ValueError):
        if isinstance(content := json.loads(text), dict):
            return content
    return {}


def _table_lines(table: dict[str, Any]) -> Iterator[str]:
    """Yields each row with the header's words in it, since the log is too narrow for columns."""
    yield table["title"]
    names = table["header"][1:]
    for first, *cells in table["rows"]:
        values = map("{} {}".format, names, cells) if names else cells
        yield f"{first}: {', '.join(values)}"


def run(arguments: list[str], feedback: Any, reword: Callable[[str], str]) -> Output:
    """Runs a command and returns its output. Its messages go to the log, through `reword`."""
    cancel_file = Path(tempfile.gettempdir(), f"landclass-{uuid.uuid4().hex}.cancel")
    process, stage = _start(arguments, cancel_file), ""
    stdout, plain_stderr, errors, tables = list[str](), list[str](), list[str](), list[Any]()
    for is_stdout, line in _lines(process, cancel_file, feedback):
        event = {} if is_stdout else _json_object(line)
        kind = event.get("event")
        if is_stdout:
            stdout.append(line)
        elif kind == "progress":
            feedback.setProgress(event["percent"])
            if stage != event["title"]:
                feedback.setProgressText(stage := event["title"])
        elif kind == "table":
            tables.append(event)
            for text in filter(None, _table_lines(event)):
                feedback.pushInfo(reword(text))
        elif kind == "error":
            errors.append(event["text"])
        elif kind == "warning":
            feedback.pushWarning("Warning: " + reword(event["text"]))
        elif kind is None:
            # From a library, or about a flag that the program does not know.
            plain_stderr.append(line)
            feedback.pushInfo(line)
        elif event["text"]:
            feedback.pushInfo(reword(event["text"]))
    result = _json_object("\n".join(stdout))
    if status := process.wait():
        reason = "\n".join(errors or plain_stderr[-1:]).removeprefix("Error: ")
        raise CommandFailed(reword(reason) or f"landclass ended with status {status}.", result)
    return Output(result, tables)
