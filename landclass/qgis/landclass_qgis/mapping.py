"""The algorithms that make a map and judge it."""

import html
import json
from pathlib import Path
from typing import Any

from qgis import core

from . import forms, loading, program
from .algorithm import Algorithm
from .inputs import Inputs

LAST_MODEL = "landclass/last_model"
# The output of the form for each kind of file that classify writes.
CLASSIFY_OUTPUTS = {"class": "CLASS", "R": "R", "value": "VALUE", "colour": "COLOUR", "report": "REPORT_PAGE"}
# The layer that a run may write beside a table.
LAYER_OF_TABLE = {"zone_areas.csv": "zone_areas.gpkg", "series.csv": "series_zones.gpkg"}


class Classify(Algorithm):
    """Map a scene.

    Choose a download, and run. You get its water over a false-colour view, and the landclass panel then
    moves the threshold and corrects mistakes. With a model, you get that model's classes.
    """

    def form(self) -> list[Any]:
        return [
            *forms.scene(),
            forms.file("MODEL", "Model", "Without one, landclass finds the water by itself.", "json"),
            forms.switch("LAST_MODEL", "Use the model that I trained last"),
            forms.advanced(forms.features("LABELS", "Corrections", optional=True)),
            forms.advanced(forms.field("LABELS", "Field that says water or land")),
            forms.advanced(forms.threshold()),
            *map(forms.advanced, forms.tidying()),
            forms.advanced(forms.text("COLOURS", "Colours", "Such as water=#1f69c4,forest=darkgreen.")),
            forms.with_initial_value(forms.switch("FALSE_COLOUR", "Show the scene in false colour"), True),
            forms.switch("REPORT", "Also write a report"),
            forms.overwrite(),
            core.QgsProcessingParameterFolderDestination("OUTPUT", "Folder"),
            core.QgsProcessingOutputRasterLayer("CLASS", "Classes"),
            core.QgsProcessingOutputRasterLayer("R", "R"),
            core.QgsProcessingOutputRasterLayer("VALUE", "Retrieved values"),
            core.QgsProcessingOutputRasterLayer("COLOUR", "False colour"),
            core.QgsProcessingOutputFile("REPORT_PAGE", "Report"),
        ]

    def _model(self, inputs: Inputs) -> list[str]:
        """Returns the option that names the chosen model, if there is one."""
        if not inputs.get("Bool", "LAST_MODEL"):
            return inputs.options("String", "MODEL")
        path = core.QgsSettings().value(LAST_MODEL, "")
        if inputs.given("MODEL") or not Path(path).is_file():
            raise core.QgsProcessingException(
                "Choose either a model's file or the last model, not both."
                if inputs.given("MODEL")
                else 'The last model is gone, or there was none. Run "Train a model" first.'
            )
        inputs.feedback.pushInfo(f"Using the model {path}")
        return [f"--model={path}"]

    def work(self, inputs: Inputs) -> dict[str, Any]:
        folder, paths = inputs.get("FileOutput", "OUTPUT"), inputs.scene()
        # The panel uses these again when it maps the scene with corrections.
        recipe = [*inputs.reading(), *self._model(inputs), *inputs.options("String", "COLOURS")]
        options = [*inputs.features("LABELS"), *inputs.options("String", "FIELD"), f"--output={folder}"]
        options += inputs.options("Double", "THRESHOLD") + inputs.tidying()
        options += inputs.switches("FALSE_COLOUR", "REPORT", "OVERWRITE")
        result = self.command(inputs, [*recipe, *options, "--json"], paths).result
        # Of a cube, the last date is loaded.
        summary = result.get("scenes", [result])[-1]
        files = summary["files"]
        outputs = {name: files[kind] for kind, name in CLASSIFY_OUTPUTS.items() if kind in files}
        self.page = files.get("report", "")
        if "R" in files:
            loading.recipes[files["R"]] = json.dumps({"options": recipe + inputs.further(), "paths": paths})
        layers = "CLASS", "R", "VALUE", "COLOUR"
        return self.load_results(inputs, {"OUTPUT": folder, **outputs}, *layers, group=summary["scene"])


