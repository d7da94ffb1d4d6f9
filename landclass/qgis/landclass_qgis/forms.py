"""The fields that the algorithms' forms are made of."""

from typing import Any

from qgis import core


def advanced(parameter: Any) -> Any:
    parameter.setFlags(parameter.flags() | core.QgsProcessingParameterDefinition.FlagAdvanced)
    return parameter


def text(name: str, about: str) -> Any:
    return core.QgsProcessingParameterString(name, about, optional=True)


def number(name: str, about: str, **limits: float) -> Any:
    return core.QgsProcessingParameterNumber(
        name, about, core.QgsProcessingParameterNumber.Double, optional=True, **limits
    )


def threshold(about: str) -> Any:
    return number("THRESHOLD", about, minValue=-1, maxValue=1)


def min_area() -> Any:
    return number("MIN_AREA", "Merge patches under this many hectares", minValue=0)


def switch(name: str, about: str) -> Any:
    return core.QgsProcessingParameterBoolean(name, about, False)


def rasters(name: str, about: str, optional: bool = True) -> Any:
    return core.QgsProcessingParameterMultipleLayers(
        name, about, core.QgsProcessing.TypeRaster, optional=optional
    )


def features(name: str, about: str, optional: bool = False) -> Any:
    return core.QgsProcessingParameterFeatureSource(name, about, optional=optional)


def field(parent: str, about: str) -> Any:
    return core.QgsProcessingParameterField("FIELD", about, parentLayerParameterName=parent, optional=True)


def scene() -> list[Any]:
    more = [
        rasters("DEM", "Elevation model, against shade in hills"),
        text("SUN", "The sun's azimuth,elevation, if the product does not say"),
        features("AOI", "Only this area", optional=True),
        core.QgsProcessingParameterNumber("BUFFER", "Pixels to mask round clouds", optional=True, minValue=0),
        text("BANDS", "A plain raster's band names, such as blue,green,red,nir,swir1,swir2"),
        number("SCALE", "Multiply a plain raster's values by"),
        number("OFFSET", "Then add"),
    ]
    more[-2].setMetadata({"widget_wrapper": {"decimals": 9}})
    return [
        rasters("SCENE", "Scene: one band of a product, a stack, or several bands"),
        core.QgsProcessingParameterFile("SCENE_FILE", "Or its archive, MTL or STAC item", optional=True),
        *map(advanced, more),
    ]
