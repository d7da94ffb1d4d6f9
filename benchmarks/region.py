"""Batch runs: ten dates of a full scene, ten full scenes side by side, and hundreds of small ones."""

import resource
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine

from benchmarks import peers, scenes, speed
from benchmarks.measure import LANDCLASS, Cost, gil_share, medians, run, show_gil_share, table

# The run of small scenes may open only this many files at once, which shows that it does not hold them all.
OPEN_FILES = 128
# In pixels.
SMALL_SIDE = 200
FLOORS = "Ten floors"


def _copy(scene: Path, folder: Path, number: int, transform: Affine) -> None:
    """Copies a scene under a new name, to a new place."""
    (folder / str(number)).mkdir(parents=True)
    for source in scene.iterdir():
        target = (
            folder / str(number) / source.name.replace(scenes.product_name(), scenes.product_name(number))
        )
        shutil.copy(source, target)
        with rasterio.open(target, "r+") as file:
            file.transform = transform


def _command(work: Path, folder: str, settings: str = "") -> tuple[object, ...]:
    """Writes the config of a folder of scenes, and returns the command that runs it."""
    config = work / f"{folder}.toml"
    config.write_text(f'scenes = "{folder}/*"\nmodel = "two.json"\n{settings}')
    return *LANDCLASS, "run", config


def _write_full_scenes(work: Path, side: int) -> None:
    """Writes ten dates of one place, and ten scenes of one date that overlap by a quarter."""
    for number in range(10):
        place = scenes.transform_at(number // 5 * side * 3 // 4, number % 5 * side * 3 // 4)
        _copy(work / "scene", work / "scenes", number, place)
        (work / "dates" / str(number)).mkdir(parents=True)
        for source in (work / "scene").iterdir():
            name = source.name.replace("20200802", f"202008{10 + number}", 1)
            (work / "dates" / str(number) / name).hardlink_to(source)


def _full(work: Path) -> Iterator[tuple[str, Cost]]:
    """Yields the costs of the full scenes: read and written only, run, and run again."""
    # The dates are links to one scene's files, so the floor reads those too, from the same cache.
    floors = [run(*peers.BASELINE, work / "dates" / str(number), work / "floor") for number in range(10)]
    yield FLOORS, Cost(sum(cost.seconds for cost in floors), max(cost.megabytes for cost in floors), "")
    for folder in ("dates", "scenes"):
        yield f"Ten {folder}, with the mosaic and report", run(*_command(work, folder))
        yield f"Ten {folder} again, with nothing changed", run(*_command(work, folder))
        yield f"Ten {folder} again, with a new threshold", run(*_command(work, folder, "threshold = -0.8"))
        shutil.rmtree(work / f"{folder}_maps")


def _small(work: Path, values: np.ndarray, most: int) -> Iterator[tuple[str, Cost]]:
    """Yields the costs of runs of a quarter, a half and all of `most` small scenes."""
    scenes.build_scene(values, work / "small", SMALL_SIDE, scenes.product_name(), scenes.transform_at())
    resource.setrlimit(resource.RLIMIT_NOFILE, (OPEN_FILES, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    for count in (most // 4, most // 2, most):
        for number in range(count):
            _copy(
                work / "small",
                work / f"small{count}",
                number,
                scenes.transform_at(number % 25 * 150, number // 25 * 150),
            )
        yield (
            f"`run`, {count} small scenes, at most {OPEN_FILES} open files",
            run(*_command(work, f"small{count}")),
        )


def region(crop: Path, side: int = 7700, small: int = 500, repeats: int = 3) -> None:
    """Time and memory of batch runs, on scenes grown from CROP."""
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        values = speed.prepare(crop, work, side, ["two"])
        _write_full_scenes(work, side)
        run(*_command(work, "dates"))  # compiles the kernels
        shutil.rmtree(work / "dates_maps")
        costs = medians([dict(_full(work)) for _ in range(repeats)])
        table(
            ("", "Seconds", "Times ten floors", "Peak MB"),
            (
                (name, f"{seconds:.1f}", f"{seconds / costs[FLOORS].seconds:.2f}", f"{megabytes:.0f}")
                for name, (seconds, megabytes, _) in costs.items()
            ),
        )
        show_gil_share("Ten dates", gil_share(*_command(work, "dates")))
        table(
            ("", "Seconds", "Peak MB"),
            (
                (name, f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}")
                for name, cost in _small(work, values, small)
            ),
        )
