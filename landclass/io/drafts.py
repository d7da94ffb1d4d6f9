"""Atomic writes and temporary folders, and the removal of those that a killed process left.

A file is written under a hidden temporary name, its draft, and is renamed only when it is complete.
"""

import os
import platform
import re
import shutil
import tempfile
import time
import uuid
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Self

from landclass.errors import InputError, LandclassError, listing

# A draft's name says which machine and process is writing it.
_DRAFT_NAME = re.compile(
    r"\..*\.(?P<machine>[0-9a-f]{8})-(?P<process>\d{1,10})-[0-9a-f]{8}\.partial", re.DOTALL
)
# As earlier releases named them.
_OLD_DRAFT_NAME = re.compile(r"\..*\.[0-9a-f]{8}\.partial", re.DOTALL)
# Another machine's processes cannot be asked, so its drafts are left alone for this many seconds.
MAX_WRITE_SECONDS = 24 * 3600
# What programs keep beside a file, by its suffix. It would describe the file that was replaced.
_CACHE_SUFFIXES = {
    ".tif": (".tif.aux.xml", ".tif.ovr"),
    ".tiff": (".tiff.aux.xml", ".tiff.ovr"),
    ".png": (".png.aux.xml",),
    ".gpkg": (".gpkg-wal", ".gpkg-shm"),
    ".shp": (".qix", ".sbn", ".sbx"),
}
# Windows' ERROR_SHARING_VIOLATION.
_OPEN_ELSEWHERE = 32
# A hook that is called with (draft, path) just before each rename, and may refuse it by raising.
before_rename: ContextVar[Callable[[Path, Path], None] | None] = ContextVar("supervisor", default=None)


def _machine_id() -> str:
    return f"{zlib.crc32(platform.node().encode()):08x}"


def _draft_beside(path: Path) -> Path:
    return path.with_name(f".{path.stem[:60]}.{_machine_id()}-{os.getpid()}-{uuid.uuid4().hex[:8]}.partial")


def _is_running(process: int) -> bool:
    if process == os.getpid():
        return True
    import psutil

    try:
        return psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except (psutil.NoSuchProcess, OverflowError):
        return False
    except psutil.AccessDenied:
        return True


def _is_abandoned(draft: Path, longest_write: float) -> bool:
    """True if the file is a draft of ours whose writer has died."""
    if not (writer := _DRAFT_NAME.fullmatch(draft.name)):
        return bool(_OLD_DRAFT_NAME.fullmatch(draft.name))
    if writer["machine"] == _machine_id():
        return not _is_running(int(writer["process"]))
    return time.time() - draft.stat().st_mtime >= longest_write


def _remove(draft: Path) -> None:
    if draft.is_dir() and not draft.is_symlink():
        shutil.rmtree(draft)
    else:
        draft.unlink()


def remove_abandoned(
    folder: Path, pattern: str = ".*.partial", *, longest_write: float = MAX_WRITE_SECONDS
) -> None:
    """Removes the drafts that killed processes left in a folder."""
    with suppress(OSError):
        for draft in list(folder.glob(pattern)):
            with suppress(OSError):
                if _is_abandoned(draft, longest_write):
                    _remove(draft)


class Scratch:
    """A temporary folder, in the system's place for those unless it is to lie beside the path `sibling`.

    It is removed when its `with` block ends or nothing refers to it. After a kill, a later command removes
    it.
    """

    def __init__(self, sibling: Path | None = None) -> None:
        if sibling is None:
            sibling = Path(tempfile.gettempdir(), "landclass")
            remove_abandoned(sibling.parent, ".landclass.*.partial")
        self.path = _draft_beside(sibling)
        self.path.mkdir(0o700)
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        shutil.rmtree(self.path, ignore_errors=True)


def caches_of(path: Path) -> list[Path]:
    """Returns the paths at which other programs keep their caches of this file, such as overviews."""
    return [
        path.with_name(path.stem + ending.replace(path.suffix.lower(), path.suffix))
        for ending in _CACHE_SUFFIXES.get(path.suffix.lower(), ())
    ]


def is_open_elsewhere(path: Path) -> bool:
    """True if a program has the file open, so that it cannot be replaced. Only Windows is like that."""
    if os.name != "nt":
        return False
    try:
        # This changes nothing, but needs the same right as replacing the file.
        os.rename(path, path)
    except OSError as error:
        return getattr(error, "winerror", None) == _OPEN_ELSEWHERE
    return False


def check_closed(paths: Iterable[Path]) -> None:
    """Raises an error if any of these files cannot be replaced because a program has it open."""
    if held := [path for path in paths if is_open_elsewhere(path)]:
        verb, pronoun = ("is", "it") if len(held) == 1 else ("are", "them")
        raise InputError(
            f"{listing(held, 5)} {verb} open in another program, so Windows will not let landclass replace "
            f"{pronoun}. Close {pronoun} there, or in QGIS remove the layer, and try again."
        )


def _unwritable(path: Path, error: OSError) -> LandclassError:
    advice = " Close any program that has it open." if isinstance(error, PermissionError) else ""
    return LandclassError(f"Cannot write {path}: {error.strerror or error}. Nothing was replaced.{advice}")


def _replace_all(drafts: Sequence[Path], paths: Sequence[Path]) -> None:
    """Renames each draft to its path. If one rename fails, those before it are undone."""
    if len(paths) > 1:
        # A link to a file that is open could not be removed again.
        check_closed(paths)
    backups: list[tuple[Path, Path | None]] = []
    try:
        for draft, path in zip(drafts, paths, strict=True):
            backup = _draft_beside(path) if len(paths) > 1 and path.exists() else None
            if backup:
                try:
                    os.link(path, backup)
                except OSError:  # this file system has no hard links
                    shutil.copy2(path, backup)
            backups.append((path, backup))
            draft.replace(path)
    except BaseException as error:
        for replaced, backup in backups:
            with suppress(OSError):
                if backup:
                    backup.replace(replaced)
                elif replaced != path:
                    replaced.unlink()
        raise _unwritable(path, error) if isinstance(error, OSError) else error from None
    finally:
        for _, backup in backups:
            if backup:
                with suppress(OSError):
                    backup.unlink()


@contextmanager
def atomic_write(*paths: Path) -> Iterator[list[Path]]:
    """Yields a draft's path for each file, and renames them all once all are complete and on disk."""
    drafts = [_draft_beside(path) for path in paths]
    try:
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
        yield drafts
        for draft, path in zip(drafts, paths, strict=True):
            with open(draft, "rb+") as file:
                os.fsync(file.fileno())
            if approve := before_rename.get():
                approve(draft, path)
        _replace_all(drafts, paths)
    except OSError as error:
        failed = (
            path for draft, path in zip(drafts, paths, strict=True) if str(draft) == str(error.filename)
        )
        raise _unwritable(next(failed, paths[0]), error) from error
    finally:
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()
    for stale in {cache for path in paths for cache in caches_of(path)} - set(paths):
        with suppress(OSError):
            stale.unlink()
