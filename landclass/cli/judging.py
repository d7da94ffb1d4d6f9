"""Commands that look at a scene, a model or a map."""

from typing import Annotated

from typer import Argument

from landclass.cli import console
from landclass.cli.options import (
    Confidence,
    Json,
    Matching,
    Output,
    Overwrite,
    Reading,
    grouped,
    switch,
    text,
)
from landclass.quality import tables

ClassRaster = Annotated[str, Argument(help="A class raster.", metavar="CLASS_TIF")]
ProbabilitySample = Annotated[
    bool,
    switch(
        "--probability-sample",
        "The points were drawn at random, overall or within the map's classes: estimate areas.",
    ),
]


@grouped
def assess(
    source: ClassRaster,
    *,
    reference: Annotated[str, text("The true classes: a vector file, a CSV of points or a raster.", "FILE")],
    matching: Matching,
    probability_sample: ProbabilitySample = False,
    confidence: Confidence = None,
    json: Json = False,
) -> None:
    """Measure a map's accuracy against a reference."""
    from landclass.maps.mapfile import open_map
    from landclass.quality.assess import assess_map

    r_raster = open_map(confidence, "R") if confidence else None
    result = assess_map(
        open_map(source, "class"), matching.reference(reference, probability_sample), r_raster
    )
    if json:
        return console.show_json(result)
    console.show(*tables.accuracy(result))


def sample(
    source: ClassRaster,
    output: Output,
    per_class: Annotated[int, text("Points in each class. Default: 100.", "N")] = 100,
    seed: Annotated[int, text("The same seed gives the same points. Default: 0.", "N")] = 0,
    overwrite: Overwrite = False,
) -> None:
    """Draw a stratified random sample of points to label.

    The output is a GeoPackage or a CSV, by its name.
    """
    from landclass.maps.mapfile import open_map
    from landclass.quality.sampling import write_sample

    counts = write_sample(open_map(source, "class"), output, per_class, seed, overwrite)
    print(
        f"Drew {tables.counted(counts)}. Fill in each point's 'reference' field, then run 'landclass assess'."
    )
    console.show_files([output])


@grouped
def report(
    source: Annotated[str, Argument(help="A class or R raster.", metavar="MAP_TIF")],
    *,
    output: Output,
    scene: Annotated[
        list[str] | None,
        text("The scene, for the false-colour view. Repeat for a mosaic.", "SCENE", "--scene"),
    ] = None,
    model: Annotated[
        str | None, text("The model, for class spectra and the label audit.", "FILE", "--model")
    ] = None,
    reference: Annotated[str | None, text("True classes, for accuracy.", "FILE")] = None,
    matching: Matching,
    probability_sample: ProbabilitySample = False,
    confidence: Confidence = None,
    reading: Reading,
    overwrite: Overwrite = False,
) -> None:
    """Write an HTML report of a map, or a PNG picture."""
    from landclass.maps.mapfile import open_map
    from landclass.model import Model
    from landclass.quality.assess import assess_map
    from landclass.quality.overview import gather_overview
    from landclass.quality.report import check_report_path, write_report
    from landclass.quality.surroundings import model_beside, views_for

    check_report_path(output, overwrite)
    found, r_raster = open_map(source, "class", "R"), open_map(confidence, "R") if confidence else None
    trained = Model.load(model) if model else model_beside(found)
    assessment = None
    if reference:
        assessment = assess_map(
            found.sibling("class") or found, matching.reference(reference, probability_sample), r_raster
        )
    with views_for(found, scene or [], reading.options()) as views:
        write_report(
            output, gather_overview(found, views, r_raster), trained, assessment, warnings=console.warned
        )
    console.show_files([output])


@grouped
def info(
    path: Annotated[list[str], Argument(help="A scene, a model or a map.", metavar="PATH")],
    *,
    reading: Reading,
    json: Json = False,
) -> None:
    """Describe a scene, a model or a map."""
    from landclass.quality.describe import describe

    facts = describe(path, reading.options())
    if json:
        return console.show_json(facts)
    console.show(*tables.training(facts) if facts["type"] == "model" else tables.description(facts))
