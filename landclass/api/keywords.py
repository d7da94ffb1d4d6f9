"""Turns the keywords of a Python function into what its operation takes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from landclass.errors import InputError
from landclass.io.drafts import Scratch
from landclass.io.files import PathLike
from landclass.maps.options import WriteOptions
from landclass.options import from_fields


def as_path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


def folder_for(output: PathLike | None) -> tuple[Path, Scratch | None]:
    """Returns the folder to write to. Without an output it is temporary, and lasts while the Scratch does."""
    if output is not None:
        return Path(output), None
    scratch = Scratch()
    return scratch.path, scratch


def as_list(scenes: Any) -> Sequence[Any]:
    """Returns no scene, one scene or several as a list."""
    if scenes is None:
        return []
    return scenes if isinstance(scenes, list | tuple) else [scenes]


def write_options(keywords: dict[str, Any]) -> WriteOptions:
    """Returns the options for writing among a function's keywords, and refuses them without an output."""
    needs_files = (
        any(keywords.get(name) for name in ("smooth", "min_area", "cog", "report", "colours", "false_colour"))
        or keywords["compress"] != "deflate"
    )
    if needs_files and keywords["output"] is None:
        raise InputError(
            "smooth, min_area, compress, colours, cog, report and false_colour apply to files. "
            "Give output= too."
        )
    return from_fields(WriteOptions, keywords)
