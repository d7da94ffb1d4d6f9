"""Commands that make a model or a map."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from landclass.cli import console
from landclass.cli.options import (
    Folder,
    Json,
    Labelling,
    Matching,
    Output,
    Overwrite,
    Reading,
    Saving,
    Threshold,
    grouped,
    switch,
    text,
)
from landclass.errors import InputError
from landclass.limits import MAX_SAMPLES
from landclass.quality import tables

SCENE_HELP = "A Landsat folder, archive, MTL or band file; any raster; band files; a URL; or a STAC item."
AUDIT_ROWS = 120


@grouped
def train(
    scenes: Annotated[list[str], Argument(help=SCENE_HELP, metavar="SCENE...")],
    *,
    labels: Annotated[str, text("Polygons, lines or points: any vector file, or a CSV.", "FILE")],
    output: Output,
    labelling: Labelling,
    priors: Annotated[
        str | None,
        text("equal, or weights as in water=1,other=9. Default: shares of the samples.", "WEIGHTS"),
    ] = None,
    continuous: Annotated[bool, switch("--continuous", "Retrieve a numeric field, such as depth.")] = False,
    ranges: Annotated[int | None, text("How many ranges to cut a numeric field into.", "N")] = None,
    max_samples: Annotated[
        int, text(f"The most samples of each class. Default: {MAX_SAMPLES}.", "N")
    ] = MAX_SAMPLES,
    seed: Annotated[int, text("The same seed gives the same model. Default: 0.", "N")] = 0,
    method: Annotated[str, text("borders (the default), published or direct.", "NAME")] = "borders",
    metric: Annotated[
        str | None, text("standard, euclidean, whitened or learned. Default: tuned.", "NAME")
    ] = None,
    wc: Annotated[float | None, text("The filter's total weight. Default: tuned.", "X")] = None,
    k: Annotated[int | None, text("Neighbours in the filter. Default: tuned.", "N", "--k")] = None,
    borders: Annotated[
        int | None, text("Border points for each pair of classes. Default: as few as will do.", "N")
    ] = None,
    reading: Reading,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Train a model on labelled features over one or more scenes."""
    from landclass.agf.fit import Settings
    from landclass.files import check_not_input, check_writable
    from landclass.training.labels import LabelFile
    from landclass.training.train import Recipe, train_model

    check_not_input(output, labels, *scenes)
    check_writable([output], overwrite)
    recipe = Recipe(
        positive=labelling.positive,
        priors=priors,
        continuous=continuous,
        ranges=ranges,
        max_samples=max_samples,
        seed=seed,
        settings=Settings(method, metric, wc, k, borders),
    )
    model = train_model(
        scenes,
        LabelFile(labels, labelling.field, labelling.layer, labelling.labels_crs),
        recipe,
        reading.options(),
    )
    model.save(output, overwrite=overwrite)
    if json:
        return console.show_json(model.info())
    console.show(*tables.training(model.info(), AUDIT_ROWS))
    console.show_files([output])


