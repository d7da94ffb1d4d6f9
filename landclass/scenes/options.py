"""How a scene is to be read: the same options on the command line, in Python and in a config."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

from landclass import limits
from landclass.errors import InputError
from landclass.files import PathLike
from landclass.scenes.products import role_name
from landclass.scenes.quality import DEFAULT_FLAGS, check_flags


def _words(value: str | Sequence[Any]) -> list[str]:
    return [str(word).strip() for word in (value.split(",") if isinstance(value, str) else value)]


class SceneKeywords(TypedDict, total=False):
    """The fields of `SceneOptions`, for the type checkers of those who call the Python functions."""

    bands: str | Sequence[str] | Mapping[str, int | str] | None
    scale: float | None
    offset: float | None
    nodata: float | None
    mask_flags: str | Sequence[str] | None
    buffer: int
    mask: PathLike | None
    aoi: PathLike | Sequence[float] | None
    chunks: int | None


@dataclass(frozen=True, kw_only=True)
class SceneOptions:
    bands: str | Sequence[str] | Mapping[str, int | str] | None = None
    scale: float | None = None
    offset: float | None = None
    nodata: float | None = None
    mask_flags: str | Sequence[str] | None = None
    buffer: int = 0
    mask: PathLike | None = None
    aoi: PathLike | Sequence[float] | None = None
    chunks: int | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.buffer <= limits.BUFFER_PIXELS:
            raise InputError(
                f"The buffer is in pixels, from 0 to {limits.BUFFER_PIXELS}; {self.buffer} is not."
            )
        if self.chunks is not None and self.chunks < 1:
            raise InputError(f"The chunk size must be at least 1 pixel, not {self.chunks}.")
        if self.scale == 0 or not math.isfinite((self.scale or 0) + (self.offset or 0)):
            raise InputError("The scale and offset must be finite numbers, and the scale not 0.")
        if self.mask is not None:
            object.__setattr__(self, "mask", os.fspath(self.mask))
        _ = self.flags, self.band_picks

    @property
    def flags(self) -> tuple[str, ...]:
        return DEFAULT_FLAGS if self.mask_flags is None else check_flags(_words(self.mask_flags))

    @property
    def band_picks(self) -> dict[str, str]:
        """Each name asked for, with the band it was tied to by name=band, or an empty string."""
        if self.bands is None:
            return {}
        words = (
            [f"{k}={v}" for k, v in self.bands.items()]
            if isinstance(self.bands, Mapping)
            else _words(self.bands)
        )
        picks = {role_name(word.partition("=")[0]): word.partition("=")[2].strip() for word in words}
        if not words or "" in picks or len(picks) < len(words):
            raise InputError(
                f"The bands '{','.join(words)}' hold an empty or repeated name. Name each band once."
            )
        return picks
