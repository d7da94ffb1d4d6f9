"""A region's TOML file, checked before any work starts."""

import os
import tomllib
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from landclass import limits
from landclass.agf.fit import Settings
from landclass.areas import parse_box
from landclass.errors import InputError, first_problem, listing, suggestion
from landclass.files import decode, read_bytes
from landclass.gdal import is_remote
from landclass.maps.mosaic import MosaicOptions
from landclass.maps.predictor import Request
from landclass.maps.writer import Writing
from landclass.quality.matching import Reference
from landclass.scenes.options import SceneOptions
from landclass.training.labels import LabelFile
from landclass.training.train import Recipe


def _beside_config(path: str, info: ValidationInfo) -> str:
    if not path.strip():
        raise ValueError("the path is empty")
    folder = (info.context or {})["folder"]
    return path if is_remote(path) else os.path.normpath(os.path.join(folder, os.path.expanduser(path)))


def _existing(path: str) -> str:
    if not is_remote(path) and not os.path.exists(path):
        raise ValueError(f"{path} does not exist; paths are relative to the config")
    return path


def _area(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, str | list) or (
        isinstance(value, list) and not all(isinstance(v, int | float) for v in value)
    ):
        raise ValueError("give a vector file, or a box as [west, south, east, north]")
    return parse_box(value) or _existing(_beside_config(str(value), info))


def _scenes(value: Any, info: ValidationInfo) -> list[Any]:
    def placed(entry: Any, nested: bool) -> Any:
        if isinstance(entry, list) and entry and not nested:
            return [placed(part, True) for part in entry]
        if not isinstance(entry, str):
            raise ValueError("each scene is a path or glob in quotes, or a list of its band files")
        return _beside_config(entry, info)

    return [placed(entry, False) for entry in (value if isinstance(value, list) else [value])]


def _day(value: Any) -> Any:
    return date.fromisoformat(value) if isinstance(value, str) else value


