"""Maps as lazy xarray Datasets, which hold the same pixels as the files would.

Each kind of raster and each coarse layer is a variable, with CF attributes. The map's tags are JSON in the
attribute "landclass", of the Dataset and of each variable, since NetCDF cannot hold them as they are.
`maps.from_dataset` reads a Dataset as a map again.
"""

import json
import re
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray

from landclass.geo.grid import CHUNK, Grid, Window
from landclass.io.drafts import Scratch
from landclass.maps.cells import Cells, CoarseLayer
from landclass.maps.coarse_layers import LAYERS, layers_of
from landclass.maps.from_dataset import RECORD, as_dataset, bands_of, record_of, stack_tags, time_key
from landclass.maps.kept_codes import to_kept_codes
from landclass.maps.kinds import KINDS, Kind, map_kinds
from landclass.maps.map import Map
from landclass.maps.mapfile import open_map
from landclass.maps.predictor import Predictor
from landclass.maps.recalibrate import classes_from_scores
from landclass.maps.tags import Tags
from landclass.scenes.containers.arrays import each_date, time_of
from landclass.scenes.lazy import coordinates, map_tiles
from landclass.scenes.scene import Scene, Tile

# Lazy (band, y, x) arrays, by the name of a kind of raster or of a coarse layer.
Arrays = dict[str, dask.array.Array]


class MapDataset(xarray.Dataset):
    """Saves its list of classes as JSON in NetCDF 3, which has no lists of text."""

    __slots__ = ()

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:
        plain = xarray.Dataset(self.data_vars, self.coords, self.attrs)
        only_scipy = not find_spec("netCDF4") and not find_spec("h5netcdf")
        if only_scipy or options.get("engine") == "scipy" or "NETCDF3" in (options.get("format") or ""):
            plain.attrs["classes"] = json.dumps(self.attrs.get("classes", []))
        return plain.to_netcdf(*arguments, **options)


def _cf_flags(meanings: Sequence[str], values: Sequence[int]) -> dict[str, Any]:
    """Returns the attributes that name a variable's codes. CF parts the names by spaces."""
    return {
        "flag_values": np.array(values, np.uint8),
        "flag_meanings": " ".join(re.sub(r"[^\w.+@-]+", "_", meaning) for meaning in meanings),
    }


def _variable(dimensions: tuple[str, ...], data: Any, attributes: dict[str, Any]) -> xarray.Variable:
    encoding = {"grid_mapping": "spatial_ref", **({"_FillValue": np.nan} if data.dtype.kind == "f" else {})}
    return xarray.Variable(dimensions, data, attributes, encoding)


def _variables_of_kind(kind: Kind, bands: dask.array.Array, tags: Tags) -> dict[str, xarray.Variable]:
    bands = bands.astype(kind.value_dtype)
    attributes: dict[str, Any] = {"long_name": kind.title}
    if kind.holds_classes:
        attributes |= {"nodata": 0, "_FillValue": 0, **_cf_flags(tags.classes, tags.pixel_values)}
        if tags.kept_codes:
            bands = bands.map_blocks(to_kept_codes, tags.kept_codes, dtype=np.uint8)
    if kind.has_band_per_class:
        return {kind.name: _variable(("label", "y", "x"), bands, attributes)}
    names = kind.band_names(tags.classes)
    return {
        name: _variable(("y", "x"), band, attributes | ({"long_name": name} if names[1:] else {}))
        for name, band in zip(names, bands, strict=True)
    }


def _variables_of_layer(layer: CoarseLayer, bands: dask.array.Array) -> dict[str, xarray.Variable]:
    is_flag = layer.dtype == "bool"
    attributes = {"long_name": layer.title, **(_cf_flags(["no", "yes"], [0, 1]) if is_flag else {})}
    variables = {
        name: _variable(("y", "x"), band.astype(np.uint8 if is_flag else layer.dtype), attributes)
        for name, band in zip(layer.bands, bands, strict=True)
    }
    for variable in () if is_flag else variables.values():
        variable.encoding["dtype"] = "int32"  # NetCDF 3 has no unsigned types
    return variables


