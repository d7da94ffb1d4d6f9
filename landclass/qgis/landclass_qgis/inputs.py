"""An algorithm's filled-in form, as words of a command."""

from typing import Any

from qgis.core import QgsProcessingException

from .layers import exported, path_of


class Inputs:
    """Each value is one word with its flag, so no text of the user's can become another option."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context

    def get(self, kind: str, name: str) -> Any:
        """`kind` is the end of the name of one of Processing's parameterAs methods."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def given(self, name: str) -> bool:
        value = self.parameters.get(name)
        return not (value is None or value == "" or value == [] or getattr(value, "isNull", bool)())

    def options(self, kind: str, *names: str) -> list[str]:
        """The parameter MIN_AREA gives --min-area."""
        return [f"{_flag(name)}={self.get(kind, name)}" for name in names if self.given(name)]

    def switches(self, *names: str) -> list[str]:
        return [_flag(name) for name in names if self.get("Bool", name)]

    def raster(self, name: str) -> str:
        layer = self.get("RasterLayer", name)
        if layer is None:
            raise QgsProcessingException(self.algorithm.invalidRasterError(self.parameters, name))
        return path_of(layer)

    def rasters(self, name: str) -> list[str]:
        return list(dict.fromkeys(map(path_of, self.get("LayerList", name)))) if self.given(name) else []

    def features(self, name: str) -> list[str]:
        if not self.given(name):
            return []
        source = self.get("Source", name)
        if source is None:
            raise QgsProcessingException(self.algorithm.invalidSourceError(self.parameters, name))
        return [f"{_flag(name)}={exported(source, name.lower(), self.context)}"]

    def scene(self) -> list[str]:
        """With the options for reading it. These words end the command."""
        paths = self.rasters("SCENE") + [self.get("File", "SCENE_FILE")] * self.given("SCENE_FILE")
        if not paths:
            raise QgsProcessingException("Choose the scene's layers, or its file.")
        reading = self.options("String", "BANDS", "SUN") + self.options("Double", "SCALE", "OFFSET")
        elevation = [f"--dem={path}" for path in self.rasters("DEM")]
        return [*reading, *self.options("Int", "BUFFER"), *elevation, *self.features("AOI"), "--", *paths]


def _flag(name: str) -> str:
    return f"--{name.lower().replace('_', '-')}"
