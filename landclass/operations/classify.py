"""A scene to a map, in files or as lazy arrays."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from landclass.errors import InputError, collect_warnings
from landclass.files import PathLike, check_writable
from landclass.geo.spool import spooling
from landclass.maps.classify import classify_scene, model_path, output_paths, tags_of
from landclass.maps.model_checks import check_fit, check_novelty_by_survey
from landclass.maps.options import MapOptions, WriteOptions
from landclass.maps.predictor import Predictor
from landclass.maps.summary import SceneSummary
from landclass.maps.view import View
from landclass.model.trained import Model, as_model, stored
from landclass.parallel import Runner
from landclass.scenes.checks import check_pixels
from landclass.scenes.locate import load_for_mapping
from landclass.scenes.options import SceneOptions
from landclass.scenes.scene import UNSCALED, Scene

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True)
class Classification:
    """A scene that is open and ready to be mapped. Without a model, the rules train one on it."""

    scene: Scene
    model: Model | None
    options: MapOptions
    warnings: list[str]

    @classmethod
    def of(
        cls, source: Any, model: Model | PathLike | None, options: MapOptions, reading: SceneOptions
    ) -> "Classification":
        with collect_warnings(pass_on=True) as warnings:
            model = as_model(model)
            reading = replace(reading, unscaled=bool(model and stored(model).units == UNSCALED))
            return cls(
                load_for_mapping(source, reading, model.bands if model else None), model, options, warnings
            )

    def _checked_model(self, runner: Runner) -> Model:
        check_pixels(self.scene)
        if self.model:
            return self.model
        from landclass.training.from_rules import train_by_rules

        return train_by_rules(self.scene, runner)

    def paths(self, folder: Path, *, view: bool = False, report: bool = False) -> dict[str, Path]:
        """The files that `write` makes, by kind."""
        name, classes = self.scene.name, len(self.model.classes) if self.model else 2
        if report and not classes:
            raise InputError("A report shows classes, but this model retrieves a value. Leave out --report.")
        paths = output_paths(folder, name, self.options.kinds(classes))
        paths |= {} if self.model else {"model": model_path(folder, name)}
        paths |= output_paths(folder, name, ["view"] if view or report else [])
        return paths | ({"report": folder / f"{name}_report.html"} if report else {})

    def write(
        self, folder: Path, writing: WriteOptions, *, view: bool = False, report: bool = False
    ) -> SceneSummary:
        paths = self.paths(folder, view=view, report=report)
        check_writable(paths.values(), writing.overwrite)
        picture = View(self.scene) if "view" in paths else None
        with collect_warnings(pass_on=True) as warnings, spooling() as spool:
            model = self._checked_model(writing.runner)
            spool.keeping = False
            summary = classify_scene(self.scene, model, folder, self.options, writing, picture)
        if "model" in paths:
            model.save(paths["model"], overwrite=True)
        if picture:
            picture.write(paths["view"])
        if report:
            from landclass.operations.report import report as write_report

            write_report(
                paths["class"],
                paths["report"],
                True,
                model=model,
                scenes=[self.scene],
                views=[paths["view"]],
                notes=self.warnings + warnings,
            )
        return replace(summary, files=paths)

    def lazily(self, runner: Runner) -> "xarray.Dataset":
        from landclass.maps.datasets import dataset_of_scene

        model = self._checked_model(runner)
        predictor = Predictor(model, self.options)
        check_fit(self.scene, model)
        check_novelty_by_survey(self.scene, predictor.novelty)
        return dataset_of_scene(self.scene, predictor, tags_of(self.scene, model, self.options))
