"""Reading a result of `classify`, or any other Dataset of ours, as a map.

The first read computes all of the Dataset's variables together on dask's scheduler, so a lazy scene is
classified once, however often and in whatever windows it is read afterwards. The pixels wait, compressed,
in a scratch folder that goes with the map, so that a long stack need not fit in memory.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from threading import Lock
from typing import Any, NamedTuple

import dask
import dask.array
import numpy as np
import xarray
from isal import isal_zlib

from landclass.compute.threads import thread_count
from landclass.errors import InputError, warn
from landclass.geo.grid import CHUNK, Grid, Window
from landclass.io.drafts import Scratch
from landclass.maps.cells import Cells, CellSums, TileSums
from landclass.maps.coarse_layers import LAYERS
from landclass.maps.codes import classes_from_r
from landclass.maps.kept_codes import to_positions
from landclass.maps.kinds import KINDS, map_kinds
from landclass.maps.map import Map
from landclass.maps.tags import Tags
from landclass.scenes.containers.arrays import grid_of_array, time_of

# The attribute that holds the tags as JSON. Its "layers" name the coarse layers that the Dataset was made
# with, and in a stack its "by_time" holds what is particular to each date.
RECORD = "landclass"
# Computed pixels are kept in squares of this shape, so that reading a small window inflates little.
BLOCK = (256, 256)
# About this many pixels are computed before they are put on disk: one Landsat scene.
BATCH_PIXELS = 64 * CHUNK**2
# One Dataset is computed at a time, since each takes all the threads.
_computing = Lock()


def is_map_array(source: Any) -> bool:
    """True for a Dataset that landclass made of a map, or for one of its variables."""
    return RECORD in getattr(source, "attrs", ())


def as_dataset(source: Any) -> xarray.Dataset:
    """Returns a Dataset as it is, and one variable of it as a Dataset."""
    return source.to_dataset().assign_attrs(source.attrs) if isinstance(source, xarray.DataArray) else source


def record_of(dataset: xarray.Dataset) -> dict[str, Any]:
    return dict(json.loads(dataset.attrs[RECORD]))


def time_key(time: Any) -> str:
    """Returns the key of a time in a stack's record."""
    return str(np.datetime64(time, "s"))


def stack_tags(tags: Tags) -> Tags:
    """Returns the tags without what belongs to one date alone, which xarray.concat takes from the first."""
    of_layers = {layer.caveat for layer in LAYERS.values()}
    caveats = tuple(caveat for caveat in tags.caveats or () if caveat not in of_layers) or None
    return replace(tags, scene="scene", date=None, solar_day=None, acquisition=None, caveats=caveats)


def _record_at(record: dict[str, Any], time: Any) -> dict[str, Any]:
    """Returns the record of the one date that was selected, perhaps from a stack."""
    if time is None or np.isnat(time.values):
        return record
    key = time_key(time.values[()])
    record = record | record.get("by_time", {}).get(key, {})
    tags, day = Tags.from_json(record), key[:10]
    if day == tags.day or (day == tags.date and not key.endswith("T00:00:00")):
        return record
    return vars(stack_tags(tags)) | {"date": day, "scene": f"scene_{day.replace('-', '')}"}


def _variable_names(name: str) -> tuple[str, ...]:
    """Returns the variables that hold a kind of raster or a coarse layer."""
    return (KINDS[name].bands or (name,)) if name in KINDS else LAYERS[name].bands


def _holds(dataset: xarray.Dataset, name: str) -> bool:
    return all(variable in dataset.data_vars for variable in _variable_names(name))


def bands_of(dataset: xarray.Dataset, name: str) -> dask.array.Array:
    """Returns a kind of raster or a coarse layer as a lazy (band, y, x) array, chunked in y and x only."""
    variables = [dataset[variable].variable.transpose(..., "y", "x") for variable in _variable_names(name)]
    arrays = [(variable if variable.chunks else variable.chunk(CHUNK)).data for variable in variables]
    return dask.array.concatenate([array if array.ndim == 3 else array[None] for array in arrays]).rechunk(
        {0: -1}
    )