class Train(Algorithm):
    """Train a model.

    Draw at least three polygons for each class, with the class in a text field. Name a positive class, such
    as water, for a map whose threshold can be moved. The audit layer says what each feature gave, and which
    look mislabelled. Then open "Map a scene", and tick "Use the model that I trained last". To carry a map to
    another date, choose that date's scene, and the map as the raster of classes.
    """

    def form(self) -> list[Any]:
        return [
            *forms.scene(),
            forms.features("LABELS", "Labels", optional=True),
            forms.field("LABELS", "Field that holds the class"),
            forms.raster(
                "LABELS_RASTER", "Or a raster of classes", tip="An earlier map, or WorldCover.", optional=True
            ),
            forms.text("CODES", "Names of numbered classes", "As in 10=forest,80=water."),
            forms.switch("KEEP_CODES", "Keep the classes' numbers", "They become the maps' pixel values."),
            forms.text("POSITIVE", "Positive class", "It is set against all the others."),
            core.QgsProcessingParameterFileDestination("OUTPUT", "Model", "Models (*.json)"),
            core.QgsProcessingParameterVectorDestination("AUDIT", "Label audit", optional=True),
        ]

    def work(self, inputs: Inputs) -> dict[str, Any]:
        model, audit = inputs.get("FileOutput", "OUTPUT"), inputs.get("OutputLayer", "AUDIT")
        labels = inputs.features_or_raster("LABELS") + inputs.options("String", "FIELD", "POSITIVE", "CODES")
        labels += inputs.switches("KEEP_CODES")
        outputs = [f"--output={model}", *[f"--audit={audit}"] * bool(audit), "--overwrite"]
        self.command(inputs, [*labels, *outputs, *inputs.reading()], inputs.scene())
        core.QgsSettings().setValue(LAST_MODEL, model)
        inputs.feedback.pushInfo('Now open "Map a scene", and tick "Use the model that I trained last".')
        if model.startswith(core.QgsProcessingUtils.tempFolder()):
            inputs.feedback.pushInfo("The model is a temporary file, which QGIS removes when it closes.")
        return {"OUTPUT": model, "AUDIT": audit}


class Recalibrate(Algorithm):
    """Move the threshold, or tidy a map.

    Writes new classes from an R raster, without classifying again. Give a threshold, or reference labels
    from which the best one is chosen. With neither, a map of any number of classes is only smoothed, and its
    small patches merged.
    """

    def form(self) -> list[Any]:
        return [
            forms.raster("R", "R or class raster", "R", "class"),
            forms.threshold(),
            forms.features("REFERENCE", "Or choose it from labels", optional=True),
            forms.field("REFERENCE", "Field that holds the class"),
            forms.positive(),
            *forms.tidying(),
            core.QgsProcessingParameterRasterDestination("OUTPUT", "Classes"),
        ]

    def work(self, inputs: Inputs) -> dict[str, Any]:
        output = inputs.get("OutputLayer", "OUTPUT")
        options = inputs.options("Double", "THRESHOLD") + inputs.options("String", "FIELD", "POSITIVE")
        options += inputs.tidying()
        options += [*inputs.features("REFERENCE"), f"--output={output}", "--overwrite"]
        self.command(inputs, options, [inputs.raster("R")])
        loading.style_on_loading([output], inputs.context)
        return {"OUTPUT": output}


class Sample(Algorithm):
    """Draw points to check a map by.

    Draws random points in each class of a map or of a change. Fill in the field called reference for each,
    and give the layer to "Assess a map's accuracy", which then estimates each class's area with its interval.
    """

    def form(self) -> list[Any]:
        count = core.QgsProcessingParameterNumber(
            "PER_CLASS", "Points in each class", optional=True, minValue=2
        )
        return [
            forms.raster("CLASS", "Class raster", "change", "flood", "class"),
            forms.with_tooltip(count, "The default is 100."),
            core.QgsProcessingParameterVectorDestination("OUTPUT", "Points"),
        ]

    def work(self, inputs: Inputs) -> dict[str, Any]:
        output = inputs.get("OutputLayer", "OUTPUT")
        options = [*inputs.options("Int", "PER_CLASS"), f"--output={output}", "--overwrite"]
        self.command(inputs, options, [inputs.raster("CLASS")])
        return {"OUTPUT": output}


