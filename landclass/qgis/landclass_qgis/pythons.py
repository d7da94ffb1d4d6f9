"""Finds a Python that can run landclass: the one that QGIS came with, or another on this computer."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from . import processes

# Prints the version, the tag that compiled libraries must match, and whether there is a pip. It fails in a
# Python that is 32-bit or cannot load its own parts, as OSGeo4W's cannot when started outside its bin folder.
PROBE = """
import sys
del sys.path[0]
import ctypes, importlib.util, platform, sqlite3, ssl, zlib
assert sys.maxsize > 2**32
tag = "-".join([sys.implementation.cache_tag + getattr(sys, "abiflags", ""), platform.machine()])
print(sys.version_info[0], sys.version_info[1], tag, bool(importlib.util.find_spec("pip")))
"""
MACOS_PYTHONS = (
    "Library/Frameworks/Python.framework/Versions/3.*/bin/python3",
    "opt/homebrew/bin/python3.*",
    "usr/local/bin/python3.*",
)


class Location(NamedTuple):
    """A file that may be a Python. QGIS's own must be told its `home`, where its standard library is."""

    path: str
    home: str = ""

    def command(self, *words: str) -> processes.Command:
        return processes.Command([self.path, *words], {"PYTHONHOME": self.home} if self.home else {})


class Python(NamedTuple):
    """A Python that runs. Compiled libraries work in any other with the same `tag`."""

    location: Location
    version: tuple[int, int]
    tag: str
    has_pip: bool


def of_qgis(platform: str, executable: Path, prefix: Path) -> list[Location]:
    """Returns where QGIS's Python may be, given its `sys.platform`, `sys.executable` and `sys.base_prefix`.

    On Windows and macOS, `executable` is QGIS itself, and to run it would open a second QGIS.
    """
    beside, versioned = executable.parent, "python{}.{}".format(*sys.version_info)
    if platform == "win32":
        # OSGeo4W's is in bin, beside the DLLs that it needs, and its home is apps/Python3xx.
        paths = [beside / "python3.exe", prefix.parent.parent / "bin/python3.exe", prefix / "python.exe"]
    else:
        paths = [prefix / "bin" / versioned, prefix / "bin/python3"]
    if platform == "darwin":
        paths = [beside / "python", beside / versioned, beside / "bin/python3", *paths]
    return [Location(str(path), str(prefix)) for path in paths]


def installed_apart(platform: str) -> list[Location]:
    """Returns the Pythons that were installed apart from QGIS, the oldest first.

    The newest Python may have no wheels yet. A plain python3 on the PATH is not tried, since on Windows and
    macOS it may only open an installer.
    """
    if platform == "win32":
        patterns = {
            "LOCALAPPDATA": "Programs/Python/Python3*/python.exe",
            "PROGRAMFILES": "Python3*/python.exe",
        }
        places = [(os.environ.get(name), pattern) for name, pattern in patterns.items()]
    elif platform == "darwin":
        places = [("/", pattern) for pattern in MACOS_PYTHONS]
    else:
        places = [(folder, "python3.*") for folder in os.get_exec_path()]
    paths = [path for folder, pattern in places if folder for path in sorted(Path(folder).glob(pattern))]
    return [Location(str(path)) for path in paths if re.fullmatch(r"python[\d.]*(exe)?", path.name)]


def locations() -> list[Location]:
    """Returns every place to look for a Python, the best first."""
    bundled = of_qgis(sys.platform, Path(sys.executable), Path(sys.base_prefix))
    others = installed_apart(sys.platform)
    # Some builds for macOS are signed so that they load no library from outside QGIS.
    return [*others, *bundled] if sys.platform == "darwin" else [*bundled, *others]


def working(places: Iterable[Location]) -> Iterator[Python]:
    """Yields the Python at each of these places that has one which runs."""
    for location in dict.fromkeys(places):
        if os.path.isfile(location.path):
            printed = processes.answer(location.command("-c", PROBE))
            if facts := re.fullmatch(r"(\d+) (\d+) (\S+) (True|False)", printed):
                yield Python(location, (int(facts[1]), int(facts[2])), facts[3], facts[4] == "True")
