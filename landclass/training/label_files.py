"""The labels of one or several files as one set, in which each feature counts once."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import geopandas
import numpy as np
import pandas
import shapely

from landclass.errors import InputError, listing, warn
from landclass.io.vectors import name_of, read_vector
from landclass.model.classes import WATER
from landclass.options import warn_unused
from landclass.text import normalise_label
from landclass.training.label_paths import has_layers, is_label_raster, label_sources
from landclass.training.labels import (
    DATE_LIKE,
    NAME_LIKE,
    SCENE_LIKE,
    Labels,
    are_numbers,
    choose_field,
    labels_of,
    positive_names,
    texts_of,
)
from landclass.training.options import LabelOptions

# Two outlines this close are one feature: a text format or a change of CRS moves its corners a little.
SAME_PLACE_METRES = 0.5
METRES_PER_DEGREE = 111_320


def read_label_files(
    labels: Any, options: LabelOptions, *, numeric: bool = False, fewest_classes: int = 2
) -> Labels:
    """Reads a path, a glob, a table or a list of them. Files may differ in CRS, format and field."""
    sources = label_sources(labels)
    if rasters := [source for source in sources if is_label_raster(source)]:
        name = rasters[0] if isinstance(rasters[0], str) else "a Dataset"
        raise InputError(
            f"Corrections are polygons, lines or points, and {name} is a raster. To learn from a raster of "
            "classes, give it as --labels to 'landclass train'."
        )
    names = _short_names(sources)
    if len(sources) == 1:
        name = name_of(sources[0])
        frame = read_vector(sources[0], layer=options.layer, crs=options.labels_crs, field=options.field)
        field = choose_field(
            frame, name, options.field, options.positive, numeric, fewest_classes=fewest_classes
        )
        if options.layer and not has_layers(sources[0]):
            warn_unused("layer", f"{name} has no layers")
        single = labels_of(frame, name, field, numeric=numeric)
        # Of classes, a pixel is sampled once however many features cover it. Measurements are not merged.
        return _without_repeats(single) if numeric else single

    frames = _read_frames(sources, options)
    fields = _choose_fields(frames, names, options, numeric)
    parts = [
        labels_of(frame, name, field, numeric=numeric)
        for frame, name, field in zip(frames, names, fields, strict=True)
    ]
    if not numeric:
        _check_vocabulary(parts, options)
    return _without_repeats(_joined(parts, numeric))


def _short_names(sources: Sequence[Any]) -> list[str]:
    """Returns the files' names, with as much of their folders as tells them apart."""
    paths = [os.path.abspath(source) for source in sources if isinstance(source, str)]
    distinct = len({os.path.basename(path) for path in paths}) == len(paths)
    names = []
    for number, source in enumerate(sources, 1):
        if not isinstance(source, str):
            names.append(f"GeoDataFrame {number}")
        elif distinct:
            names.append(os.path.basename(source))
        else:
            # Paths on different drives of Windows have no folder in common.
            has_root = len({os.path.splitdrive(path)[0].lower() for path in paths}) == 1
            names.append(os.path.relpath(source, os.path.commonpath(paths)) if has_root else source)
    return names


def _read_frames(sources: Sequence[Any], options: LabelOptions) -> list[geopandas.GeoDataFrame]:
    """Reads each file, using the layer and the CRS of `options` only where a file needs them."""
    frames = []
    used_layer = False
    used_crs = False
    for source in sources:
        frame, layer, crs = _read_frame(source, options)
        frames.append(frame)
        used_layer = used_layer or layer is not None
        used_crs = used_crs or crs is not None
    if options.layer and not used_layer:
        warn_unused("layer", f"no file of labels has a layer '{options.layer}'")
    if options.labels_crs is not None and not used_crs:
        warn_unused("labels_crs", "each file of labels states its own CRS")
    return frames


def _read_frame(source: Any, options: LabelOptions) -> tuple[geopandas.GeoDataFrame, str | None, Any]:
    """Returns a file's features, and the layer and the CRS that it took to read them."""
    layers = [options.layer, None] if options.layer and has_layers(source) else [None]
    errors = []
    for layer, crs in product(layers, [None] if options.labels_crs is None else [None, options.labels_crs]):
        try:
            return read_vector(source, layer=layer, crs=crs, field=options.field), layer, crs
        except InputError as error:
            errors.append(error)
    raise errors[-1]


def _choose_fields(
    frames: Sequence[Any], names: Sequence[str], options: LabelOptions, numeric: bool
) -> list[str]:
    """Returns the field that holds each file's labels. `options.field` may list several, with commas."""
    if options.field is None and not numeric and (shared := _shared_field(frames, options)):
        return [_column(frame, [shared]) or shared for frame in frames]
    asked = [options.field, *options.field.split(",")] if options.field else []
    fields = [_column(frame, asked) for frame in frames]
    if asked and not any(fields):
        columns = dict.fromkeys(c for frame in frames for c in frame.columns if c != frame.geometry.name)
        raise InputError(
            f"None of {listing(names)} has a field '{options.field}'. "
            f"Their fields are {listing(columns) or 'none'}."
        )
    chosen = []
    for frame, name, field in zip(frames, names, fields, strict=True):
        if field is None:
            field = _likely_field(frame, name, options, numeric)
            if asked:
                warn(f"{name} has no field '{options.field}', so its labels were read from '{field}'.")
        chosen.append(field)
    return chosen


def _column(frame: Any, names: Sequence[str]) -> str | None:
    """Returns the first of `names` that is a column, as the frame spells it."""
    columns = {normalise_label(column): column for column in frame.columns}
    return next((columns[normalise_label(name)] for name in names if normalise_label(name) in columns), None)


