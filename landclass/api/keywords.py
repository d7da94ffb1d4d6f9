"""From the keywords of a Python function to what its operation takes."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from landclass.errors import InputError
from landclass.files import PathLike
from landclass.maps.options import WriteOptions
from landclass.options import from_fields

if TYPE_CHECKING:
    pass


def as_path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


def as_list(scenes: Any) -> Sequence[Any]:
    return scenes if isinstance(scenes, list | tuple) else [] if scenes is None else [scenes]


def write_options(given: dict[str, Any]) -> WriteOptions:
    asked = (
        any(given.get(name) for name in ("min_area", "cog", "report", "colours"))
        or given["compress"] != "deflate"
    )
    if asked and given["output"] is None:
        raise InputError("min_area, compress, colours, cog and report apply to files. Give output= too.")
    return from_fields(WriteOptions, given)
