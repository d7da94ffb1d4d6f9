"""What earlier runs into a folder have finished, and which of its files are theirs to replace."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import filelock

from landclass.errors import InputError
from landclass.files import check_writable, write_text
from landclass.maps.styles import remove_with_sidecars
from landclass.network import is_remote, without_secrets
from landclass.regions.outcome import StepResult
from landclass.version import __version__

SIDECARS = {
    ".shp": (".dbf", ".prj", ".cpg"),
    ".gpkg": (".gpkg-wal",),
    ".img": (".hdr",),
    ".tif": (".tif.msk", ".tfw"),
}


def stamp(path: str | Path) -> list[int] | None:
    with suppress(OSError):
        status = os.stat(path)
        return [status.st_size, status.st_mtime_ns]
    return None


def input_stamps(*paths: Any) -> list[Any]:
    """Changes when a file or one of its sidecars does. A remote file is known by its address alone."""
    stamps: list[Any] = []
    for path in paths:
        if not isinstance(path, str) or is_remote(path):
            stamps.append(without_secrets(path) if isinstance(path, str) else path)
            continue
        stem, suffix = os.path.splitext(path)
        sidecars = (stamp(stem + other) for other in SIDECARS.get(suffix.lower(), ()))
        # An open GeoPackage has an empty journal, which changes nothing.
        stamps.append([os.path.basename(path), stamp(path), *(own for own in sidecars if own and own[0])])
    return stamps


def fingerprint(*parts: Any) -> str:
    return hashlib.sha256(
        json.dumps([__version__, *parts], sort_keys=True, default=str).encode()
    ).hexdigest()[:20]


@dataclass
class Record:
    """`key` stands for a step's inputs and `cut` for those that only its post-pass depends on."""

    files: dict[str, list[int] | None] = field(default_factory=dict)
    key: str = ""
    cut: str = ""
    result: StepResult = field(default_factory=StepResult)


@dataclass(frozen=True)
class Ledger:
    """One small file a step, so that workers record their own and no kill can spoil another's."""

    folder: Path
    overwrite: bool = False

    @property
    def home(self) -> Path:
        return self.folder / ".landclass"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system drops the lock when its process dies."""
        check_writable([self.home / "lock"], overwrite=True)
        self.home.mkdir(parents=True, exist_ok=True)
        try:
            lock = filelock.FileLock(self.home / "lock").acquire(timeout=0)
        except filelock.Timeout:
            raise InputError(
                f"Another run is writing to {self.folder}. Wait for it, or choose another folder with -o."
            ) from None
        with lock:
            self._sweep()
            yield
            self._sweep()

    def _sweep(self) -> None:
        """Removes what killed processes were writing."""
        for draft in [*self.folder.glob(".*.partial"), *self.home.glob(".*.partial")]:
            shutil.rmtree(draft, ignore_errors=True) if draft.is_dir() else draft.unlink(missing_ok=True)

    def read(self, step: str) -> Record:
        with suppress(OSError, ValueError, TypeError, KeyError):
            content = json.loads((self.home / f"{step}.json").read_text(encoding="utf-8"))
            return Record(**content | {"result": StepResult.from_json(content["result"], self.folder)})
        return Record()

    def _write(self, step: str, record: Record) -> None:
        write_text(self.home / f"{step}.json", json.dumps(vars(record) | {"result": record.result.to_json()}))

    def owned(self) -> set[str]:
        return {
            str(self.folder / name)
            for path in self.home.glob("*.json")
            for name in self.read(path.stem).files
        }

    def changed(self, record: Record) -> set[str]:
        return {name for name, own in record.files.items() if own is None or stamp(self.folder / name) != own}

    def finished(self, step: str, key: str) -> Record | None:
        record = self.read(step)
        return record if record.key == key and not self.changed(record) else None

    def claim(self, step: str, paths: Iterable[Path]) -> None:
        """Call before writing, so that a kill before `finish` does not leave files that look foreign."""
        record = self.read(step)
        fresh = [path for path in paths if path.name not in record.files]
        check_writable(fresh, self.overwrite)
        if fresh:
            self._write(step, Record(record.files | {path.name: None for path in fresh}))

    def finish(self, step: str, paths: Iterable[Path], key: str, result: StepResult, cut: str = "") -> Record:
        """Files that this step wrote before and no longer makes would describe an older map, so they go."""
        record = Record({path.name: stamp(path) for path in paths}, key, cut, result)
        for name in self.read(step).files.keys() - record.files.keys():
            remove_with_sidecars(self.folder / Path(name).name)
        self._write(step, record)
        return record
