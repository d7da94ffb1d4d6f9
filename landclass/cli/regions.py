"""Commands for many scenes."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from landclass.cli import console
from landclass.cli.options import Area, Folder, Json, Saving, Threads, Threshold, grouped, switch, text
from landclass.errors import InputError, LandclassError, listing

if TYPE_CHECKING:
    from landclass.regions.scene_step import Outcome

DONE = {
    "train": "trained",
    "map": "mapped",
    "recalibrate": "recalibrated",
    "keep": "up to date",
    "skip": "skipped",
    "fail": "FAILED",
    "write": "written",
}
PLANNED = DONE | {"train": "to train", "map": "to map", "recalibrate": "to recalibrate"}


@grouped
def mosaic(
    sources: Annotated[list[str], Argument(help="R rasters, or globs of them.", metavar="R_TIF...")],
    *,
    output: Folder,
    rule: Annotated[
        str, text("Where maps overlap: mean (the default), confident or latest.", "NAME")
    ] = "mean",
    threshold: Threshold = None,
    crs: Annotated[
        str | None, text("The mosaic's CRS. Default: that of most of the maps.", "CRS", "--crs")
    ] = None,
    resolution: Annotated[float | None, text("The pixel size, in that CRS's units.", "X")] = None,
    aoi: Area = None,
    saving: Saving,
    json: Json = False,
) -> None:
    """Join maps into mosaic_class.tif and mosaic_R.tif."""
    from landclass.maps.mosaic import Mosaic, MosaicOptions, open_members
    from landclass.scenes.locate import expand

    options = MosaicOptions(rule=rule, threshold=threshold, crs=crs, resolution=resolution, aoi=aoi)
    summary = Mosaic(open_members(expand(sources), output), options).write(output, saving.options())
    if json:
        return console.show_json(summary)
    console.show_summary(summary)
    console.show_files(summary["files"].values())


def run(
    config: Annotated[Path, Argument(help="The region's TOML file.", metavar="CONFIG")],
    output: Annotated[
        Path | None, text("The folder to write to, instead of the config's output.", "DIR", "--output", "-o")
    ] = None,
    scheduler: Annotated[
        str | None, text("Work on the dask.distributed cluster at this address.", "ADDRESS")
    ] = None,
    dry_run: Annotated[bool, switch("--dry-run", "List the work and do none of it.")] = False,
    threads: Threads = None,
    overwrite: Annotated[bool, switch("--overwrite", "Also replace files that no run wrote.")] = False,
) -> None:
    """Map a region: train, classify, mosaic and report."""
    from landclass.regions.config import load_config
    from landclass.regions.ledger import Ledger
    from landclass.regions.run import Run
    from landclass.stream import Runner

    def tell(outcome: "Outcome") -> None:
        for message in outcome.result.get("warnings", []):
            console.warning(message)
        print(
            f"{outcome.name}: "
            f"{(PLANNED if dry_run else DONE)[outcome.action]}{outcome.reason and ': '}{outcome.reason}",
            flush=True,
        )

    settings = load_config(config)
    folder = Path(output or settings.output or config.with_name(f"{config.stem}_maps")).absolute()
    job = Run(settings, Ledger(folder, overwrite), Runner(threads, progress=console.progress), tell, dry_run)
    job.go(scheduler)
    if not settings.model and not settings.train:
        print(
            "Each scene's labels are rule-derived from that scene (the DSWE tests); nobody drew or checked "
            "them."
        )
    if dry_run:
        print(
            f"Then the {'mosaic, ' if settings.mosaic.enabled else ''}manifest and areas, in {folder}. "
            "Nothing was written."
        )
    else:
        if job.mosaic:
            print()
            console.show_summary(job.mosaic.result)
        print(f"Results are in {folder}: {listing(path.name for path in job.files)}")
    if failed := [outcome for outcome in job.scenes if outcome.action == "fail"]:
        kind = InputError if all(outcome.users_fault for outcome in failed) else LandclassError
        reasons = "".join(f"\n  {outcome.name}: {outcome.reason}" for outcome in failed)
        raise kind(
            f"{len(failed)} of {len(job.scenes)} scenes failed. "
            f"Mend them and run again; the rest are kept.{reasons}"
        )
    if all(outcome.action == "skip" for outcome in job.scenes):
        raise InputError(
            "Every scene was skipped, so there is no map. Widen the dates, the area or max_cloud."
        )
