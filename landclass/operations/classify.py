"""Maps a scene, into files or as lazy arrays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from landclass.compute.parallel import Runner
from landclass.errors import InputError, collect_warnings, warn
from landclass.io.files import PathLike
from landclass.io.ownership import check_writable
from landclass.maps.classify import classify_scene, model_path, tags_of
from landclass.maps.drift import check_drift
from landclass.maps.kinds import output_paths
from landclass.maps.model_checks import check_fit, check_novelty_by_sample, load_for_model
from landclass.maps.options import MapOptions, WriteOptions
from landclass.maps.predictor import Predictor
from landclass.maps.summary import SceneSummary
from landclass.maps.view import View
from landclass.model.trained import Model, as_model
from landclass.options import warn_unused
from landclass.remote.retries import is_remote
from landclass.remote.spool import Spool, spooling
from landclass.scenes.checks import check_pixels
from landclass.scenes.locate import each_scene
from landclass.scenes.options import SceneOptions
from landclass.scenes.pixel_sample import AllMaskedError
from landclass.scenes.scene import FileScene, Scene
from landclass.training.label_paths import label_sources
from landclass.training.network_bands import load_for_network
from landclass.training.options import CorrectionOptions

if TYPE_CHECKING:
    import xarray

Result = TypeVar("Result")


@dataclass(frozen=True)
class Classification:
    """A scene that is open and ready to be mapped. Without a model, the built-in network teaches one."""

    scene: Scene
    model: Model | None
    options: MapOptions
    # Those from opening the scene, which its report repeats.
    warnings: list[str]
    # Whatever was given as a file, and so must not be overwritten.
    inputs: list[Any]
    corrections: CorrectionOptions

    @classmethod
    def of(
        cls,
        source: Any,
        model: Model | PathLike | None,
        options: MapOptions,
        reading: SceneOptions,
        corrections: CorrectionOptions,
    ) -> "Classification":
        """Opens the scene with the bands that the model needs, or else the built-in network."""
        with collect_warnings(pass_on=True) as warnings:
            label_files = [] if corrections.labels is None else label_sources(corrections.labels)
            inputs, model = [source, model, reading.files, label_files], as_model(model)
            if model and corrections.labels is not None:
                raise InputError(
                    "--labels corrects the map that is made without a model. Leave out --model, or add the "
                    "labels to those that the model was trained on."
                )
            if model and len(model.classes) != 2 and options.threshold == 0:
                warn_unused("threshold", "only a model of two classes has a threshold")
            scene = (
                load_for_model(source, reading, model)
                if model
                else load_for_network(source, replace(reading, has_cloud_mask=True))
            )
            return cls(scene, model, options, warnings, inputs, corrections)

    def _checked_model(self, runner: Runner) -> Model:
        """Checks the scene's pixels, and returns the model that was given or one that is learnt from them."""
        check_pixels(self.scene)
        if self.model:
            return self.model
        from landclass.training.from_network import train_without_labels

        return train_without_labels(self.scene, runner, self.corrections)

    def fetch_ahead(self, spool: Spool, runner: Runner) -> None:
        """Starts to fetch the blocks of a remote scene into the spool."""
        if isinstance(self.scene, FileScene) and any(
            is_remote(layer.source.path) for layer in self.scene.layers
        ):
            from landclass.scenes.prefetch import prefetch_scene

            prefetch_scene(self.scene, spool, runner)

    def paths(
        self, folder: Path, *, view: bool = False, report: bool = False, colour: bool = False
    ) -> dict[str, Path]:
        """Returns the files that `write` makes, by kind."""
        name, classes = self.scene.name, len(self.model.classes) if self.model else 2
        if report and not classes:
            raise InputError("A report shows classes, but this model maps a measurement. Leave out --report.")
        paths = output_paths(folder, name, self.options.kinds(classes))
        paths |= {} if self.model else {"model": model_path(folder, name)}
        paths |= output_paths(folder, name, ["view"] * (view or report) + ["colour"] * colour)
        return paths | ({"report": folder / f"{name}_report.html"} if report else {})

    def write(
        self,
        folder: Path,
        writing: WriteOptions,
        *,
        view: bool = False,
        report: bool = False,
        colour: bool = False,
    ) -> SceneSummary:
        """Writes the map, and as asked its small `view`, its `report` and the scene in false `colour`."""
        paths = self.paths(folder, view=view, report=report, colour=colour)
        check_writable(paths.values(), writing.overwrite, self.inputs)
        picture = View(self.scene) if "view" in paths or colour else None
        with collect_warnings(pass_on=True) as warnings, spooling() as spool:
            self.fetch_ahead(spool, writing.runner)
            scene = self.scene
            if isinstance(scene, FileScene) and scene.is_small:
                scene = scene.in_memory()
            model = replace(self, scene=scene)._checked_model(writing.runner)
            spool.stores_decoded = colour
            summary = classify_scene(scene, model, folder, self.options, writing, picture)
            if picture and colour:
                picture.write_whole(paths["colour"], tags_of(scene, model, self.options), writing)
        if "model" in paths:
            model.save(paths["model"], overwrite=True)
        if picture and "view" in paths:
            picture.write(paths["view"])
        if report:
            from landclass.operations.report import report as write_report

            write_report(
                paths["class"],
                paths["report"],
                overwrite=True,
                model=model,
                scenes=[self.scene],
                views=[paths["view"]],
                notes=self.warnings + warnings,
            )
        return replace(summary, files=summary.files | paths)

    def lazily(self, runner: Runner) -> "xarray.Dataset":
        """Returns the map as a Dataset that is classified when it is computed."""
        from landclass.maps.datasets import dataset_of_scene

        model = self._checked_model(runner)
        predictor = Predictor(model, self.options)
        check_fit(self.scene, model)
        scene = self.scene.with_cloud_mask(predictor.cloud_mask)
        check_novelty_by_sample(scene, predictor.novelty)
        tags = tags_of(self.scene, model, self.options).with_caveats(check_drift(scene, predictor))
        return dataset_of_scene(scene, predictor, tags)


def classify_each(
    source: Any,
    model: Model | PathLike | None,
    options: MapOptions,
    reading: SceneOptions,
    corrections: CorrectionOptions,
    finish: Callable[[Classification], Result],
) -> list[Result]:
    """Returns finish(...) of a scene, or of each date of a cube.

    Dates that are wholly masked are passed over with a warning, unless all are.
    """
    results, masked_dates = [], []
    for scene in each_scene(source, reading.day):
        try:
            with spooling():
                results.append(finish(Classification.of(scene, model, options, reading, corrections)))
        except AllMaskedError as error:
            masked_dates.append(error)
    if not results:
        raise masked_dates[0]
    for problem in masked_dates:
        warn(f"{problem} It has no map.")
    return results
