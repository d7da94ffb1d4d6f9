"""Options that several commands share, in groups."""

import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from landclass.cli import console

if TYPE_CHECKING:
    from landclass.maps.writer import Writing
    from landclass.quality.matching import Reference
    from landclass.scenes.options import SceneOptions


def text(help: str, metavar: str, *names: str) -> Any:
    return Option(*names, help=help, metavar=metavar, show_default=False)


def switch(name: str, help: str) -> Any:
    return Option(name, help=help)


Output = Annotated[Path, text("The file to write.", "FILE", "--output", "-o")]
Folder = Annotated[Path, text("The folder to write to.", "DIR", "--output", "-o")]
Overwrite = Annotated[bool, switch("--overwrite", "Replace outputs that exist.")]
Json = Annotated[bool, switch("--json", "Print the result as JSON.")]
Threads = Annotated[int | None, text("Threads to use. Default: one for each core, up to 16.", "N")]
Threshold = Annotated[
    float | None, text("The positive class is where R exceeds this; lower gives more water.", "R")
]
Area = Annotated[str | None, text("Only this area: a vector file, or west,south,east,north.", "AREA")]
Confidence = Annotated[str | None, text("The map's R raster, if it is not beside the class raster.", "R_TIF")]


@dataclass(frozen=True)
class Reading:
    bands: Annotated[
        str | None, text("Roles to use; or a raster's band names, in order or as green=2,nir=4.", "A,B,...")
    ] = None
    scale: Annotated[float | None, text("Multiply a plain raster's values by this.", "X")] = None
    offset: Annotated[float | None, text("Then add this.", "X")] = None
    nodata: Annotated[float | None, text("A further value that marks fill.", "X")] = None
    mask_flags: Annotated[
        str | None,
        text(
            "From cloud, dilated, cirrus, shadow, snow, saturated; or none. Default: all but snow.", "A,B,..."
        ),
    ] = None
    buffer: Annotated[int, text("Also mask this many pixels round clouds and shadows.", "N")] = 0
    mask: Annotated[str | None, text("A raster that is not 0 where pixels are to be left out.", "FILE")] = (
        None
    )
    aoi: Area = None
    chunks: Annotated[int | None, text("The side of a tile in pixels. It changes no result.", "N")] = None

    def options(self) -> "SceneOptions":
        from landclass.scenes.options import SceneOptions

        return SceneOptions(**asdict(self))


@dataclass(frozen=True)
class Saving:
    min_area: Annotated[
        float, text("Merge patches under this many hectares into their neighbours.", "HA")
    ] = 0.0
    compress: Annotated[str, text("deflate (the default), zstd, lzw or none.", "NAME")] = "deflate"
    cog: Annotated[bool, switch("--cog", "Write cloud-optimised GeoTIFFs.")] = False
    threads: Threads = None
    overwrite: Overwrite = False

    def options(self) -> "Writing":
        from landclass.maps.writer import Writing
        from landclass.stream import Runner

        runner = Runner(self.threads, progress=console.progress)
        return Writing(
            compress=self.compress,
            cog=self.cog,
            min_area=self.min_area,
            overwrite=self.overwrite,
            runner=runner,
        )


@dataclass(frozen=True)
class Labelling:
    field: Annotated[str | None, text("The field that holds the labels, if several could.", "NAME")] = None
    positive: Annotated[
        str | None, text("The label of the positive class; all others count against it.", "CLASS")
    ] = None
    layer: Annotated[str | None, text("The layer that holds the features.", "NAME")] = None
    labels_crs: Annotated[str | None, text("The features' CRS, if the file does not say.", "CRS")] = None


@dataclass(frozen=True)
class Matching(Labelling):
    codes: Annotated[
        str | None, text("Pair labels with classes, as in 1=water,0=land; others are left out.", "PAIRS")
    ] = None

    def reference(self, source: str, probability_sample: bool = False) -> "Reference":
        from landclass.quality.matching import Reference

        return Reference(
            source, self.field, self.layer, self.labels_crs, self.positive, self.codes, probability_sample
        )


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Shows typer the fields of each dataclass parameter as options of their own."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in parameters if is_dataclass(p.annotation)}

    @wraps(command)
    def flat(**values: Any) -> None:
        built = {
            name: group(**{f.name: values.pop(f.name) for f in fields(group)})
            for name, group in groups.items()
        }
        command(**values, **built)

    spread = [
        q
        for p in parameters
        for q in (inspect.signature(p.annotation).parameters.values() if p.name in groups else [p])
    ]
    flat.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in spread])  # type: ignore[attr-defined]
    flat.__annotations__ = {p.name: p.annotation for p in spread}
    return flat
