"""Maps as a caller names them."""

import os
from collections.abc import Mapping
from typing import Any

from landclass.errors import InputError, listing
from landclass.maps.foreign import ForeignMap
from landclass.maps.mapfile import MapFile, find_map, open_map


def _one_file(pattern: str) -> str:
    """Windows shells leave a glob for the program to expand."""
    if os.path.exists(pattern) or "://" in pattern or not set(pattern) & set("*?["):
        return pattern
    from landclass.scenes.locate import expand

    first, *others = expand(pattern)
    if others:
        raise InputError(
            f"{pattern} matches {1 + len(others)} files: {listing([first, *others], 3)}. Give one."
        )
    return first


def map_from(source: Any, *kinds: str, codes: str | Mapping[Any, str] | None = None) -> MapFile:
    """A file of one of these kinds, or the first of them in a Dataset from `classify`.

    With `codes`, it may be another tool's class raster.
    """
    if not isinstance(source, str | os.PathLike):
        from landclass.maps.datasets import ArrayMap

        return ArrayMap.of(source, kinds[0])
    path = _one_file(os.fspath(source))
    return ForeignMap.of(path, codes) if codes and not find_map(path) else open_map(path, *kinds)


def maps_from(sources: Any, kind: str) -> list[MapFile]:
    """From paths, globs and Datasets, each of which may hold several dates."""
    if isinstance(sources, MapFile):
        return [sources]
    if isinstance(sources, str | os.PathLike):
        from landclass.scenes.locate import expand

        return [open_map(path, kind) for path in expand(sources)]
    if isinstance(sources, list | tuple):
        if not sources:
            raise InputError(f"No map was given. Give {kind} rasters, named like <scene>_{kind}.tif.")
        return [found for source in sources for found in maps_from(source, kind)]
    from landclass.scenes.user_arrays import time_of

    time = time_of(sources) if hasattr(sources, "dims") else None
    dates = (
        [sources.isel({time.dims[0]: n}) for n in range(time.size)]
        if time is not None and time.ndim
        else [sources]
    )
    return [map_from(own, kind) for own in dates]