class Assess(Algorithm):
    """Assess a map's accuracy.

    Use labels that played no part in training or in choosing the threshold.
    """

    def form(self) -> list[Any]:
        return [
            forms.raster("CLASS", "Class raster", "change", "class"),
            forms.features("REFERENCE", "Reference labels"),
            forms.field("REFERENCE", "Field that holds the class"),
            forms.positive(),
            forms.switch(
                "PROBABILITY_SAMPLE", "The points are a random sample", "Then areas are estimated too."
            ),
            core.QgsProcessingParameterFileDestination("OUTPUT", "Scores", "HTML files (*.html)"),
            core.QgsProcessingOutputNumber("ACCURACY", "Overall accuracy"),
        ]

    def work(self, inputs: Inputs) -> dict[str, Any]:
        options = [*inputs.features("REFERENCE"), *inputs.options("String", "FIELD", "POSITIVE")]
        options += [*inputs.switches("PROBABILITY_SAMPLE"), "--json"]
        result, tables = self.command(inputs, options, [inputs.raster("CLASS")])
        page = inputs.get("FileOutput", "OUTPUT")
        Path(page).write_text('<meta charset="utf-8">' + "".join(map(_as_html, tables)), encoding="utf-8")
        return {"OUTPUT": page, "ACCURACY": result["accuracy"]}


def _as_html(table: dict[str, Any]) -> str:
    def row(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    rows = [row(table["header"], "th"), *(row(cells, "td") for cells in table["rows"])]
    return f'<h3>{html.escape(table["title"])}</h3><table cellpadding="4">{"".join(rows)}</table>'


def _layers_of_run(files: list[Path]) -> list[str]:
    """Returns those of a run's results that can be shown, from the top: zones, series, lines, rasters."""
    zones = [path.with_name(LAYER_OF_TABLE[path.name]) for path in files if path.name in LAYER_OF_TABLE]
    layers = sorted((path for path in zones if path.is_file()), reverse=True)
    for ending in ("series.csv", ".gpkg", ".tif"):
        layers += [path for path in files if path.name.endswith(ending)]
    return list(map(str, layers))


class Run(Algorithm):
    """Map a region from a config.

    Trains if asked, maps every scene, and makes the mosaic and the report. If it is cancelled, the next run
    picks up where it stopped. If some scenes fail, the rest are loaded, and the log names those that failed.
    """

    def form(self) -> list[Any]:
        folder = core.QgsProcessingParameterFolderDestination(
            "OUTPUT", "Folder", optional=True, createByDefault=False
        )
        return [
            core.QgsProcessingParameterFile("CONFIG", "Config", extension="toml"),
            forms.switch("DRY_RUN", "Only list the work"),
            forms.with_tooltip(folder, "In place of the config's own."),
            core.QgsProcessingOutputRasterLayer("CLASS", "Classes"),
            core.QgsProcessingOutputRasterLayer("R", "R"),
            core.QgsProcessingOutputFile("REPORT_PAGE", "Report"),
        ]

    def work(self, inputs: Inputs) -> dict[str, Any]:
        options, config = inputs.switches("DRY_RUN"), inputs.get("File", "CONFIG")
        options += [f"--output={inputs.get('FileOutput', 'OUTPUT')}"] if inputs.given("OUTPUT") else []
        group = Path(config).stem
        try:
            result = self.command(inputs, [*options, "--json"], [config]).result
        except program.CommandFailed as failure:
            # Processing loads nothing from an algorithm that fails, and most of the scenes may be mapped.
            result = failure.result
            if not result.get("files") or all(scene["status"] != "mapped" for scene in result["scenes"]):
                raise
            inputs.feedback.reportError(f"What could be made is loaded, but it is incomplete. {failure}")
            group = f"{group} (incomplete)"
        folder, files = Path(result["folder"]), [Path(path) for path in result["files"]]
        if not files:  # a dry run
            return {}
        mosaic_files = result["mosaic"]["files"] if result["mosaic"] else {}
        outputs = {kind.upper(): str(folder / name) for kind, name in mosaic_files.items()}
        mosaic_layers = [outputs[name] for name in ("CLASS", "R", "VALUE") if name in outputs]
        loading.load(_layers_of_run(files) + mosaic_layers, inputs.context, group)
        if folder / "report.html" in files:
            outputs["REPORT_PAGE"] = self.page = str(folder / "report.html")
        return {"OUTPUT": str(folder), **outputs}
