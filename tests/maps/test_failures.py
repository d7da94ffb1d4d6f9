"""Whatever stops a command, no half-made map takes a final name, and an earlier one stays."""

import os
import signal
import subprocess
import sys

import pytest

from landclass import InputError
from landclass.scenes.scene import FileScene
from tests.builders import lake, write_product
from tests.systems import needs_file_locks, needs_signals, needs_size_limit

# Sends the process a signal from inside its fifth tile.
SIGNALLED = """
import itertools, os, signal, sys
from landclass.cli import main
from landclass.scenes.scene import FileScene
# A shell starts background jobs with SIGINT ignored, and their children inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
number, calls, read = int(sys.argv.pop()), itertools.count(1), FileScene.read
FileScene.read = lambda *given: (next(calls) == 5 and os.kill(os.getpid(), number)) or read(*given)
main()
"""
# Makes the cancel file from inside its fifth tile. Each tile takes a while, as a real one does.
CANCELLED = """
import itertools, os, pathlib, time
from landclass.cli import main
from landclass.scenes.scene import FileScene
file, calls, read = pathlib.Path(os.environ["LANDCLASS_CANCEL_FILE"]), itertools.count(1), FileScene.read
FileScene.read = lambda *given: (next(calls) == 5 and file.touch()) or time.sleep(0.1) or read(*given)
main()
"""


def contents(folder, pattern="*"):
    return {path.name: path.read_bytes() for path in folder.glob(pattern)}


@pytest.fixture
def again(tmp_path, model, cli):
    """A command that would replace a finished map."""
    command = [
        "classify",
        write_product(tmp_path / "in", lake((600, 600))),
        "--model",
        model,
        "-o",
        tmp_path / "out",
    ]
    cli(*command)
    return [*map(str, command), "--threshold", "-0.5", "--chunks", "64", "--overwrite"]


def test_outputs_are_replaced_only_when_asked(tmp_path, again, cli):
    before = contents(tmp_path / "out")
    assert "Add --overwrite" in cli(*again[:-1], status=2).err
    assert contents(tmp_path / "out") == before
    cli(*again)
    assert contents(tmp_path / "out") != before


def test_an_input_is_never_overwritten(tmp_path, again, cli):
    r_raster = next(tmp_path.glob("out/*_R.tif"))
    assert (
        "is an input"
        in cli("recalibrate", r_raster, "--threshold", 0, "-o", r_raster, "--overwrite", status=2).err
    )


def test_a_read_error_at_a_late_block(tmp_path, again, cli, monkeypatch):
    before, original = contents(tmp_path / "out"), FileScene.read

    def failing(scene, window):
        if window.top > 400:
            raise InputError("bad block")
        return original(scene, window)

    monkeypatch.setattr(FileScene, "read", failing)
    assert "bad block" in cli(*again, status=2).err
    assert contents(tmp_path / "out") == before


@needs_size_limit
@pytest.mark.parametrize("extra", [[], ["--cog"]])
def test_a_full_disk(tmp_path, again, extra):
    import resource

    before = contents(tmp_path / "out")
    command = [sys.executable, "-m", "landclass", *again, *extra]
    ran = subprocess.run(
        command,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
        capture_output=True,
        text=True,
    )
    assert (ran.returncode, "Cannot write" in ran.stderr, "Traceback" in ran.stderr) == (1, True, False)
    assert contents(tmp_path / "out") == before


@needs_signals
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_part_way(tmp_path, again, name):
    before, number = contents(tmp_path / "out"), signal.Signals[name]
    ran = subprocess.run(
        [sys.executable, "-c", SIGNALLED, *again, str(int(number))], capture_output=True, text=True
    )
    assert ran.returncode == (-9 if number == signal.SIGKILL else 130)
    assert "Traceback" not in ran.stderr
    assert contents(tmp_path / "out", "[!.]*" if number == signal.SIGKILL else "*") == before


def test_a_cancel_file_part_way(tmp_path, again):
    before, variables = contents(tmp_path / "out"), {"LANDCLASS_CANCEL_FILE": str(tmp_path / "cancel")}
    ran = subprocess.run(
        [sys.executable, "-c", CANCELLED, *again], env=os.environ | variables, capture_output=True, text=True
    )
    assert ran.returncode == 130 and "Traceback" not in ran.stderr
    assert contents(tmp_path / "out") == before


@needs_file_locks
@pytest.mark.parametrize("ending", ["_R.tif", "_class.qml"])
def test_an_output_that_is_open_is_named_and_leaves_no_draft(tmp_path, again, cli, ending):
    before, held = contents(tmp_path / "out"), next(tmp_path.glob(f"out/*{ending}"))
    with open(held, "rb"):
        assert f"{held} is open in another program" in cli(*again, status=2).err
        assert contents(tmp_path / "out") == before