def _with_tags(dataset: xarray.Dataset, tags: Tags, **more: Any) -> xarray.Dataset:
    """Returns the Dataset with the attributes that follow from the tags. `more` is added to its record."""
    shown = {
        "scene": tags.scene,
        "date": tags.date,
        "classes": list(tags.classes),
        "threshold": tags.threshold,
    }
    record = {RECORD: json.dumps(asdict(tags) | more)}
    dataset = dataset.copy()
    dataset.attrs = {name: value for name, value in shown.items() if value is not None} | record
    for name in set(dataset.data_vars) & set(KINDS):
        dataset[name].attrs |= record
    return dataset


def _dataset(arrays: Arrays, grid: Grid, tags: Tags) -> xarray.Dataset:
    variables: dict[str, xarray.Variable] = {}
    for name, bands in arrays.items():
        variables |= (
            _variables_of_kind(KINDS[name], bands, tags)
            if name in KINDS
            else _variables_of_layer(LAYERS[name], bands)
        )
    coords = coordinates(grid)
    if any("label" in variable.dims for variable in variables.values()):
        coords["label"] = list(tags.classes)
    if tags.day:
        coords["time"] = np.datetime64(tags.day, "ns")
    return _with_tags(MapDataset(variables, coords), tags, layers=[name for name in arrays if name in LAYERS])


def _predict(
    predictor: Predictor, layers: Sequence[CoarseLayer], band_names: Sequence[str], tile: Tile
) -> np.ndarray:
    """Returns every kind and layer in one array, so that a tile is classified once for all of them."""
    shape, pixels = tile.reason.shape, predictor(tile)
    bands = [KINDS[kind].to_values(stored).reshape(-1, *shape) for kind, stored in pixels.items()]
    for layer in layers:
        values = layer.of_tile(tile, band_names, pixels.get("R"))
        bands.append(np.zeros((len(layer.bands), *shape), np.float32) if values is None else values)
    return np.concatenate(bands, dtype=np.float32)


def dataset_of_scene(scene: Scene, predictor: Predictor, tags: Tags) -> xarray.Dataset:
    """Returns a Dataset that classifies the scene when it is computed."""
    layers = layers_of(scene, predictor)
    band_counts = {kind: len(KINDS[kind].band_names(tags.classes)) for kind in predictor.kinds}
    band_counts |= {layer.name: len(layer.bands) for layer in layers}
    edges = np.cumsum([0, *band_counts.values()]).tolist()
    bands = map_tiles(scene, partial(_predict, predictor, layers, scene.bands), edges[-1])
    arrays = {name: bands[edges[n] : edges[n + 1]] for n, name in enumerate(band_counts)}
    return _dataset(arrays, scene.grid, tags)


def _read_chunk(read: Callable[[Window], np.ndarray], block_info: Any = None) -> np.ndarray:
    _, rows, columns = block_info[None]["array-location"]
    return read(Window(*rows, *columns))


def _lazy_array(read: Callable[[Window], np.ndarray], bands: int, grid: Grid, dtype: Any) -> dask.array.Array:
    chunks = dask.array.core.normalize_chunks((-1, CHUNK, CHUNK), (bands, *grid.shape))
    # A fresh name, since a file may have been written again under the same path.
    name = f"landclass-{uuid.uuid4().hex}"
    return dask.array.map_blocks(
        partial(_read_chunk, read), name=name, chunks=chunks, meta=np.empty((0, 0, 0), dtype)
    )


def _read_values(source: Map, scratch: Scratch | None, window: Window) -> np.ndarray:
    """Takes `scratch` only so that the folder lasts as long as any array that reads from it."""
    return KINDS[source.kind].to_values(source.read(window))


def _lazy_map(source: Map, scratch: Scratch | None = None) -> dask.array.Array:
    kind = KINDS[source.kind]
    bands = len(kind.band_names(source.tags.classes))
    return _lazy_array(partial(_read_values, source, scratch), bands, source.grid, kind.value_dtype)


def _lazy_layer(layer: CoarseLayer, cells: Cells | None, grid: Grid) -> dask.array.Array:
    if cells is None:
        return dask.array.zeros((len(layer.bands), *grid.shape), dtype=layer.dtype, chunks=(-1, CHUNK, CHUNK))
    return _lazy_array(cells.at_pixels, len(layer.bands), grid, layer.dtype)