class _Chunk(NamedTuple):
    """One computed chunk: its compressed pieces by kind and window, and its share of each coarse layer."""

    pieces: dict[tuple[str, Window], bytes]
    layer_sums: dict[str, TileSums]
    clear_pixels: int
    # Those of two classes whose class is not the one that their R gives at the map's threshold.
    contrary_pixels: int


def _count_contrary(stored: Mapping[str, np.ndarray], tags: Tags) -> int:
    if len(tags.classes) != 2 or tags.tidying_steps or not {"class", "R"} <= set(stored):
        return 0
    # The two codes are 1 and 2, and a masked pixel has 0.
    return int(np.count_nonzero(stored["class"] * classes_from_r(stored["R"], tags.effective_threshold) == 2))


def _pack_chunk(
    names: list[str], grid: Grid, tags: Tags, *arrays: np.ndarray, block_info: Any = None
) -> np.ndarray:
    """Returns a `_Chunk` as the one element of an array, which is how dask can carry it."""
    _, rows, columns = block_info[0]["array-location"]
    window, values = Window(*rows, *columns), dict(zip(names, arrays, strict=True))
    stored = {name: KINDS[name].to_stored(values[name]) for name in names if name in KINDS}
    if "class" in stored:
        stored["class"] = to_positions(stored["class"], tags.kept_codes, f"The Dataset of {tags.scene}")
    pieces = {
        (kind, part): isal_zlib.compress(pixels[:, *part.inside(window)].tobytes(), 1)
        for kind, pixels in stored.items()
        for part in window.split(BLOCK)
    }
    layer_sums = {
        name: layer.sum_tile(layer.cell_side(grid), window, values[name])
        for name, layer in LAYERS.items()
        if name in values
    }
    first_band = stored[names[0]][0]
    clear_pixels = int(np.count_nonzero((first_band != KINDS[names[0]].blank) & ~np.isnan(first_band)))
    packed = np.empty((1, 1, 1), object)
    packed[0, 0, 0] = _Chunk(pieces, layer_sums, clear_pixels, _count_contrary(stored, tags))
    return packed


def _computed(array: dask.array.Array) -> np.ndarray:
    """Computes on the scheduler that the user chose, or else on as many threads as the budget allows."""
    if dask.base.get_scheduler():
        return array.compute()
    threads = thread_count()
    return array.compute(scheduler="threads" if threads > 1 else "synchronous", num_workers=threads)


class _Piece(NamedTuple):
    """Where the compressed pixels of a window lie in the scratch file."""

    window: Window
    offset: int
    size: int


