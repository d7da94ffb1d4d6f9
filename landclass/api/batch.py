"""Functions for many scenes.

Keywords that seem unused are read through `locals()`: `from_fields` picks out those that are fields of a
group of options, so that they need not be listed again.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray

from landclass.api.keywords import as_path, folder_for
from landclass.compute.threads import within_thread_budget
from landclass.errors import warn
from landclass.io.files import PathLike
from landclass.maps import datasets
from landclass.maps.options import MosaicOptions, WriteOptions
from landclass.options import from_fields
from landclass.training.options import NO_LABELS_RUN_NOTE

if TYPE_CHECKING:
    from landclass.batch.outcome import Outcome


@within_thread_budget
def mosaic(
    sources: Any,
    output: PathLike | None = None,
    *,
    rule: str = "mean",
    threshold: float | None = None,
    crs: str | None = None,
    resolution: float | None = None,
    aoi: PathLike | Sequence[float] | None = None,
    smooth: int = 0,
    min_area: float = 0.0,
    compress: str = "deflate",
    colours: str | dict[str, str] | None = None,
    cog: bool = False,
    threads: int | None = None,
    overwrite: bool = False,
) -> xarray.Dataset:
    """Join maps into one, as a Dataset that reads the files.

    It also holds "looks", the number of dates on which each pixel was clear, and the "frequency" of water.

    Parameters
    ----------
    sources : path, Dataset or list
        R rasters, the value rasters of a retrieval, globs of them, or results of `classify`.
    output : path, optional
        The folder to write to. Without one, the files are temporary, and go with the Dataset.
    rule : str
        Where maps overlap: their "mean", the most "confident", or the "latest".
    threshold : float, optional
        Water is where R exceeds this. R is P(water) - P(land), from -1 to 1.
        The default is the one that the maps share, or else 0.
    crs : str, optional
        The default is that of most of the maps.
    resolution : float, optional
        The pixel size, in that CRS's units.
    aoi : path or tuple, optional
        Only this area: a vector file, or (west, south, east, north).
    smooth : int
        Gives each pixel of the class raster the commonest class within this many pixels.
    min_area : float
        Merges patches under this many hectares into their neighbours, in the class raster.
    compress : str
        "deflate", "zstd", "lzw" or "none".
    colours : dict or str, optional
        The classes' colours, as in {"water": "#1f69c4", "forest": "darkgreen"}. The default goes by name.
    cog : bool
        Writes cloud-optimised GeoTIFFs.
    threads : int, optional
        The default is one for each core, up to 16.
    overwrite : bool
        Replaces outputs that exist.

    Examples
    --------
    >>> _ = landclass.classify("sample_scenes/coast", output="out/maps")
    >>> sorted(landclass.mosaic("out/maps/*_R.tif", "out/region").data_vars)
    ['R', 'class', 'frequency', 'looks']
    """
    from landclass.operations.mosaic import mosaic as mosaic_operation

    options, writing = from_fields(MosaicOptions, locals()), from_fields(WriteOptions, locals())
    folder, scratch = folder_for(output)
    return datasets.dataset_of_files(mosaic_operation(sources, folder, options, writing).files, scratch)


@within_thread_budget
def run(
    config: PathLike,
    output: PathLike | None = None,
    *,
    scheduler: str | None = None,
    dry_run: bool = False,
    threads: int | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Map a region from its config, doing only what is not done yet, and return its manifest.

    If scenes fail, the others are still mapped and kept, and then an error lists the failures.

    Parameters
    ----------
    config : path
        The region's TOML file.
    output : path, optional
        The folder to write to, instead of the config's.
    scheduler : str, optional
        The address of a dask.distributed cluster to work on.
    dry_run : bool
        Writes nothing. Scenes that a run would work on have the status "planned", and "forecast" gives
        their number and about how many bytes will be fetched.
    threads : int, optional
        The default is one for each core, up to 16.
    overwrite : bool
        Also replaces files that were edited, or that no run wrote.

    Examples
    --------
    >>> landclass.run("configs/demo.toml")["scenes"][0]["status"]
    'mapped'
    """
    from landclass.batch.run import Run

    def repeat_warnings(outcome: "Outcome") -> None:
        for message in outcome.result.warnings:
            warn(message)

    job = Run.of(
        Path(config), as_path(output), repeat_warnings, threads=threads, overwrite=overwrite, dry_run=dry_run
    )
    job.execute(scheduler)
    job.raise_failures()
    if job.config.uses_network_alone:
        warn(NO_LABELS_RUN_NOTE)
    return job.manifest()
