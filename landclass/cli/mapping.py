"""Commands that make a model or a map."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from landclass.accuracy.options import ReferenceOptions
from landclass.cli import console
from landclass.cli.options import (
    Folder,
    Json,
    Output,
    Overwrite,
    VectorOutput,
    switch,
    value_flag,
    with_option_groups,
)
from landclass.maps.options import THRESHOLD_HELP, MapOptions, WriteOptions
from landclass.reports import tables
from landclass.scenes.options import SceneOptions
from landclass.training.options import NO_LABELS_NOTE, CorrectionOptions, TrainOptions

SCENE_HELP = "A product's folder, archive or band file; any raster or cube; band files; a URL; a STAC item."
# The terminal shows this many rows of a label audit.
AUDIT_ROWS = 120


@with_option_groups
def train(
    scenes: Annotated[list[str], Argument(help=SCENE_HELP, metavar="SCENE...")],
    *,
    labels: Annotated[
        list[str],
        value_flag("Polygons, lines or points, in vector files or CSVs; or rasters of classes.", "FILE..."),
    ],
    output: Output,
    options: TrainOptions,
    audit: Annotated[
        Path | None, value_flag("Also save the label audit as this vector file.", "FILE")
    ] = None,
    reading: SceneOptions,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Train a model on labelled features or a raster of classes, over one or more scenes."""
    from landclass.operations.train import train as train_operation

    model = train_operation(scenes, labels, options, reading, output, overwrite, audit)
    if json:
        console.show_json(model.info())
    console.show(*tables.training(model, AUDIT_ROWS))
    console.show_files(filter(None, [output, audit]))


@with_option_groups
def classify(
    scene: Annotated[list[str], Argument(help=SCENE_HELP, metavar="SCENE")],
    *,
    output: Folder,
    model: Annotated[
        str | None,
        value_flag(
            "From 'landclass train'. Without one, the built-in network finds the water.",
            "FILE",
            "--model",
        ),
    ] = None,
    corrections: CorrectionOptions,
    options: MapOptions,
    report: Annotated[bool, switch("--report", "Also write an HTML report.")] = False,
    false_colour: Annotated[
        bool, switch("--false-colour", "Also write the scene in false colour, to draw on.")
    ] = False,
    reading: SceneOptions,
    writing: WriteOptions,
    json: Json = False,
) -> None:
    """Map a scene: write <scene>_class.tif and <scene>_R.tif."""
    from landclass.operations.classify import classify_each

    summaries = classify_each(
        scene,
        model,
        options,
        reading,
        corrections,
        lambda job: job.write(output, writing, report=report, colour=false_colour),
    )
    if json:
        console.show_json(summaries[0] if len(summaries) == 1 else {"scenes": summaries})
    for summary in summaries:
        console.show_summary(summary)
    if summaries[0].rule_derived and corrections.labels is None:
        console.show_text(NO_LABELS_NOTE)
    console.show_files(path for summary in summaries for path in summary.files.values())


@with_option_groups
def recalibrate(
    source: Annotated[
        str,
        Argument(help="The R raster of a scene or a mosaic; or a class raster, to tidy.", metavar="R_TIF"),
    ],
    *,
    output: Output,
    threshold: Annotated[float | None, value_flag(THRESHOLD_HELP, "R")] = None,
    reference: Annotated[
        str | None, value_flag("Choose the threshold from these labels, vector or raster.", "FILE")
    ] = None,
    criterion: Annotated[
        str, value_flag("uncertainty (the default), f1 or equal-errors.", "NAME")
    ] = "uncertainty",
    weights: Annotated[
        str | None, value_flag("Multiply classes' probabilities, as in water=2,forest=0.5.", "PAIRS")
    ] = None,
    matching: ReferenceOptions,
    writing: WriteOptions,
    json: Json = False,
) -> None:
    """Move the threshold, or tidy the classes, without classifying again."""
    from landclass.operations.recalibrate import recalibrate as recalibrate_operation

    result = recalibrate_operation(
        source,
        output,
        writing,
        threshold=threshold,
        weights=weights,
        reference=reference,
        matching=matching,
        criterion=criterion,
    )
    if json:
        console.show_json(result.summary, result.choice)
    if result.choice:
        console.show(tables.calibration(result.choice))
        console.show_text()
    if result.summary:
        console.show_summary(result.summary)
    console.show_files([output])


def polygons(
    source: Annotated[str, Argument(help="A class raster.", metavar="CLASS_TIF")],
    output: VectorOutput,
    name: Annotated[
        str | None,
        value_flag("The class to trace, or all. Default: the positive one, or water.", "CLASS", "--class"),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Export the water, another class or all classes as polygons."""
    from landclass.operations.polygons import polygons as polygons_operation

    traced = polygons_operation(source, output, name, overwrite)
    console.show_text(f"{traced.count:,} polygons, {traced.hectares:,.2f} ha of {traced.name}")
    console.show_files([output])
