"""Files inside tar and zip archives.

A plain tar or an uncompressed zip is read in place. Anything compressed would be decompressed again
for every tile, so the files that are needed go once to a temporary folder, under names of our own.
"""

import io
import os
import shutil
import tarfile
import tempfile
import threading
import uuid
import weakref
import zipfile
import zlib
from collections import deque
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import IO, Any

from landclass import limits
from landclass.errors import InputError, LandclassError
from landclass.scenes.products import split_file_name

SUFFIXES = (".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz", ".zip")
_OTHER_RASTERS = (".tif", ".tiff", ".jp2", ".img", ".hdr")
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError)

# (the file that holds the bytes, their offset in it or None for all of it, their size)
Place = tuple[str, int | None, int]


def is_archive(path: str) -> bool:
    return path.lower().endswith(SUFFIXES)


class Archive:
    """Get one from `open_archive`. Its temporary folder lasts as long as the object does."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.places: dict[str, Place] = {}
        self._scratch: str | None = None
        try:
            members, expanded = self._zip() if path.lower().endswith(".zip") else self._tar(), 0
            for count, (name, size, offset, source) in enumerate(members):
                expanded += size
                if count >= limits.ARCHIVE_MEMBERS or expanded > limits.ARCHIVE_BYTES:
                    raise self._too_large()
                base = PurePosixPath(name).name
                if not base.startswith(".") and (
                    split_file_name(base) or base.lower().endswith(_OTHER_RASTERS)
                ):
                    self.places[name] = (path, offset, size) if offset else self._unpack(source(), name, size)
        except (*_DAMAGE, OSError) as error:
            if isinstance(error, OSError) and error.errno:
                raise LandclassError(
                    f"Cannot unpack {path}: {error.strerror}. TMPDIR sets where it is unpacked."
                ) from error
            detail = str(error).splitlines()[0].rstrip(":") if str(error) else "unreadable"
            raise InputError(f"{path} is damaged or truncated ({detail}). Download it again.") from error

    def __reduce__(self) -> tuple[Any, ...]:
        # Another process cannot count on this one's temporary folder, so it opens the archive itself.
        return open_archive, (self.path,)

    def _too_large(self) -> InputError:
        return InputError(
            f"{self.path} is over the limit of {limits.ARCHIVE_MEMBERS:,} files and "
            f"{limits.ARCHIVE_BYTES / 2**30:g} GB for an archive. "
            "Unpack it yourself and give the scene's folder."
        )

    def _tar(self) -> Iterator[tuple[str, int, int | None, Any]]:
        # By content, not by name: some .tar.gz downloads are plain tars.
        with tarfile.open(self.path) as tar:
            stream: Any = tar.fileobj
            plain = isinstance(stream, io.BufferedReader)
            for member in tar:
                if member.isfile():
                    in_place = plain and not member.issparse()
                    yield (
                        member.name,
                        member.size,
                        member.offset_data if in_place else None,
                        lambda m=member: tar.extractfile(m),
                    )
            # Only reading to the end checks a gzip's CRC, and shows a tar cut between two files.
            if not stream.read(2**20) and plain:
                raise EOFError("the end marker is missing")

    def _zip(self) -> Iterator[tuple[str, int, int | None, Any]]:
        with zipfile.ZipFile(self.path) as archive, open(self.path, "rb") as file:
            if sum(member.file_size for member in archive.infolist()) > limits.ARCHIVE_BYTES:
                raise self._too_large()
            for member in archive.infolist():
                offset = None
                if member.compress_type == zipfile.ZIP_STORED and not member.flag_bits & 1:
                    # A 30-byte header ends with the lengths of the two fields that precede the data.
                    file.seek(member.header_offset + 26)
                    offset = (
                        member.header_offset
                        + 30
                        + sum(int.from_bytes(file.read(2), "little") for _ in range(2))
                    )
                yield (
                    member.filename.replace("\\", "/"),
                    member.file_size,
                    offset,
                    lambda m=member: archive.open(m),
                )

    def _unpack(self, source: IO[bytes], name: str, size: int) -> Place:
        if self._scratch is None:
            self._scratch = tempfile.mkdtemp(prefix="landclass-")
            weakref.finalize(self, shutil.rmtree, self._scratch, ignore_errors=True)
        # A header file must keep the stem of its raster; nothing else of the stored name is trusted.
        stored = PurePosixPath(name)
        stem = uuid.uuid5(uuid.NAMESPACE_URL, ascii(stored.with_suffix(""))).hex
        target = os.path.join(self._scratch, stem + stored.suffix.lower())
        with source, open(target, "wb") as copy:
            shutil.copyfileobj(source, copy, 2**20)
        return target, None, size


_open: weakref.WeakValueDictionary[tuple[str, int, int], Archive] = weakref.WeakValueDictionary()
# A worker unpickles a scene once per task, and should not unpack it each time.
_recent: deque[Archive] = deque(maxlen=1)
_lock = threading.Lock()


def open_archive(path: str) -> Archive:
    status = os.stat(path)
    key = (path, status.st_mtime_ns, status.st_size)
    with _lock:
        archive = _open.get(key) or _open.setdefault(key, Archive(path))
        _recent.append(archive)
    return archive
