"""The landclass command: options in, messages out. Commands import their work, so that --help is quick."""

import ctypes
import faulthandler
import gc
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import copy
from typing import Annotated

import typer
from typer.models import CommandInfo

from landclass.cli import batch, console, inspection, mapping, over_time, qgis
from landclass.cli.cancelling import listen_for_cancel
from landclass.cli.messages import message
from landclass.cli.repeats import merge_repeated_flags
from landclass.compute.threads import within_thread_budget
from landclass.errors import InputError, LandclassError
from landclass.remote.retries import without_secrets
from landclass.version import __version__

app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)
COMMANDS: tuple[Callable[..., None], ...] = (
    mapping.train,
    mapping.classify,
    mapping.recalibrate,
    inspection.assess,
    inspection.sample,
    inspection.report,
    mapping.polygons,
    batch.mosaic,
    over_time.areas,
    over_time.flood,
    over_time.series,
    over_time.change,
    over_time.waterline,
    batch.run,
    inspection.info,
    qgis.qgis,
)
for command in COMMANDS:
    app.command(command.__name__)(within_thread_budget(command))

# These may come before or after the command.
GLOBAL_FLAGS = ("--debug", "--quiet", "-q")
# The numbers by which glibc's mallopt knows its settings.
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8
# In bytes: a tile's arrays are smaller than the first, and all of them together than the second.
LARGEST_HEAP_ARRAY, KEPT_FREE = 2**25, 2**26


def _show_version(asked: bool) -> None:
    if asked:
        print(f"landclass {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _landclass(
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress. Warnings stay.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Map water and land cover from Landsat, with a threshold you can move afterwards."""


def _app_for(words: list[str]) -> typer.Typer:
    """Returns the app with only the command that is asked for, since Typer builds every one's options."""
    narrow, commands = copy(app), app.registered_commands
    if set(words) <= {"-h", "--help", "--version"}:
        commands = [
            CommandInfo(info.name, callback=lambda: None, help=info.callback.__doc__) for info in commands
        ]
    narrow.registered_commands = [info for info in commands if [info.name] == words[:1]] or commands
    return narrow


def run(arguments: Sequence[str]) -> int:
    """Runs a command, and returns its exit status: 0, 2 for the user's input, and 1 otherwise."""
    debug, quiet = "--debug" in arguments, bool({"--quiet", "-q"} & set(arguments))
    try:
        with console.showing_messages(debug=debug, quiet=quiet):
            words = [word for word in arguments if word not in GLOBAL_FLAGS]
            command = typer.main.get_command(_app_for(words))
            if words and (asked := getattr(command, "commands", {}).get(words[0])):
                words[1:] = merge_repeated_flags(words[1:], asked.params)
            command(words, prog_name="landclass")
    except SystemExit as ending:
        return int(ending.code or 0)
    except Exception as error:
        if debug:
            import traceback

            message("note", without_secrets(traceback.format_exc()).rstrip())
        is_ours = isinstance(error, LandclassError)
        detail = f"{type(error).__name__}: {without_secrets(str(error)) or 'no detail'}"
        message("error", str(error) if is_ours else f"{detail}. Add --debug to see where.")
        return 2 if isinstance(error, InputError) else 1
    return 0


def _tune_heaps() -> None:
    """Makes glibc keep one heap for each core, and reuse the memory that a tile has freed.

    It would give each thread that waits for the network a heap of its own, and a long run fills them all.
    And it would hand each tile's arrays back to the system, which clears them for the next.
    """
    with suppress(AttributeError, OSError, TypeError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_ARENA_MAX, max(os.cpu_count() or 2, 2))
        mallopt(M_MMAP_THRESHOLD, LARGEST_HEAP_ARRAY)
        mallopt(M_TRIM_THRESHOLD, KEPT_FREE)


def main() -> None:
    """Sets up the process, runs the command and exits."""
    # A crash inside a library would otherwise end the program without a word.
    with suppress(RuntimeError, OSError, ValueError):  # there is no stderr to write to
        faulthandler.enable()
    # Each block is read once, so GDAL's cache would only grow. BLAS threads would wait beside dask's.
    for name, value in {"GDAL_CACHEMAX": "64", "OPENBLAS_NUM_THREADS": "1"}.items():
        os.environ.setdefault(name, value)
    # rasterio would spend a fifth of a second importing it, where installed. GDAL finds S3 keys by itself.
    sys.modules.setdefault("boto3", None)  # type: ignore[arg-type]
    _tune_heaps()
    listen_for_cancel()
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # Start-up and exit would spend a third of their time searching the libraries' objects for garbage.
    gc.set_threshold(1_000_000)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
