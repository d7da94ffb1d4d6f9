"""Opening the GeoTIFFs that landclass wrote, as maps."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from rasterio.enums import ColorInterp

from landclass.errors import InputError
from landclass.geo.grid import Grid, Window
from landclass.io.files import PathLike
from landclass.io.rasters import open_raster
from landclass.io.tiff_reader import DamagedBlockError, find_blocks
from landclass.maps.cells import Cells
from landclass.maps.coarse_layers import LAYERS
from landclass.maps.kept_codes import to_positions
from landclass.maps.kinds import KINDS
from landclass.maps.map import Map
from landclass.maps.tags import MAP_FORMAT, PREFIX, Tags
from landclass.remote.retries import is_remote, retried


@retried
def read_stored(path: str, window: Window) -> np.ndarray:
    """Returns a window of a file that landclass wrote, as (band, row, column) pixels."""
    if blocks := find_blocks(path):
        with suppress(DamagedBlockError):
            return blocks.read(window)[None]
    with open_raster(path, pixels_only=True) as dataset:
        return dataset.read(window=window.ranges)


@dataclass(frozen=True)
class _MapFile:
    """A file's pixels and companions. It holds no handle, so it can be sent to another process."""

    path: str
    kind: str
    grid: Grid
    tags: Tags
    # The text of each coarse layer that it has, by name; or None for a long one, which is left in the file.
    layers: dict[str, str | None] = field(compare=False, repr=False)

    def as_map(self) -> Map:
        return Map(self.path, self.kind, self.grid, self.tags, self, self, self.path)

    def read(self, window: Window) -> np.ndarray:
        kept_codes = self.tags.kept_codes if KINDS[self.kind].holds_classes else None
        return to_positions(read_stored(self.path, window), kept_codes, self.path)

    def sibling(self, kind: str) -> Map | None:
        """Returns the file beside this one that is named like it, or like its scene, and has its origin."""
        like_this = self.path.removesuffix(KINDS[self.kind].suffix)
        like_scene = os.path.join(os.path.dirname(self.path), os.path.basename(self.tags.scene))
        for stem in dict.fromkeys([like_this, like_scene]):
            path = stem + KINDS[kind].suffix
            other = find_map(path) if os.path.isfile(path) else None
            if other and other.kind == kind and other.same_origin(self.as_map()):
                return other
        return None

    def layer(self, name: str) -> Cells | None:
        if name not in self.layers:
            return None
        try:
            if text := self.layers[name]:
                return _decoded(name, text, self.grid)
            return LAYERS[name].from_text(self._long_text(name), self.grid)
        except ValueError as error:
            raise InputError(f"The {name} tag of {self.path} is damaged. Make the map again.") from error

    @retried
    def _long_text(self, name: str) -> str:
        with open_raster(self.path, pixels_only=True) as dataset:
            return str(dataset.tags(ns=LAYERS[name].domain).get(PREFIX + name.upper(), ""))


# A short layer is asked for once for each tile. A few are kept, so that a long stack does not hold them all.
@lru_cache(maxsize=64)
def _decoded(name: str, text: str, grid: Grid) -> Cells | None:
    return LAYERS[name].from_text(text, grid)


def _parse_metadata(path: str, metadata: dict[str, str]) -> tuple[str, Tags]:
    """Returns a file's kind and tags."""
    try:
        version, kind = int(metadata["format"]), metadata["kind"]
        if version <= MAP_FORMAT and kind in KINDS:
            return kind, Tags.from_metadata(metadata)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"The landclass tags of {path} are damaged ({error}). Make the map again."
        ) from error
    novelty = f"map format {version}" if version > MAP_FORMAT else f"the kind '{kind}'"
    raise InputError(f"{path} has {novelty}, newer than this landclass reads. Upgrade landclass.")


@retried
def find_map(path: PathLike) -> Map | None:
    """Returns the map in a file, or None for a raster that landclass did not write."""
    path = os.fspath(path) if is_remote(os.fspath(path)) else os.path.abspath(path)
    with open_raster(path) as dataset:
        metadata = {
            key.removeprefix(PREFIX).lower(): value
            for key, value in dataset.tags().items()
            if key.startswith(PREFIX)
        }
        domains = dataset.tag_namespaces()
        grid, dtype, nodata = Grid.of(dataset), dataset.dtypes[0], dataset.nodata
        bands = sum(colour != ColorInterp.alpha for colour in dataset.colorinterp)
    if "format" not in metadata:
        return None
    kind, tags = _parse_metadata(path, metadata)
    if not grid.crs:
        raise InputError(
            f"{path} has lost its CRS, which was in {os.path.basename(path)}.aux.xml. "
            "Put that file beside it."
        )
    spec = KINDS[kind]
    if bands != (written := len(spec.band_names(tags.classes))):
        raise InputError(
            f"{path} has {bands} band{'s' * (bands != 1)}, but landclass wrote it with "
            f"{'one' if written == 1 else written}, so it has since been stacked, split or turned into a "
            "colour picture. Use the original."
        )
    if spec.is_scaled and (dtype, nodata) != (spec.dtype, spec.nodata):
        raise InputError(
            f"{path} was converted ({dtype}, nodata {nodata}) after landclass wrote it. Use the original."
        )
    layers = {
        name: metadata.get(name)
        for name, layer in LAYERS.items()
        if name in metadata or layer.domain in domains
    }
    return _MapFile(path, kind, grid, tags, layers).as_map()


def open_map(path: PathLike, *kinds: str) -> Map:
    """Returns the map in a file, which must be of one of these kinds."""
    source = find_map(path)
    if source is None or source.kind not in kinds:
        actual = f"a {source.kind} raster" if source else "not a landclass map"
        raise InputError(
            f"{path} is {actual}. Give the {kinds[0]} raster, the one named like "
            f"<scene>{KINDS[kinds[0]].suffix}."
        )
    return source