def _shared_field(frames: Sequence[Any], options: LabelOptions) -> str | None:
    """Returns the field that would hold the labels if the files were one, provided that it plainly does."""
    shared = [c for c in frames[0].columns if all(_column(frame, [c]) for frame in frames)]
    columns = {
        column: [text for frame in frames for text in texts_of(frame[_column(frame, [column])])]
        for column in shared
        if column != frames[0].geometry.name
    }
    table = geopandas.GeoDataFrame(columns, geometry=[None] * sum(map(len, frames)))
    with suppress(InputError):
        field = choose_field(table, "", None, options.positive, False)
        values = set(map(normalise_label, columns[field]))
        holds_positive = values & set(map(normalise_label, positive_names(options.positive or WATER)))
        named_so = NAME_LIKE.search(normalise_label(field)) and normalise_label(field) != "name"
        if "" not in values and len(values) > 1 and (holds_positive or named_so):
            return field
    return None


def _likely_field(frame: Any, name: str, options: LabelOptions, numeric: bool) -> str:
    """Returns the one field that can hold a file's labels. The file's name is never taken for its class."""
    with suppress(InputError):
        field = choose_field(frame, name, None, options.positive, numeric, fewest_classes=1)
        texts = texts_of(frame[field])
        if numeric:
            plausible = normalise_label(field) not in ("id", "fid", "objectid")
        elif normalise_label(field) == "name":
            # Features may be named one by one, as in "Polygon 1", which says nothing of their class.
            stem = normalise_label(os.path.splitext(name)[0])
            plausible = len(set(texts)) < len(texts) or stem in map(normalise_label, texts)
        else:
            plausible = not are_numbers(texts) or bool(NAME_LIKE.search(normalise_label(field)))
        if any(texts) and plausible:
            return field
    columns = [column for column in frame.columns if column != frame.geometry.name]
    raise InputError(
        f"It is not clear which field of {name} holds the labels; its fields are "
        f"{listing(columns) or 'none'}. Name each file's field with --field, with commas between them. "
        f"If all of its features are '{os.path.splitext(os.path.basename(name))[0]}', add a field called "
        "class that says so: a file's name is not taken for a class."
    )


def _check_vocabulary(parts: Sequence[Labels], options: LabelOptions) -> None:
    """Refuses codes in one file beside names in another, unless --positive says what the codes mean."""
    coded = [part for part in parts if are_numbers(part.classes)]
    named = [part for part in parts if not are_numbers(part.classes)]
    if coded and named and not any(are_numbers([name]) for name in positive_names(options.positive)):
        raise InputError(
            f"{coded[0].name} gives its classes as numbers ({listing(coded[0].classes, 4)}), but "
            f"{named[0].name} as names ({listing(named[0].classes, 4)}), so they cannot be matched. "
            "Label them alike, or list the positive class's number and name in --positive."
        )


def _joined(parts: Sequence[Labels], numeric: bool) -> Labels:
    """Returns the parts in one CRS. Features keep the numbers that they have in their own files."""
    systems = [part.frame.crs for part in parts]
    crs = next((system for system in systems if system.is_projected), systems[0])
    field = listing(dict.fromkeys(part.field for part in parts))
    frames = []
    for part in parts:
        columns = {column: texts_of(part.frame[column]) for column in _scene_columns(part)}
        shapes = part.frame.geometry.to_crs(crs).to_numpy()
        frames.append(
            geopandas.GeoDataFrame(columns | {field: part.texts}, part.frame.index, geometry=shapes, crs=crs)
        )
    joined = labels_of(pandas.concat(frames), listing(part.name for part in parts), field, numeric=numeric)
    return replace(joined, files=[part.name for part in parts for _ in part.texts])


def _scene_columns(labels: Labels) -> list[str]:
    """Returns the columns that tie a feature to a date or a scene."""
    return [
        column
        for column in labels.frame.columns
        if column != labels.field
        and (DATE_LIKE.search(normalise_label(column)) or SCENE_LIKE.fullmatch(normalise_label(column)))
    ]


def _without_repeats(labels: Labels) -> Labels:
    """Leaves out each feature that has the shape, label and date of an earlier one, with a warning."""
    frame = labels.frame
    shapes = frame.geometry.to_numpy()
    unit = METRES_PER_DEGREE if frame.crs.is_geographic else frame.crs.axis_info[0].unit_conversion_factor
    tolerance = SAME_PLACE_METRES / unit
    centres = shapely.centroid(shapes)
    later, earlier = shapely.STRtree(centres).query(centres, "dwithin", tolerance)
    same = (earlier < later) & (labels.class_indices[earlier] == labels.class_indices[later])
    dates = [texts_of(frame[column]) for column in _scene_columns(labels)]
    if dates:
        # Files may call the column differently, and write a day with or without its midnight.
        when = np.array(["".join(row).removesuffix(" 00:00:00") for row in zip(*dates, strict=True)])
        same &= when[earlier] == when[later]
    later = later[same]
    earlier = earlier[same]
    repeats = np.unique(later[shapely.hausdorff_distance(shapes[later], shapes[earlier]) <= tolerance])
    if not len(repeats):
        return labels

    files = np.array(labels.files or [labels.name] * len(frame))
    for file in dict.fromkeys(files[repeats]):
        numbers = frame.index[repeats[files[repeats] == file]]
        if len(numbers) == (files == file).sum():
            warn(f"{file} adds nothing: each of its features is in another file too, and counts once.")
        else:
            warn(f"Feature {listing(numbers, 6)} of {file} repeats an earlier feature, and counts once.")
    kept = np.delete(np.arange(len(frame)), repeats)
    return replace(
        labels,
        frame=frame.iloc[kept],
        texts=[labels.texts[n] for n in kept],
        class_indices=labels.class_indices[kept],
        files=files[kept].tolist() if labels.files else (),
    )