class _DatasetSource:
    """The pixels and coarse layers of one date of a Dataset."""

    def __init__(self, dataset: xarray.Dataset, record: Mapping[str, Any]) -> None:
        self.dataset, self.grid, self.tags = dataset, grid_of_array(dataset), Tags.from_json(record)
        self.name = f"the Dataset of {self.tags.scene}"
        self.kinds = [kind for kind in map_kinds() if _holds(dataset, kind)]
        self._layers = [name for name in LAYERS if _holds(dataset, name)]
        self._lost_layers = set(record.get("layers", ())) - set(self._layers)
        self._scratch: Scratch | None = None
        self._pieces: dict[tuple[str, Window], list[_Piece]] = {}
        self._cells: dict[str, Cells | None] = {}

    def sibling(self, kind: str) -> Map | None:
        if kind not in self.kinds:
            return None
        return Map(self.name, kind, self.grid, self.tags, _DatasetPixels(self, kind), self)

    def layer(self, name: str) -> Cells | None:
        if name in self._lost_layers:
            self._lost_layers -= {name}
            warn(
                f"The variable '{LAYERS[name].bands[0]}' was left out of {self.name}, so the result may "
                "differ from that of its file. Give the whole Dataset."
            )
        if name in self._layers:
            self._compute_once()
        return self._cells.get(name)

    def read(self, kind: str, window: Window) -> np.ndarray:
        spec = KINDS[kind]
        pixels = np.empty((len(spec.band_names(self.tags.classes)), *window.shape), spec.dtype)
        with open(self._compute_once().path / "pixels", "rb") as file:
            for part in window.split(BLOCK):
                for piece in self._pieces[kind, part.block(BLOCK)]:
                    if not (shared := piece.window.clip(window)).empty:
                        file.seek(piece.offset)
                        stored = np.frombuffer(isal_zlib.decompress(file.read(piece.size)), spec.dtype)
                        stored = stored.reshape(len(pixels), *piece.window.shape)
                        pixels[:, *shared.inside(window)] = stored[:, *shared.inside(piece.window)]
        return pixels

    def _chunks(self) -> Iterator[_Chunk]:
        names = [*self.kinds, *self._layers]
        arrays = [bands_of(self.dataset, name) for name in names]
        _, heights, widths = arrays[0].chunks
        packed = dask.array.map_blocks(
            partial(_pack_chunk, names, self.grid, self.tags),
            *(array.rechunk({1: heights, 2: widths}) for array in arrays),
            chunks=(1, 1, 1),
            meta=np.empty((0, 0, 0), object),
        )
        rows = max(BATCH_PIXELS // (max(heights) * sum(widths)), 1)
        for top in range(0, len(heights), rows):
            yield from _computed(packed.blocks[:, top : top + rows]).ravel()

    def _compute_once(self) -> Scratch:
        if self._scratch is None:
            with _computing:
                self._scratch = self._scratch or self._compute()
        return self._scratch

    def _compute(self) -> Scratch:
        scratch, pieces = Scratch(), defaultdict(list)
        clear_pixels = contrary_pixels = 0
        totals = {name: CellSums(LAYERS[name], self.grid) for name in self._layers}
        with open(scratch.path / "pixels", "wb") as file:
            for chunk in self._chunks():
                for (kind, window), content in chunk.pieces.items():
                    pieces[kind, window.block(BLOCK)].append(_Piece(window, file.tell(), len(content)))
                    file.write(content)
                for name, sums in chunk.layer_sums.items():
                    totals[name].add(sums)
                clear_pixels += chunk.clear_pixels
                contrary_pixels += chunk.contrary_pixels
        if contrary_pixels:
            warn(
                f"In {self.name}, {contrary_pixels:,} pixels are not of the class that R gives at the "
                f"threshold of {self.tags.effective_threshold:g}, so what reads R will differ from 'class'. "
                "xarray.concat keeps the first map's threshold: give a list of the maps instead."
            )
        self._pieces = dict(pieces)
        for name, sums_by_cell in totals.items():
            # A written result says in its tags that its layer was worth keeping, however small it is.
            was_kept = LAYERS[name].caveat in (self.tags.caveats or ())
            self._cells[name] = LAYERS[name].summarise(sums_by_cell, 0 if was_kept else clear_pixels)
        return scratch


class _DatasetPixels(NamedTuple):
    source: _DatasetSource
    kind: str

    def read(self, window: Window) -> np.ndarray:
        return self.source.read(self.kind, window)


def map_of_dataset(given: Any, *kinds: str) -> Map:
    """Returns the first of these kinds that a Dataset of one date holds. One variable of it will also do."""
    dataset = as_dataset(given) if is_map_array(given) and getattr(given, "name", "R") in KINDS else None
    if dataset is None or not (held := [kind for kind in kinds if _holds(dataset, kind)]):
        raise InputError(
            f"Give the whole Dataset that classify returned, with its attributes and '{kinds[0]}', or a "
            "map's path."
        )
    time = time_of(dataset)
    if time is not None and time.ndim:
        raise InputError(f"The Dataset holds {time.size} dates. Select one, as in .isel({time.dims[0]}=0).")
    if extra := [name for name in dataset[held[0]].dims if name not in ("label", "y", "x")]:
        raise InputError(
            f"The Dataset holds several maps along '{extra[0]}', and has no dates for them. Select one, "
            f"as in .isel({extra[0]}=0), or give a list of the maps."
        )
    source = _DatasetSource(dataset, _record_at(record_of(dataset), time))
    return Map(source.name, held[0], source.grid, source.tags, _DatasetPixels(source, held[0]), source)
