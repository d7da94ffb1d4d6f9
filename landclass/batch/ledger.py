"""What earlier runs into a folder have finished, and which of its files are theirs to replace."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import filelock

from landclass.batch.outcome import StepResult
from landclass.errors import InputError
from landclass.io import drafts
from landclass.io.files import write_text
from landclass.io.ownership import FileState, OverwritePolicy, digest, has_unmerged_edits, size_and_mtime


def _edited_since(path: Path, nanoseconds: int) -> bool:
    """True unless a GeoPackage notes no edit after this time. An edit seldom changes its size.

    For any other kind of file it is False.
    """
    if path.suffix != ".gpkg":
        return False
    with (
        suppress(sqlite3.Error, TypeError, ValueError),
        closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as database,
    ):
        (latest,) = database.execute("SELECT max(last_change) FROM gpkg_contents").fetchone()
        return datetime.fromisoformat(latest).timestamp() > nanoseconds / 1e9
    return True


@dataclass
class Record:
    """What the ledger keeps of a finished step. The fields are the keys of its file."""

    # The size and time of each output.
    files: dict[str, list[int] | None] = field(default_factory=dict)
    # The resume key of the step's inputs and options.
    key: str = ""
    # That of the options which only its class rasters depend on, such as the threshold.
    cut: str = ""
    result: StepResult = field(default_factory=StepResult)
    # Of each output as it was written, and of earlier outputs that had been edited and so were left.
    digests: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Ledger:
    """The records of a run folder: one small file a step.

    So workers record their own steps, and no kill can spoil another's. `reads` are the run's inputs that
    lie in its folder.
    """

    folder: Path
    overwrite: bool = False
    reads: tuple[Path, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker on another operating system cannot unpickle this one's paths.
        return _ledger_from_text, (str(self.folder), self.overwrite, [str(path) for path in self.reads])

    @property
    def home(self) -> Path:
        """The folder of the records."""
        return self.folder / ".landclass"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keeps other runs out of the folder. The system drops the lock when its process dies."""
        OverwritePolicy(overwrite=True).check_replaceable(self.home / "lock")
        self.home.mkdir(parents=True, exist_ok=True)
        try:
            lock = filelock.FileLock(self.home / "lock").acquire(timeout=0)
        except filelock.Timeout:
            raise InputError(
                f"Another run is writing to {self.folder}. Wait for it, or choose another folder with -o."
            ) from None
        with lock:
            self._remove_abandoned_drafts()
            yield
            self._remove_abandoned_drafts()

    def _remove_abandoned_drafts(self) -> None:
        # With the lock held, a draft from another machine is a dead worker's.
        for folder in (self.folder, self.home):
            drafts.remove_abandoned(folder, longest_write=0)

    def read(self, step: str) -> Record:
        """Returns the step's record, or an empty one if it is missing or damaged."""
        with suppress(OSError, ValueError, TypeError, KeyError):
            content = json.loads((self.home / f"{step}.json").read_text(encoding="utf-8"))
            return Record(**content | {"result": StepResult.from_json(content["result"], self.folder)})
        return Record()

    def _steps(self) -> set[str]:
        return {path.stem for pattern in ("*.json", "*.pending") for path in self.home.glob(pattern)}

    def _pending(self, step: str) -> Iterator[list[str]]:
        """Yields the name and digest of each file that the step has written since it last finished."""
        with suppress(OSError):
            for line in (self.home / f"{step}.pending").read_text(encoding="utf-8").splitlines():
                with suppress(ValueError):
                    yield json.loads(line)

    def owned(self) -> set[str]:
        """Returns the paths of all that runs have written into the folder."""
        return {
            str(self.folder / name)
            for step in self._steps()
            for record in [self.read(step)]
            for name in (*record.files, *record.digests, *(name for name, _ in self._pending(step)))
        }

    def open_elsewhere(self) -> dict[Path, str]:
        """Returns each output that a run would replace and another program holds open, with its step."""
        return {
            self.folder / name: step
            for step in sorted(self._steps() if os.name == "nt" else ())
            for record in [self.read(step)]
            for name in record.files
            if drafts.is_open_elsewhere(self.folder / name)
            and (self.overwrite or self._overwrite_policy(step, record).may_discard(self.folder / name))
        }

    @cached_property
    def _was_copied(self) -> bool:
        """True if no file of an earlier release has kept its time, as when the folder was copied."""
        return not any(
            stamp and name not in record.digests and size_and_mtime(self.folder / name) == stamp
            for record in map(self.read, self._steps())
            for name, stamp in record.files.items()
        )

    def _is_as_recorded(self, record: Record, name: str) -> bool:
        """True if the output is still as the step wrote it."""
        path, recorded = self.folder / name, record.files[name]
        if not recorded or not (now := size_and_mtime(path)) or has_unmerged_edits(path):
            return False
        if now == recorded:
            return True
        if name in record.digests:
            return digest(path) == record.digests[name]
        # Releases before 0.3.0 kept no digests.
        return now[0] == recorded[0] and self._was_copied and not _edited_since(path, recorded[1])

    def _overwrite_policy(self, step: str, record: Record) -> OverwritePolicy:
        """Returns a policy that knows the files which this step wrote."""
        written = {self.folder / name: {checksum} for name, checksum in record.digests.items()}
        for name, checksum in self._pending(step):
            written.setdefault(self.folder / name, set()).add(checksum)
        for name in record.files.keys() - record.digests.keys():
            path = self.folder / Path(name).name
            # An earlier release recorded None for a file that it was about to write.
            is_unedited = path.is_file() and (
                record.files[name] is None or self._is_as_recorded(record, name)
            )
            written.setdefault(path, set()).update([digest(path)] if is_unedited else [])
        return OverwritePolicy(self.overwrite, self.reads, written)

    def _altered(self, step: str, record: Record) -> dict[str, FileState]:
        """Returns the state of each of the step's outputs that is no longer as recorded."""
        names = [name for name in record.files if not self._is_as_recorded(record, name)]
        policy = self._overwrite_policy(step, record) if names else OverwritePolicy()
        return {name: policy.state(self.folder / name) for name in names}

    def changed(self, step: str, record: Record) -> set[str]:
        """Returns the files that must be made again. An edit alone is no reason, except with --overwrite."""
        altered = self._altered(step, record)
        return {name for name, state in altered.items() if self.overwrite or state is not FileState.EDITED}

    def edited(self) -> list[str]:
        """Returns the outputs that somebody has changed, other than those given back as inputs."""
        return sorted(
            name
            for step in self._steps()
            for name, state in self._altered(step, self.read(step)).items()
            if state is FileState.EDITED
            and not OverwritePolicy(reads=self.reads).is_input(self.folder / name)
        )

    def finished(self, step: str, key: str) -> Record | None:
        """Returns the step's record if the step is up to date."""
        record = self.read(step)
        return record if record.key == key and not self.changed(step, record) else None

    @cached_property
    def _approved(self) -> dict[Path, list[int] | None]:
        """The size and time of each file that `writing` has just hashed, which saves hashing it again."""
        return {}

    @contextmanager
    def writing(self, step: str, paths: Iterable[Path]) -> Iterator[None]:
        """Refuses files that may not be replaced: now, and again at the moment of replacing them.

        Each is noted before it takes its name, so that a kill before `finish` leaves none looking edited.
        """
        paths, policy = list(paths), self._overwrite_policy(step, self.read(step))
        for path in paths:
            policy.check_replaceable(path)

        def approve(draft: Path, path: Path) -> None:
            if path in paths:
                policy.check_replaceable(path)
                with open(self.home / f"{step}.pending", "a", encoding="utf-8") as journal:
                    journal.write(f"\n{json.dumps([path.name, digest(draft, path.suffix)])}")
                self._approved[path] = size_and_mtime(draft)

        token = drafts.before_rename.set(approve)
        try:
            yield
        finally:
            drafts.before_rename.reset(token)

    def finish(self, step: str, paths: Iterable[Path], key: str, result: StepResult, cut: str = "") -> Record:
        """Records a step as done, and removes the files of an older map that it no longer makes."""
        before, fresh = self.read(step), dict(self._pending(step))
        policy, record = self._overwrite_policy(step, before), Record({}, key, cut, result)
        # A digest is only ever of what landclass wrote. An output that was kept may hold an edit.
        digests = {
            path.name: min(checksums, default="") for path, checksums in policy.written.items()
        } | fresh
        for path in paths:
            stamp = size_and_mtime(path)
            known_stamp = (
                self._approved.pop(path, None) if path.name in fresh else before.files.get(path.name)
            )
            is_untouched = stamp == known_stamp and not has_unmerged_edits(path)
            is_unedited = is_untouched or digest(path) == digests.get(path.name)
            record.files[path.name] = stamp if is_unedited else [0, 0]
        for name in (before.files.keys() | fresh.keys()) - record.files.keys():
            if policy.discard(self.folder / Path(name).name):
                digests.pop(name, None)
        record.digests = digests
        write_text(self.home / f"{step}.json", json.dumps(vars(record) | {"result": result.to_json()}))
        (self.home / f"{step}.pending").unlink(missing_ok=True)
        return record


def _ledger_from_text(folder: str, overwrite: bool, reads: list[str]) -> Ledger:
    return Ledger(Path(folder), overwrite, tuple(map(Path, reads)))
