"""An algorithm's filled-in form, as words of a command."""

import shlex
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException

from .exports import exported, path_of


class Inputs:
    """A form's values. Each is one word with its flag, so no text of the user's can become an option."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any) -> None:
        self.algorithm, self.parameters = algorithm, parameters
        self.context, self.feedback = context, feedback

    def get(self, kind: str, name: str) -> Any:
        """Returns a parameter's value. `kind` ends the name of one of Processing's parameterAs methods."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def given(self, name: str) -> bool:
        value = self.parameters.get(name)
        return not (value is None or value == "" or value == [] or getattr(value, "isNull", bool)())

    def options(self, kind: str, *names: str) -> list[str]:
        """Returns the flags of the parameters that are filled in. MIN_AREA gives --min-area=VALUE."""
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
        """Returns the flag for a vector parameter, whose features it exports to a temporary file."""
        if not self.given(name):
            return []
        source = self.get("Source", name)
        if source is None:
            raise QgsProcessingException(self.algorithm.invalidSourceError(self.parameters, name))
        return [f"{_flag(name)}={exported(source, name.lower(), self.context)}"]

    def scene(self) -> list[str]:
        """Returns the paths of the scene."""
        layers, files = self.rasters("SCENE"), [self.get("File", "SCENE_FILE")] * self.given("SCENE_FILE")
        if not layers + files:
            raise QgsProcessingException("Choose the download, or the scene's layers.")
        # The form offers the project's only raster unasked, and it may be of another scene.
        if files and len(layers) == 1 and Path(layers[0]).parent != Path(files[0]).parent:
            self.feedback.pushInfo(f"Mapping the download, and not the layer {Path(layers[0]).name}.")
            return files
        return layers + files

    def tidying(self) -> list[str]:
        """Returns the options that smooth the classes and merge their small patches."""
        return self.options("Int", "SMOOTH") + self.options("Double", "MIN_AREA")

    def features_or_raster(self, name: str) -> list[str]:
        """Returns the flag for labels, which the form takes as a vector layer or as NAME_RASTER."""
        if self.given(name) and self.given(f"{name}_RASTER"):
            raise QgsProcessingException("Choose either a layer of labels or a raster of classes, not both.")
        if not (self.given(name) or self.given(f"{name}_RASTER")):
            raise QgsProcessingException("Choose a layer of labels, or a raster of classes.")
        return self.features(name) or [f"{_flag(name)}={self.raster(f'{name}_RASTER')}"]

    def reading(self) -> list[str]:
        """Returns the options for reading the scene."""
        words = self.options("String", "BANDS", "SUN", "MASK_FLAGS", "DATE") + self.options("Int", "BUFFER")
        words += self.options("Double", "SCALE", "OFFSET") + [f"--dem={path}" for path in self.rasters("DEM")]
        return (
            words + self.features("AOI") + ([f"--mask={self.raster('MASK')}"] if self.given("MASK") else [])
        )

    def further(self) -> list[str]:
        """Returns the further options, split as by a shell, but with Windows' backslashes kept."""
        words = shlex.shlex(self.get("String", "EXTRA") if self.given("EXTRA") else "", posix=True)
        words.whitespace_split, words.escape, words.commenters = True, "", ""
        try:
            return list(words)
        except ValueError:
            raise QgsProcessingException("A quotation mark in the further options is not closed.") from None


def _flag(name: str) -> str:
    return f"--{name.lower().replace('_', '-')}"
