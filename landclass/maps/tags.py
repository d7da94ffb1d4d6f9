"""What a map says about itself, and how that is spelt in a GeoTIFF's metadata."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from landclass.geo.grid import Grid
from landclass.io.tiff_writer import Raster
from landclass.maps import codes, water
from landclass.maps.cells import CoarseLayer
from landclass.maps.kinds import KINDS
from landclass.maps.options import WriteOptions
from landclass.maps.styles.colours import Colour, as_rgb, default_colours, with_choices
from landclass.model.classes import CHANGE_CLASSES, FLOOD_CLASSES
from landclass.version import __version__

# Format 2 has kept codes. Other maps are written in format 1, which earlier releases can open.
MAP_FORMAT, FORMAT_WITHOUT_KEPT_CODES = 2, 1
PREFIX = "LANDCLASS_"
# These are stored as they are, and the others as JSON.
_TEXT_TAGS = ("scene", "model", "date", "acquisition", "solar_day")


def parse_tidying(steps: Sequence[str]) -> list[tuple[str, float]]:
    """Returns the option and value of steps that are spelt like "smooth=2"."""
    return [(option, float(value)) for option, value in (step.split("=") for step in steps)]


@dataclass(frozen=True, kw_only=True)
class Tags:
    """The facts that all the rasters of one map share. Each field is a tag of the file."""

    scene: str
    # The model's hash. Another tool's map has none.
    model: str
    classes: tuple[str, ...]
    # In UTC.
    date: str | None = None
    threshold: float | None = None
    weights: tuple[float, ...] | None = None
    min_area: float | None = None
    against_rest: bool = False
    rule_derived: bool = False
    signatures: tuple[str, ...] = ()
    acquisition: str | None = None
    # Each class's colour as #rrggbb, if the user chose any.
    palette: tuple[str, ...] | None = None
    # The date at the scene's longitude, if that is not `date`.
    solar_day: str | None = None
    # As `maps.caveats` spells them. Read `Map.caveats`, since a lazy map learns some only from its pixels.
    caveats: tuple[str, ...] | None = None
    # How it was made, as `maps.provenance` spells it.
    made: tuple[str, ...] | None = None
    # Each class's pixel value, if those are not 1, 2, 3 and so on. See `maps.kept_codes`.
    kept_codes: tuple[int, ...] | None = None
    # What was done to a class raster, in order, as "smooth=2" or "min_area=0.5". Read `tidying_steps`.
    tidying: tuple[str, ...] | None = None
    # Of a change of land cover: the classes of its two dates. See `maps.transitions`.
    cover_classes: tuple[str, ...] | None = None

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> "Tags":
        """Returns the tags among values that have been through JSON, which has lists for tuples."""
        known: dict[str, Any] = {f.name: values[f.name] for f in fields(cls) if f.name in values}
        tuples: dict[str, Any] = {
            name: tuple(value) for name, value in known.items() if isinstance(value, list)
        }
        return cls(**known | tuples)

    @classmethod
    def from_metadata(cls, texts: Mapping[str, str]) -> "Tags":
        """Returns the tags among a file's metadata, whose keys are in lower case and without the prefix."""
        names = [f.name for f in fields(cls) if f.name in texts]
        return cls.from_json({n: texts[n] if n in _TEXT_TAGS else json.loads(texts[n]) for n in names})

    @property
    def day(self) -> str | None:
        """The date in every table. One pass of a satellite is one day, even across midnight in UTC."""
        return self.solar_day or self.date

    @property
    def pixel_values(self) -> tuple[int, ...]:
        """Each class's value in a file or a Dataset, which is the code that the user sees."""
        return self.kept_codes or tuple(range(1, len(self.classes) + 1))

    @property
    def tidying_steps(self) -> list[tuple[str, float]]:
        """The option and value of each step that tidied the classes. Earlier releases knew only min_area."""
        if not self.tidying:
            return [("min_area", self.min_area)] if self.min_area else []
        return parse_tidying(self.tidying)

    def tidied(self, steps: Sequence[tuple[str, float]]) -> "Tags":
        """Returns the tags of classes that have been through just these steps, which may be none."""
        tidying = tuple(f"{option}={value:g}" for option, value in steps) or None
        return replace(self, tidying=tidying, min_area=dict(steps).get("min_area"))

    @property
    def water_code(self) -> int | None:
        """The code of the class that is water, or None if the classes' names do not tell."""
        return None if self.cover_classes else water.water_code(self.classes)

    @property
    def target_code(self) -> int | None:
        """The code of the class that the map is about: the positive one of two, or else water."""
        return 2 if len(self.classes) == 2 else self.water_code

    @property
    def target_class(self) -> str:
        """That class's name, or nothing."""
        return self.classes[self.target_code - 1] if self.target_code else ""

    @property
    def effective_threshold(self) -> float:
        """The R above which a pixel is the second of two classes, even where weights decided that."""
        if self.weights and len(self.weights) == 2:
            return codes.threshold_of_weights(np.array(self.weights))
        return self.threshold or 0.0

    @property
    def is_comparison(self) -> bool:
        """True for a change or a flood, which has no R."""
        return self.classes in (CHANGE_CLASSES, FLOOD_CLASSES) or bool(self.cover_classes)

    def colours(self) -> list[Colour]:
        """Returns the colour of nodata, and then that of each class."""
        return [(0, 0, 0), *(map(as_rgb, self.palette) if self.palette else default_colours(self.classes))]

    def with_caveats(self, caveats: Sequence[str]) -> "Tags":
        """Returns the tags with these caveats too."""
        return replace(self, caveats=(*(self.caveats or ()), *caveats) or None)

    def coloured(self, chosen: str | Mapping[str, str] | None) -> "Tags":
        """Returns the tags with the colours that the user chose for some of the classes."""
        if not chosen:
            return self
        return replace(self, palette=with_choices(self.classes, self.colours()[1:], chosen))

    def raster(
        self,
        kind: str,
        path: Path,
        grid: Grid,
        writing: WriteOptions | None = None,
        layers: Mapping[CoarseLayer, str] | None = None,
    ) -> Raster:
        """Returns the description of the file for one kind of output.

        Only a class raster is tidied as `writing` asks, and only an R raster holds the coarse `layers`,
        which are given with their texts.
        """
        spec = KINDS[kind]
        smooth, min_area = (
            (int(writing.smooth), writing.min_area) if writing and kind == "class" else (0, 0.0)
        )
        new_steps = [step for step in (("smooth", smooth), ("min_area", min_area)) if step[1]]
        tags = self.tidied(self.tidying_steps + new_steps if kind == "class" else [])
        map_format = MAP_FORMAT if self.kept_codes else FORMAT_WITHOUT_KEPT_CODES
        values = {"format": map_format, "kind": kind, "version": __version__, **vars(tags)}
        domains: dict[str, dict[str, str]] = {}
        for layer, text in layers.items() if layers and kind == "R" else ():
            if layer.domain:
                domains.setdefault(layer.domain, {})[PREFIX + layer.name.upper()] = text
            else:
                values[layer.name] = text
        metadata = {
            PREFIX + name.upper(): value if isinstance(value, str) else json.dumps(value)
            for name, value in values.items()
            if value is not None
        }
        bands = (spec.description,) if spec.description else spec.band_names(self.classes)
        ramp = spec.ramp(self.classes, self.target_class)
        raster = Raster(
            path, spec.dtype, spec.nodata, bands, metadata, spec.scale, ramp=ramp, domains=domains
        )
        if not spec.holds_classes:
            return raster
        names = {f"CLASS_{code}": name for code, name in zip(self.pixel_values, self.classes, strict=True)}
        return replace(
            raster,
            tags=metadata | names,
            kept_codes=self.kept_codes,
            smooth=smooth,
            colours=self.colours(),
            min_pixels=math.ceil(round(min_area * 1e4 / grid.row_areas().mean(), 6)),
            categories=(spec.blank_label or ("unseen" if self.is_comparison else "masked"), *self.classes),
        )