def _dataset_of_maps(
    maps: Sequence[Map], scratch: Scratch | None = None, layers: Sequence[CoarseLayer] = ()
) -> xarray.Dataset:
    arrays = {source.kind: _lazy_map(source, scratch) for source in maps}
    for name, layer in LAYERS.items():
        cells = next(filter(None, (source.layer(name) for source in maps)), None)
        if cells or layer in layers:
            arrays[name] = _lazy_layer(layer, cells, maps[0].grid)
    return _dataset(arrays, maps[0].grid, maps[0].tags)


def dataset_of_files(
    files: Mapping[str, Path], scratch: Scratch | None = None, layers: Sequence[CoarseLayer] = ()
) -> xarray.Dataset:
    """Returns a Dataset that reads the maps among `files`, and keeps their `scratch` folder alive.

    It has the files' coarse layers, and those in `layers` even if they are empty, as the lazy result would.
    """
    maps = [open_map(path, kind) for kind, path in files.items() if kind in map_kinds()]
    return _dataset_of_maps(maps, scratch, layers)


def for_each_date(source: Any, work: Callable[[Any], xarray.Dataset]) -> xarray.Dataset:
    """Returns work(source), or for a stack the results of its dates joined. The time coordinate is kept."""
    time = time_of(source)
    if time is None:
        return work(source)
    results = [work(scene).drop_vars("time", errors="ignore") for scene in each_date(source)]
    if not time.ndim:
        return results[0].assign_coords({time.name: time.variable})
    return _joined(results, str(time.dims[0]), time.values).assign_coords({time.name: time.variable})


def stacked(results: Sequence[xarray.Dataset]) -> xarray.Dataset:
    """Returns the maps of a cube's dates as one Dataset, along time if there are several."""
    if len(results) == 1:
        return results[0]
    times = np.array([result["time"].values if "time" in result else "NaT" for result in results], "M8[ns]")
    timeless = [result.drop_vars("time", errors="ignore") for result in results]
    return _joined(timeless, "time", times).assign_coords(time=times)


def _joined(results: Sequence[xarray.Dataset], dimension: str, times: np.ndarray) -> xarray.Dataset:
    """Returns a stack, whose record also holds the tags in which each of its dates differs from the rest."""
    stack = xarray.concat(results, dimension, coords="different", compat="equals", combine_attrs="override")
    records = [record_of(result) for result in results]
    tags = stack_tags(Tags.from_json(records[0]))
    shared = json.loads(json.dumps(asdict(tags)))
    by_time = {
        time_key(time): {name: value for name, value in record.items() if value != shared.get(name)}
        for time, record in zip(times, records, strict=True)
    }
    # Dates that share a time cannot be told apart by it.
    return _with_tags(stack, tags, by_time=by_time if len(by_time) == len(results) else {})


def _decide(kind: Kind, tags: Tags, scores: np.ndarray) -> np.ndarray:
    return classes_from_scores(kind.to_stored(scores), tags)[None]


def recalibrated(given: Any, scores: Map, tags: Tags, tidied: Map | None) -> xarray.Dataset:
    """Returns the map that the caller has `given`, a path or an xarray object, with new classes.

    They follow lazily from `scores` and `tags`, unless they were tidied in the file `tidied`.
    """
    if scores.path:
        siblings = dict.fromkeys(map(scores.sibling, ("R", scores.kind)))
        dataset = _dataset_of_maps([source for source in siblings if source])
    else:
        dataset = MapDataset(as_dataset(given).data_vars, given.coords, given.attrs)
    if tidied:
        classes, tags = _lazy_map(tidied), tidied.tags
    else:
        kind = KINDS[scores.kind]
        bands = bands_of(dataset, kind.name)
        meta = np.empty((0, 0, 0), np.uint8)
        classes = bands.map_blocks(partial(_decide, kind, tags), chunks=((1,), *bands.chunks[1:]), meta=meta)
        tags = tags.tidied([])
    dataset = dataset.assign(_variables_of_kind(KINDS["class"], classes, tags))
    names = list(dict.fromkeys(["class", *dataset.data_vars]))
    return _with_tags(dataset[names], tags, layers=record_of(dataset).get("layers", []))
