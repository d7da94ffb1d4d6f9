"""The fields that the algorithms' forms are made of.

A label is short, since a long one pushes every button of its form out of view. The rest is its tooltip.
"""

import re
from collections.abc import Callable
from typing import Any

from qgis import core

from . import maps

# The label of the field for options that have no field of their own.
FURTHER = "Further options"
SOURCES, NUMBERS = core.QgsProcessing.SourceType, core.QgsProcessingParameterNumber.Type


def without_flags(algorithm: Any, message: str) -> str:
    """Returns the message with the fields of the algorithm's form in place of flags."""

    def as_on_the_form(flag: re.Match[str]) -> str:
        field = algorithm.parameterDefinition(flag[1].upper().replace("-", "_"))
        return f'"{field.description()}"' if field else f'{flag[0]} (in "{FURTHER}")'

    return re.sub(r"(?<![^\s(])--([a-z]+(?:-[a-z]+)*)(?=[\s.,;:)]|$)", as_on_the_form, message)


def with_tooltip(parameter: Any, tip: str) -> Any:
    parameter.setHelp(tip)
    return parameter


def advanced(parameter: Any) -> Any:
    parameter.setFlags(parameter.flags() | core.QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


def with_initial_value(parameter: Any, value: Any) -> Any:
    """Makes the form open with this value. A script that leaves the parameter out does not get it."""
    if value:
        parameter.setGuiDefaultValueOverride(value)
    return parameter


def text(name: str, label: str, tip: str = "") -> Any:
    return with_tooltip(core.QgsProcessingParameterString(name, label, optional=True), tip)


def number(name: str, label: str, tip: str = "", **limits: float) -> Any:
    return with_tooltip(
        core.QgsProcessingParameterNumber(name, label, NUMBERS.Double, optional=True, **limits), tip
    )


def threshold(tip: str = "Water is where R exceeds this, so a lower one gives more water.") -> Any:
    return number("THRESHOLD", "Threshold, from -1 to 1", tip, minValue=-1, maxValue=1)


def tidying() -> list[Any]:
    """Returns the fields that smooth a map's classes and merge its small patches."""
    smooth = core.QgsProcessingParameterNumber("SMOOTH", "Smoothing, in pixels", optional=True, minValue=0)
    return [
        with_tooltip(smooth, "Each pixel takes the commonest class within this distance. Try 1 or 2."),
        number("MIN_AREA", "Smallest patch, in ha", "Smaller ones join their neighbours.", minValue=0),
    ]


def codes(tip: str) -> Any:
    return text("CODES", "Meaning of its values", tip)


def margin() -> Any:
    tip = "How sure both maps must be of a difference. The default, 0.5, is odds of 3 to 1."
    return advanced(number("MARGIN", "Margin, from 0 to 1", tip, minValue=0, maxValue=0.999))


def switch(name: str, label: str, tip: str = "") -> Any:
    return with_tooltip(core.QgsProcessingParameterBoolean(name, label, False), tip)


def file(name: str, label: str, tip: str = "", extension: str = "") -> Any:
    return with_tooltip(core.QgsProcessingParameterFile(name, label, extension=extension, optional=True), tip)


def _ids(suits: Callable[[Any], bool]) -> list[str]:
    """Returns the ids of the project's rasters whose tags suit, from the top."""
    return [layer.id() for layer in maps.rasters_from_the_top() if suits(maps.tags_of(layer))]


def raster(name: str, label: str, *kinds: str, tip: str = "", optional: bool = False) -> Any:
    """Returns a raster field that opens with the topmost map of the first of these kinds that there is."""
    kind_by_id = {layer.id(): maps.kind_of(maps.tags_of(layer)) for layer in maps.rasters_from_the_top()}
    suitable = (layer_id for wanted in kinds for layer_id, kind in kind_by_id.items() if kind == wanted)
    parameter = core.QgsProcessingParameterRasterLayer(name, label, optional=optional)
    return with_initial_value(with_tooltip(parameter, tip), next(suitable, None))


def offer_latest_dates(earlier: Any, later: Any, *, land_cover: bool = False) -> None:
    """Makes these two fields open with the project's two latest R rasters, or else maps of `land_cover`."""
    rasters = maps.rasters_from_the_top()
    layers = [layer for layer in rasters if maps.positive_class(layer)]
    if land_cover and len(layers) < 2:
        # Of one scene's maps, the topmost is the one that was tidied last.
        by_scene = {
            maps.tags_of(layer)["SCENE"]: layer for layer in rasters[::-1] if maps.cover_classes(layer)
        }
        layers = list(by_scene.values()) or layers
    layers.sort(key=lambda layer: maps.tags_of(layer).get("DATE", ""), reverse=True)
    for field, layer in zip((later, earlier), layers):  # noqa: B905 (QGIS may have Python 3.9)
        with_initial_value(field, layer.id())


def rasters(name: str, label: str, optional: bool = True) -> Any:
    return core.QgsProcessingParameterMultipleLayers(name, label, SOURCES.TypeRaster, optional=optional)


def dated_maps() -> Any:
    """Returns a field of several rasters that opens with all of the project's dated R rasters."""
    dated = _ids(lambda tags: maps.kind_of(tags) == "R" and "DATE" in tags)
    return with_initial_value(rasters("MAPS", "R rasters", optional=False), dated)


def features(name: str, label: str, optional: bool = False, polygons: bool = False) -> Any:
    kinds = [SOURCES.TypeVectorPolygon] * polygons
    return core.QgsProcessingParameterFeatureSource(name, label, kinds, optional=optional)


def field(parent: str, label: str) -> Any:
    return core.QgsProcessingParameterField("FIELD", label, parentLayerParameterName=parent, optional=True)


def zones(optional: bool) -> list[Any]:
    return [features("ZONES", "Zones", optional, polygons=True), field("ZONES", "Field that names them")]


def positive() -> Any:
    return text("POSITIVE", "Their label for water", "Only if the labels call it something else.")


def overwrite() -> Any:
    return switch("OVERWRITE", "Replace maps that exist")


def further_options() -> Any:
    return advanced(text("EXTRA", FURTHER, "Any other options of the command, as in --compress zstd."))


def scene() -> list[Any]:
    """Returns the fields that choose a scene and say how to read it."""
    scale = number("SCALE", "Scale", "A plain raster's values are multiplied by this.")
    scale.setMetadata({"widget_wrapper": {"decimals": 9}})
    reading_fields = [
        with_tooltip(
            rasters("DEM", "Elevation model"), "In hills, it keeps shade from being taken for water."
        ),
        text("SUN", "Sun's azimuth,elevation", "For the elevation model, if the product does not say."),
        features("AOI", "Only this area", optional=True, polygons=True),
        raster("MASK", "Mask", tip="A raster that is not 0 where pixels are to be left out.", optional=True),
        text(
            "MASK_FLAGS", "What to mask", "Such as cloud,shadow,snow; or none. The default is all but snow."
        ),
        core.QgsProcessingParameterNumber("BUFFER", "Pixels to mask round clouds", optional=True, minValue=0),
        text("DATE", "Date, as YYYY-MM-DD", "If the scene's name does not say."),
        text("BANDS", "Band names", "Of a plain raster, in order, such as blue,green,red,nir,swir1,swir2."),
        scale,
        number("OFFSET", "Offset", "Then this is added."),
    ]
    scenes = _ids(lambda tags: not tags)
    layers = with_tooltip(
        rasters("SCENE", "Or its layers"), "One band of a product, a stack, or several bands."
    )
    return [
        file("SCENE_FILE", "Download", "The archive as it came, or any band, MTL or STAC item of it."),
        with_initial_value(layers, scenes * (len(scenes) == 1)),
        *map(advanced, reading_fields),
    ]
