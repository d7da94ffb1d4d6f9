"""The landclass that the plug-in sets up for itself, from the wheel in its zip.

It is not a virtual environment, since QGIS's Python cannot make a working one on Windows or macOS, nor on
Debian without a further package. pip fills a plain folder, and Python is started with that folder in place
of its own site-packages. landclass itself is unpacked apart from its libraries, so a later release that
needs the same libraries is used at once, without a download.
"""

from __future__ import annotations

import hashlib
import json
import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import suppress
from email import message_from_bytes
from pathlib import Path
from threading import Lock
from typing import Protocol

from . import processes, pythons, setup_advice

# The libraries' wheels, and the folder that they fill, as measured on Linux and rounded up.
DOWNLOAD_MB = 350
DISK_MB = 1200
# It is written last, so a folder of libraries without it is unfinished.
RECEIPT = "installed.json"
# The progress bar's percentage at the end of the download, and at the end of the unpacking.
DOWNLOADED, UNPACKED = 60, 90
# With -S, Python sees none of QGIS's packages. Its first two arguments are the folders to see instead.
_USE_FOLDERS = "import site, sys; sys.path.insert(0, sys.argv.pop(1)); site.addsitedir(sys.argv.pop(1)); "
RUN_LANDCLASS = _USE_FOLDERS + "from landclass.cli import main; main()"
LOAD_LIBRARIES = _USE_FOLDERS + (
    "import landclass.cli, imagecodecs, matplotlib.figure, numba, pandas, pyarrow, pyogrio, pyproj, "
    "rasterio, scipy.ndimage, shapely, sklearn"
)
_unpacking = Lock()


class SetupFailed(Exception):
    """landclass could not be set up. The message says what to do."""


class Feedback(Protocol):
    """Shows how far the setting up is, and says whether the user has cancelled it."""

    def show(self, percent: float, stage: str) -> None: ...

    def isCanceled(self) -> bool: ...


class PipProgress:
    """Follows pip's lines and the folder that it fills, since pip itself reports no total."""

    def __init__(self, scratch: Path, feedback: Feedback) -> None:
        self.scratch, self.feedback = scratch, feedback
        self.megabytes, self.libraries, self.unpacked = 0.0, 0, 0

    def read(self, line: str) -> None:
        if wheel := re.search(r"(?:Downloading|cached) (?:\S*/)?(\w+)-\S+\.whl \(([\d.]+) ([kM])B\)", line):
            share = min(self.megabytes / DOWNLOAD_MB, 1)
            self.feedback.show(DOWNLOADED * share, f"Downloading {wheel[1]}: {self.megabytes:.0f} MB so far…")
            self.megabytes += float(wheel[2]) / (1000 if wheel[3] == "k" else 1)
        elif line.startswith("Installing collected packages:"):
            self.libraries = line.count(",") + 1

    def poll(self) -> None:
        if not self.libraries:
            return
        with suppress(OSError):  # pip empties this folder at the end
            unpacked = len(list(self.scratch.glob("pip-target-*/lib*/python/*.dist-info")))
            if unpacked > self.unpacked:
                self.unpacked = unpacked
                percent = DOWNLOADED + (UNPACKED - DOWNLOADED) * unpacked / self.libraries
                self.feedback.show(percent, f"Unpacking library {unpacked} of {self.libraries}…")


def _dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))


def version_numbers(text: str) -> tuple[int, ...]:
    """Returns the first three numbers in a text such as "landclass 0.4.0" or ">=3.11"."""
    return tuple(map(int, re.findall(r"\d+", text)[:3]))


