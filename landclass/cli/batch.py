"""Commands for many scenes."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from landclass.cli import console
from landclass.cli.options import Folder, Json, switch, value_flag, with_option_groups
from landclass.errors import listing
from landclass.maps.options import THREADS_HELP, MosaicOptions, WriteOptions
from landclass.maps.summary import ChangeSummary
from landclass.reports import tables
from landclass.training.options import NO_LABELS_RUN_NOTE

if TYPE_CHECKING:
    from landclass.batch.outcome import Outcome

# How a step's action is shown after a run, and in a dry run.
DONE_WORDS = {
    "train": "trained",
    "map": "mapped",
    "recalibrate": "recalibrated",
    "keep": "up to date",
    "skip": "skipped",
    "fail": "FAILED",
    "write": "written",
}
PLANNED_WORDS = DONE_WORDS | {"train": "to train", "map": "to map", "recalibrate": "to recalibrate"}


@with_option_groups
def mosaic(
    sources: Annotated[list[str], Argument(help="R or value rasters, or globs of them.", metavar="R_TIF...")],
    *,
    output: Folder,
    options: MosaicOptions,
    writing: WriteOptions,
    json: Json = False,
) -> None:
    """Join maps into mosaic_class.tif and mosaic_R.tif."""
    from landclass.operations.mosaic import mosaic as mosaic_operation

    summary = mosaic_operation(sources, output, options, writing)
    if json:
        console.show_json(summary)
    console.show_summary(summary)
    console.show_files(summary.files.values())


def run(
    config: Annotated[Path, Argument(help="The region's TOML file.", metavar="CONFIG")],
    output: Annotated[
        Path | None,
        value_flag("The folder to write to, instead of the config's output.", "DIR", "--output", "-o"),
    ] = None,
    scheduler: Annotated[
        str | None, value_flag("Work on the dask.distributed cluster at this address.", "ADDRESS")
    ] = None,
    dry_run: Annotated[bool, switch("--dry-run", "List the work and do none of it.")] = False,
    threads: Annotated[int | None, value_flag(THREADS_HELP, "N")] = None,
    overwrite: Annotated[bool, switch("--overwrite", "Also replace files that you edited or made.")] = False,
    json: Json = False,
) -> None:
    """Map a region: train, classify, mosaic and report."""
    from landclass.batch.run import Run

    def show_outcome(outcome: "Outcome") -> None:
        for message in outcome.result.warnings:
            console.warning(message)
        clear = outcome.result.clear_share
        detail = outcome.reason or ("" if clear is None else f"{clear:.1%} clear")
        action = (PLANNED_WORDS if dry_run else DONE_WORDS)[outcome.action]
        console.show_text(f"{outcome.name}: {action}{detail and ': '}{detail}")

    job = Run.of(config, output, show_outcome, threads=threads, overwrite=overwrite, dry_run=dry_run)
    if job.config.title:
        console.show_text(job.config.title)
    job.execute(scheduler)
    settings, folder = job.config, job.ledger.folder
    if json:
        console.show_json(job.manifest(), {"folder": folder, "files": job.files})
    if settings.uses_network_alone:
        console.show_text(NO_LABELS_RUN_NOTE)
    if job.forecast:
        console.show_text(job.forecast)
        console.show_text(
            f"Then the {'mosaic, ' if settings.mosaic.enabled else ''}manifest and areas, in {folder}. "
            "Nothing was written."
        )
    else:
        if job.mosaic and job.mosaic.result.summary:
            console.show_text()
            console.show_summary(job.mosaic.result.summary)
        for summary in (step.result.summary for step in job.over_time):
            if isinstance(summary, ChangeSummary):
                console.show_text()
                console.show(*tables.change(summary))
        console.show_text(f"Results are in {folder}: {listing(path.name for path in job.files)}")
    job.raise_failures()