@grouped
def classify(
    scene: Annotated[list[str], Argument(help=SCENE_HELP, metavar="SCENE")],
    *,
    output: Folder,
    model: Annotated[
        str | None,
        text(
            "From 'landclass train'. Without one, water is learnt from rule-derived labels.",
            "FILE",
            "--model",
        ),
    ] = None,
    threshold: Threshold = None,
    method: Annotated[
        str | None, text("borders, or direct: the most exact probabilities, but slow.", "NAME")
    ] = None,
    probabilities: Annotated[bool, switch("--probabilities", "Also write each class's probability.")] = False,
    novelty: Annotated[
        bool, switch("--novelty", "Also write how unlike the training samples each pixel is.")
    ] = False,
    report: Annotated[bool, switch("--report", "Also write an HTML report.")] = False,
    reading: Reading,
    saving: Saving,
    json: Json = False,
) -> None:
    """Map a scene: write <scene>_class.tif and <scene>_R.tif."""
    from landclass.files import check_writable
    from landclass.maps.classify import classify_scene, output_paths
    from landclass.maps.predictor import Request
    from landclass.maps.view import View
    from landclass.model import Model
    from landclass.scenes.locate import load_for_mapping

    request, writing = (
        Request(threshold=threshold, method=method, probabilities=probabilities, novelty=novelty),
        saving.options(),
    )
    trained = Model.load(model) if model is not None else None
    opened = load_for_mapping(scene, reading.options(), trained.bands if trained else None)
    if report and trained and not trained.classes:
        raise InputError("A report shows classes, but this model retrieves a value. Leave out --report.")
    extra = (
        output_paths(output, opened.name, ["view"]) | {"report": output / f"{opened.name}_report.html"}
        if report
        else {}
    )
    check_writable(
        [
            *output_paths(
                output, opened.name, request.kinds(len(trained.classes) if trained else 2)
            ).values(),
            *extra.values(),
        ],
        writing.overwrite,
    )
    if trained is None:
        from landclass.training.rules import train_by_rules

        trained = train_by_rules(opened, writing.runner)
    view = View(opened) if report else None
    summary = classify_scene(opened, trained, output, request, writing, view, with_model=model is None)
    if view:
        from landclass.maps.mapfile import open_map
        from landclass.quality.overview import gather_overview
        from landclass.quality.report import write_report

        view.write(extra["view"])
        overview = gather_overview(open_map(summary["files"]["class"], "class"), [extra["view"]])
        write_report(extra["report"], overview, trained, warnings=console.warned)
        summary["files"] |= {kind: str(path) for kind, path in extra.items()}
    if json:
        return console.show_json(summary)
    console.show_summary(summary)
    if summary["rule_derived"]:
        print(*trained.info()["training"]["notes"])
    console.show_files(summary["files"].values())


@grouped
def recalibrate(
    source: Annotated[str, Argument(help="The R raster of a scene or a mosaic.", metavar="R_TIF")],
    *,
    output: Output,
    threshold: Threshold = None,
    reference: Annotated[
        str | None, text("Choose the threshold from these labels, vector or raster.", "FILE")
    ] = None,
    criterion: Annotated[str, text("uncertainty (the default), f1 or equal-errors.", "NAME")] = "uncertainty",
    weights: Annotated[
        str | None, text("Multiply classes' probabilities, as in water=2,forest=0.5.", "PAIRS")
    ] = None,
    matching: Matching,
    saving: Saving,
    json: Json = False,
) -> None:
    """Move the threshold without classifying again."""
    from landclass.files import check_not_input, check_writable
    from landclass.maps.mapfile import open_map
    from landclass.maps.recalibrate import plan, recalibrate_file
    from landclass.names import parse_weights

    if [threshold, reference, weights].count(None) != 2:
        raise InputError("Give exactly one of --threshold, --reference and --weights.")
    confidence, writing, choice = open_map(source, "R", "probability"), saving.options(), None
    check_not_input(output, source, reference)
    check_writable([output], writing.overwrite)
    if reference is not None:
        from landclass.quality.thresholds import choose_threshold

        choice = choose_threshold(confidence, matching.reference(reference), criterion)
        threshold = choice["after"]["threshold"]
    summary = recalibrate_file(
        *plan(confidence, threshold, None if weights is None else parse_weights(weights)), output, writing
    )
    if json:
        return console.show_json(summary | (choice or {}))
    if choice:
        console.show(tables.calibration(choice))
        print()
    console.show_summary(summary)
    console.show_files([output])


def polygons(
    source: Annotated[str, Argument(help="A class raster.", metavar="CLASS_TIF")],
    output: Annotated[Path, text("The GeoPackage to write.", "FILE", "--output", "-o")],
    name: Annotated[
        str | None, text("The class to trace. Default: the positive one, or water.", "CLASS", "--class")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Export the water, or another class, as polygons."""
    from landclass.maps.mapfile import open_map
    from landclass.maps.polygons import export_polygons

    frame = export_polygons(open_map(source, "class"), output, name, overwrite)
    print(f"{len(frame):,} polygons, {frame['area_ha'].sum():,.2f} ha")
    console.show_files([output])
