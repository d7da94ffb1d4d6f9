"""Reading text as people save it, and writing it."""

import codecs
import csv
import json
import os
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from landclass.errors import InputError, warn
from landclass.io.drafts import atomic_write

PathLike = str | os.PathLike[str]

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A table is turned into Python's objects this many rows at a time, to bound the memory that they take.
_ROWS_AT_ONCE = 10_000
_FORMULA_STARTS = tuple("=+-@\t\r")
# For each control character: the letter of its escape, and its name.
_ESCAPES = {
    "\a": ("a", "a bell"),
    "\b": ("b", "a backspace"),
    "\f": ("f", "a page break"),
    "\n": ("n", "a line break"),
    "\r": ("r", "a carriage return"),
    "\t": ("t", "a tab"),
    "\v": ("v", "a vertical tab"),
}


def check_size(size: int, limit: int, name: object) -> None:
    """Raises an error if the file `name` has more than `limit` bytes."""
    if size > limit:
        raise InputError(
            f"{name} is over the limit of {limit / 2**20:g} MB for such a file. Is it the right file?"
        )


def read_bytes(path: PathLike, limit: int) -> bytes:
    try:
        check_size(os.stat(path).st_size, limit, path)
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", errors="replace")


def decode(data: bytes, name: object) -> str:
    """Returns text with plain newlines, from UTF-8, UTF-16, UTF-32, or else Windows-1252 with a warning."""
    encoding = next((encoding for mark, encoding in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    # UTF-16 without a byte order mark shows by the 0 in each of its first two characters.
    if encoding == "utf-8" and len(data) > 3 and data[:4].count(0) == 2:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Whatever is valid UTF-8 stays so, since one pasted byte should not spoil every accent.
        text = re.sub("[\udc80-\udcff]+", _as_windows_1252, data.decode("utf-8", "surrogateescape"))
        if "\0" not in text.rstrip("\0"):
            warn_of_code_page(name)
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\0\x1a"))


def warn_of_code_page(name: object) -> None:
    warn(f"{name} is not UTF-8 and was read as Windows-1252. If accents look wrong, save it as UTF-8.")


def check_no_escapes(path: str) -> None:
    """Refuses a path in which TOML or Python took a backslash and a letter for a control character."""
    if not (control := re.search(r"[\x00-\x1f]", path)):
        return
    letter, meaning = _ESCAPES.get(control[0], ("", "a control character"))
    intended = "".join(f"/{_ESCAPES[char][0]}" if char in _ESCAPES else char for char in path).replace(
        "\\", "/"
    )
    raise InputError(
        f"The backslash in \\{letter} became {meaning}, as it does between double quotes. "
        f"Write the path with forward slashes: {json.dumps(intended, ensure_ascii=False)}"
    )


def check_suffix(path: Path, what: str, *suffixes: str) -> None:
    """Raises an error that begins with `what` unless the path ends with one of the suffixes."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{what}. End {path.name} with {' or '.join(suffixes)}.")


def path_from(folder: PathLike, path: PathLike) -> str:
    """Returns the way from a folder to a path. To another drive of Windows, that is the absolute path."""
    try:
        return os.path.relpath(path, folder)
    except ValueError:
        return os.path.abspath(path)


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as (draft,):
        draft.write_text(text, encoding="utf-8", newline="\n")


def write_csv(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], *, excel: bool = False
) -> None:
    """Writes a CSV file. Text that a spreadsheet would run as a formula gets a leading apostrophe.

    For `excel` it begins with a byte-order mark, without which Excel reads UTF-8 as the system's code page.
    """
    encoding = "utf-8-sig" if excel else "utf-8"
    with atomic_write(path) as (draft,), open(draft, "w", encoding=encoding, newline="") as file:
        csv.writer(file).writerows(
            [
                f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
                for cell in row
            ]
            for row in chain([header], rows)
        )


def write_table(path: Path, table: Any, *, excel: bool = False) -> None:
    """Writes a DataFrame as a CSV file, with NaN left empty."""

    def rows() -> Iterable[Sequence[object]]:
        for start in range(0, len(table), _ROWS_AT_ONCE):
            part = table.iloc[start : start + _ROWS_AT_ONCE]
            columns = [
                column.astype(object).where(column.notna(), None).tolist() for _, column in part.items()
            ]
            yield from zip(*columns, strict=True)

    write_csv(path, list(table.columns), rows(), excel=excel)