class Installation:
    """The landclass of the plug-in in the folder `plugin`, as it is or will be set up in `folder`."""

    def __init__(self, plugin: Path, folder: Path) -> None:
        self.plugin, self.folder = plugin, folder
        self.log = folder / "setup.log"
        self.wheel = next(plugin.glob("landclass-*.whl"))
        with zipfile.ZipFile(self.wheel) as archive:
            name = next(name for name in archive.namelist() if name.endswith(".dist-info/METADATA"))
            metadata = message_from_bytes(archive.read(name))
        self.version = str(metadata["Version"])
        self.oldest_python = version_numbers(metadata["Requires-Python"])
        self.requirements = sorted(
            line for line in metadata.get_all("Requires-Dist", []) if "extra ==" not in line
        )
        self.package = folder / f"landclass-{hashlib.sha256(self.wheel.read_bytes()).hexdigest()[:8]}"

    def _receipts(self) -> list[Path]:
        return list(self.folder.glob(f"libraries-*/{RECEIPT}"))

    def was_set_up(self) -> bool:
        """True if there are libraries, though they may be for another release or another Python."""
        return bool(self._receipts())

    def command(self) -> processes.Command | None:
        """Returns the command that runs this release, or None if it must be set up first."""
        for path in self._receipts():
            with suppress(OSError, ValueError, KeyError):
                receipt = json.loads(path.read_text(encoding="utf-8"))
                if receipt["requirements"] != self.requirements:
                    continue
                # A new QGIS may have moved its Python, or have brought one that these libraries do not fit.
                for python in pythons.working([pythons.Location(*receipt["python"]), *pythons.locations()]):
                    if python.tag == receipt["tag"]:
                        self._unpack()
                        return self._in_python(python, RUN_LANDCLASS, path.parent)
        return None

    def _in_python(self, python: pythons.Python, code: str, libraries: Path) -> processes.Command:
        return python.location.command("-S", "-P", "-c", code, str(self.package), str(libraries))

    def _remove(self, pattern: str, but: Path | None = None) -> None:
        """Removes the folders that match. Their receipts go first, in case a file in use cannot."""
        for folder in set(self.folder.glob(pattern)) - {but}:
            with suppress(OSError):
                (folder / RECEIPT).unlink()
            shutil.rmtree(folder, ignore_errors=True)

    def _unpack(self) -> None:
        """Unpacks the wheel unless that is done, and removes any other release."""
        with _unpacking:
            if not (self.package / RECEIPT).exists():
                with zipfile.ZipFile(self.wheel) as archive:
                    archive.extractall(self.package)
                (self.package / RECEIPT).write_text(json.dumps({"version": self.version}), encoding="utf-8")
                self._remove("landclass-*", but=self.package)

    def _choose_python(self) -> pythons.Python:
        too_old = []
        for python in pythons.working(pythons.locations()):
            if python.version >= self.oldest_python:
                return python
            too_old.append(_dotted(python.version))
        raise SetupFailed(setup_advice.no_python(_dotted(self.oldest_python), too_old))

    def _pip(self, python: pythons.Python) -> processes.Command:
        """Returns the Python's own pip, or else the one in the zip, which runs from its wheel."""
        if python.has_pip:
            return python.location.command("-P", "-m", "pip")
        if wheel := next(self.plugin.glob("pip-*.whl"), None):
            return python.location.command(str(wheel / "pip"))
        raise SetupFailed(setup_advice.no_pip(python.location.path))

    def _check_room(self) -> None:
        # Until the end, each wheel is both in pip's cache and in its scratch folder.
        needed_mb, free_mb = DISK_MB + 2 * DOWNLOAD_MB, shutil.disk_usage(self.folder).free // 10**6
        if free_mb < needed_mb:
            raise SetupFailed(setup_advice.no_room(str(self.folder), needed_mb, free_mb))

    def _run(
        self,
        command: processes.Command,
        python: pythons.Python,
        is_cancelled: Callable[[], bool],
        read: Callable[[str], object] = str,
    ) -> None:
        """Runs one step, and gives its lines to `read` and to the log. A failure raises its advice."""
        process, output = processes.start(command), []
        try:
            with open(self.log, "a", encoding="utf-8") as log:
                for _, line in processes.lines(process, is_cancelled):
                    output.append(line)
                    print(line, file=log, flush=True)
                    read(line)
            process.wait()
        finally:
            process.kill()
            process.wait()
        if process.returncode:
            versions = {"version": _dotted(python.version), "oldest": _dotted(self.oldest_python)}
            advice = setup_advice.for_output(output, folder=str(self.folder), **versions)
            raise SetupFailed(f"{advice}\n\nThe details are in {self.log}")

    def _install_libraries(
        self, python: pythons.Python, libraries: Path, feedback: Feedback, variables: dict[str, str]
    ) -> None:
        scratch = self.folder / "scratch"
        scratch.mkdir(exist_ok=True)
        options = ["--prefer-binary", "--no-compile", "--no-user", "--no-input", "--no-warn-conflicts"]
        options += ["--disable-pip-version-check", "--progress-bar=off"]
        options += [f"--target={libraries}", f"--cache-dir={self.folder / 'downloads'}"]
        variables = variables | {"TMPDIR": str(scratch), "PIP_REQUIRE_VIRTUALENV": "0"}
        command = self._pip(python).plus("install", *options, *self.requirements, **variables)
        progress = PipProgress(scratch, feedback)

        def is_cancelled() -> bool:
            progress.poll()
            return feedback.isCanceled()

        self._run(command, python, is_cancelled, progress.read)

    def set_up(self, feedback: Feedback, variables: dict[str, str]) -> None:
        """Installs the libraries, with these environment variables for pip, and checks that they load.

        Raises SetupFailed or Cancelled. Libraries from before are then untouched, and whatever was
        downloaded is kept for the next try.
        """
        feedback.show(0, "Looking for Python…")
        python = self._choose_python()
        self.folder.mkdir(parents=True, exist_ok=True)
        # A QGIS that was closed or killed on the way leaves these.
        for folder in self.folder.glob("libraries-*"):
            if not (folder / RECEIPT).exists():
                self._remove(folder.name)
        self._remove("scratch")
        self._check_room()
        self.log.write_text(f"landclass {self.version} for {python.location.path}\n", encoding="utf-8")
        libraries = Path(tempfile.mkdtemp(prefix="libraries-", dir=self.folder))
        try:
            feedback.show(0, "Finding the libraries…")
            self._install_libraries(python, libraries, feedback, variables)
            feedback.show(UNPACKED, "Checking that they load…")
            self._unpack()
            self._run(self._in_python(python, LOAD_LIBRARIES, libraries), python, feedback.isCanceled)
            receipt = {"requirements": self.requirements, "python": python.location, "tag": python.tag}
            (libraries / RECEIPT).write_text(json.dumps(receipt), encoding="utf-8")
        except BaseException:
            self._remove(libraries.name)
            raise
        finally:
            self._remove("scratch")
        self._remove("libraries-*", but=libraries)
        self._remove("downloads")
        feedback.show(100, "Done.")
