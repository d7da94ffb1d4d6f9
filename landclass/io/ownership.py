"""The one rule that decides whether a file may be replaced or removed.

1. A file that the command reads is never touched.
2. A file that is known to be as landclass wrote it may go, and so may one of ours that no longer opens.
3. Any other file holds somebody's work. Only --overwrite replaces it, and nothing removes it.

A run knows its files from its ledger, and a style by the signature inside it. Other commands know none.
"""

import hashlib
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import lru_cache
from pathlib import Path
from typing import Any

from landclass.errors import InputError, warn
from landclass.io import drafts

# A digest skips these, because SQLite changes its header when a program merely opens the file.
SQLITE_HEADER_BYTES = 100
# QGIS drops this line when it saves a style.
STYLE_MARK = "<!-- Written by landclass, which replaces it. -->"


class FileState(Enum):
    """What lies at the path of an output."""

    ABSENT = auto()
    # landclass wrote it, and it is unchanged.
    AS_WRITTEN = auto()
    # landclass wrote it, and it is now empty or unreadable.
    DAMAGED = auto()
    # landclass wrote it, and somebody has changed it.
    EDITED = auto()
    # It is not known to be landclass's.
    FOREIGN = auto()


def size_and_mtime(path: str | Path) -> list[int] | None:
    """Returns a file's bytes and its time of change in nanoseconds, or None if it is missing."""
    with suppress(OSError):
        status = os.stat(path)
        return [status.st_size, status.st_mtime_ns]
    return None


@lru_cache(maxsize=64)
def _cached_digest(file_state: tuple[int, ...], path: Path, start: int) -> str:
    """Returns the hash of a file from byte `start` on. `file_state` only serves as the cache's key."""
    with open(path, "rb") as file:
        file.seek(start)
        return hashlib.file_digest(file, "sha256").hexdigest()[:24]


def has_unmerged_edits(path: Path) -> bool:
    """True of a GeoPackage whose saved edits wait in its journal, as while QGIS has it open."""
    if path.suffix != ".gpkg":
        return False
    journal_bytes, _ = size_and_mtime(f"{path}-wal") or (0, 0)
    return journal_bytes > 0


def digest(path: Path, suffix: str = "") -> str:
    """Returns a hash of a file's contents, or "" if some of them are still in a journal.

    For a draft, give the `suffix` that it will have.
    """
    if has_unmerged_edits(path):
        return ""
    status = path.stat()
    file_state = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    start = SQLITE_HEADER_BYTES if (suffix or path.suffix) == ".gpkg" else 0
    return _cached_digest(file_state, path, start)


def is_damaged(path: Path) -> bool:
    """True of an empty file, and of a raster that cannot be read to its end."""
    if path.suffix != ".tif":
        return not path.stat().st_size
    import rasterio

    try:
        with rasterio.open(path) as dataset:
            levels = [{}, *({"overview_level": n} for n in range(len(dataset.overviews(1))))]
        for level in levels:
            with rasterio.open(path, **level) as dataset:
                for _, window in dataset.block_windows(1):
                    dataset.read(window=window)
    except rasterio.errors.RasterioError:
        return True
    return False


def sign_style(style: str) -> str:
    """Returns a QGIS style with our mark and a hash of its text, by which later edits show."""
    return f"{STYLE_MARK}\n{style}<!-- {hashlib.sha256(style.encode()).hexdigest()[:24]} -->\n"


def _state_of_style(path: Path) -> FileState:
    text = path.read_text(encoding="utf-8", errors="replace")
    if not text.startswith(STYLE_MARK):
        return FileState.FOREIGN
    style, signature, _ = text.removeprefix(f"{STYLE_MARK}\n").rpartition("<!-- ")
    # Release 0.2.0 marked its styles without signing them.
    return FileState.AS_WRITTEN if not signature or sign_style(style) == text else FileState.EDITED


def local_files(*inputs: Any) -> Iterator[Path]:
    """Yields the existing files among a command's inputs, which may be paths, lists or anything else."""
    for source in inputs:
        if isinstance(source, list | tuple):
            yield from local_files(*source)
        elif isinstance(source, str | os.PathLike) and os.path.isfile(source):
            yield Path(source)


@dataclass(frozen=True)
class OverwritePolicy:
    """Applies this module's rule for one command.

    `reads` are the command's inputs. `written` holds the digests that each file of landclass's has had.
    """

    overwrite: bool = False
    reads: Collection[Path] = ()
    written: Mapping[Path, Collection[str]] = field(default_factory=dict)

    def state(self, path: Path) -> FileState:
        """Returns what lies at this path, and whether it is as landclass wrote it."""
        if not os.path.lexists(path):
            return FileState.ABSENT
        if not path.is_file():
            return FileState.FOREIGN
        if path.suffix == ".qml":
            return _state_of_style(path)
        if path not in self.written:
            return FileState.FOREIGN
        if digest(path) in self.written[path]:
            return FileState.AS_WRITTEN
        return FileState.DAMAGED if is_damaged(path) else FileState.EDITED

    def is_input(self, path: Path) -> bool:
        return path.exists() and any(source.exists() and path.samefile(source) for source in self.reads)

    def may_discard(self, path: Path) -> bool:
        """True if the file may be deleted without --overwrite."""
        return not self.is_input(path) and self.state(path) not in (FileState.EDITED, FileState.FOREIGN)

    def check_replaceable(self, path: Path) -> None:
        """Raises an error unless a file may be written at this path."""
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if self.is_input(path):
            raise InputError(
                f"{path} is an input of this command, which would also write a file of that name. "
                "Choose another name for the output, or move the input."
            )
        if not self.overwrite and not self.may_discard(path):
            raise InputError(
                f"{path} was changed after landclass wrote it, so it was not replaced. "
                "Move it elsewhere to keep it, or add --overwrite to lose the changes."
                if self.state(path) is FileState.EDITED
                else f"{path} exists. Add --overwrite to replace it, or choose another name."
            )
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"Cannot write {path}: {folder} is not a writable folder. Choose another place.")
        drafts.check_closed([path])

    def discard(self, path: Path) -> bool:
        """Removes the file with its caches and its style. Returns False if the rule forbids it."""
        if not self.may_discard(path):
            return False
        drafts.check_closed([path])
        for file in (path, *drafts.caches_of(path)):
            file.unlink(missing_ok=True)
        if path.suffix == ".tif":
            self.discard(path.with_suffix(".qml"))
        return True


def may_write_sidecar(path: Path) -> bool:
    """True if a file that comes with an output may be written. A style that the user saved is kept."""
    if path.suffix == ".qml" and path.is_file() and not OverwritePolicy().may_discard(path):
        warn(f"{path} is your own style and was kept. Delete it to get one that fits the new map.")
        return False
    return not path.is_dir()


def check_writable(paths: Iterable[Path], overwrite: bool, *inputs: Any) -> None:
    """Refuses before the work starts what would be refused after it, and clears abandoned drafts."""
    paths = list(paths)
    policy = OverwritePolicy(overwrite, list(local_files(*inputs)))
    real_paths = [os.path.normcase(os.path.realpath(path)) for path in paths]
    for path, real_path in zip(paths, real_paths, strict=True):
        if real_paths.count(real_path) > 1:
            raise InputError(f"Two outputs would both be written to {path}. Give each a name of its own.")
        policy.check_replaceable(path)
    # A run, which sets the hook, clears its folder itself, and only twice.
    if not drafts.before_rename.get():
        for folder in {path.parent for path in paths}:
            drafts.remove_abandoned(folder)