Place = Annotated[str, AfterValidator(_beside_config)]
File = Annotated[Place, AfterValidator(_existing)]
Scenes = Annotated[list[Any], BeforeValidator(_scenes)]
Words = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
Day = Annotated[date, BeforeValidator(_day)]
Label = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
Threshold = Annotated[float, Field(ge=-1, le=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Stac(Section):
    items: File | None = None
    url: str | None = None
    collections: Words = []
    ids: Words = []
    query: dict[str, Any] = {}

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.items is None) == (self.url is None):
            raise ValueError("give either items (a file) or url (a server to search)")
        if self.items and (self.collections or self.ids or self.query):
            raise ValueError("collections, ids and query belong to a search, with url")
        return self


class Read(Section):
    bands: str | list[str] | dict[str, int | str] | None = None
    scale: float | None = None
    offset: float | None = None
    nodata: float | None = None
    mask_flags: str | list[str] | None = None
    buffer: int = 0
    mask: File | None = None


class LabelSection(Section):
    field: str | None = None
    layer: str | None = None
    labels_crs: str | None = None
    positive: Label | None = None


class Train(LabelSection):
    labels: File
    scenes: Scenes = []
    priors: str | dict[str, float] | None = None
    max_samples: int = limits.MAX_SAMPLES
    seed: int = 0
    method: str = "borders"
    metric: str | None = None
    wc: float | None = None
    k: int | None = None
    borders: int | None = None

    @property
    def label_file(self) -> LabelFile:
        return LabelFile(self.labels, self.field, self.layer, self.labels_crs)

    @property
    def recipe(self) -> Recipe:
        settings = Settings(self.method, self.metric, self.wc, self.k, self.borders)
        return Recipe(
            positive=self.positive,
            priors=self.priors,
            max_samples=self.max_samples,
            seed=self.seed,
            settings=settings,
        )


class Assess(LabelSection):
    reference: File
    codes: str | dict[str, str] | None = None
    probability_sample: bool = False

    @property
    def options(self) -> Reference:
        return Reference(
            self.reference,
            self.field,
            self.layer,
            self.labels_crs,
            self.positive,
            self.codes,
            self.probability_sample,
        )


class Mosaic(Section):
    enabled: bool = True
    rule: str = "mean"
    crs: str | None = None
    resolution: float | None = None


class Config(Section):
    scenes: Scenes = []
    stac: Stac | None = None
    aoi: Annotated[Any, BeforeValidator(_area)] = None
    start: Day | None = None
    end: Day | None = None
    max_cloud: Annotated[float, Field(ge=0, le=100)] | None = None
    model: File | None = None
    train: Train | None = None
    threshold: Threshold = 0.0
    thresholds: dict[str, Threshold] = {}
    output: Place | None = None
    probabilities: bool = False
    novelty: bool = False
    min_area: float = 0.0
    compress: str = "deflate"
    cog: bool = False
    report: bool = True
    read: Read = Read()
    mosaic: Mosaic = Mosaic()
    assess: Assess | None = None

    @property
    def scene_options(self) -> SceneOptions:
        return SceneOptions(**self.read.model_dump(), aoi=self.aoi)

    @property
    def mosaic_options(self) -> MosaicOptions:
        return MosaicOptions(
            **self.mosaic.model_dump(exclude={"enabled"}), threshold=self.threshold, aoi=self.aoi
        )

    @property
    def writing(self) -> Writing:
        """The ledger decides what may be replaced."""
        return Writing(compress=self.compress, cog=self.cog, min_area=self.min_area, overwrite=True)

    def request(self, scene: str) -> Request:
        threshold = self.thresholds.get(scene, self.threshold)
        return Request(threshold=threshold, probabilities=self.probabilities, novelty=self.novelty)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not self.scenes and not self.stac:
            raise ValueError("it names no scenes; add scenes = [...] or a [stac] table")
        if self.model and self.train:
            raise ValueError("it has both a model and a [train] table; keep one")
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end})")
        if self.stac and self.stac.url and not (self.aoi or self.stac.ids):
            raise ValueError("a STAC search needs an aoi or ids, or it would cover the globe")
        if self.assess and not self.mosaic.enabled:
            raise ValueError("[assess] tests the mosaic, which is turned off")
        # Each of these checks its own values.
        _ = self.scene_options, self.mosaic_options, self.writing, self.train and self.train.recipe
        return self


def _sections() -> dict[str, type[Section]]:
    kinds = {
        name: (get_args(field.annotation) or [field.annotation])[0]
        for name, field in Config.model_fields.items()
    }
    return {"": Config} | {
        name: kind for name, kind in kinds.items() if isinstance(kind, type) and issubclass(kind, Section)
    }


def _unknown_key(section: str, key: str) -> str:
    sections = _sections()
    homes = [
        f"in [{name}]" if name else "at the top, before any [table]"
        for name, kind in sections.items()
        if key in kind.model_fields
    ]
    known = sections[section].model_fields
    hint = (
        f" It belongs {' or '.join(homes)}."
        if homes
        else suggestion(key, known) or f" The keys there are {listing(known, 30)}."
    )
    return f"unknown key '{key}'{f' in [{section}]' if section else ''}.{hint}"


def load_config(path: Path) -> Config:
    text = decode(read_bytes(path, limits.METADATA_BYTES), path)
    try:
        return Config.model_validate(tomllib.loads(text), context={"folder": path.absolute().parent})
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. "
            "Spaces must be plain ones, text needs straight quotes, numbers a decimal point, "
            "and paths forward slashes."
        ) from error
    except ValidationError as error:
        unknown = [problem["loc"] for problem in error.errors() if problem["type"] == "extra_forbidden"]
        problems = [_unknown_key(".".join(map(str, place[:-1])), str(place[-1])) for place in unknown]
        raise InputError(f"{path}: {' '.join(problems) or first_problem(error).rstrip('.') + '.'}") from error
