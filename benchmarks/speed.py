"""Times a full scene: landclass beside the floor, which only reads and writes, and any installed peers."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import geopandas
import numpy as np
import rasterio
import shapely

from benchmarks import peers, scenes
from benchmarks.measure import LANDCLASS, median_costs, run, table, timed
from landclass.maps.options import MapOptions
from landclass.maps.predictor import Predictor
from landclass.model.trained import Model
from landclass.scenes.scene import Tile
from tests.servers import serving

FLOOR = "Floor: decode and encode only"
# The files of labels that `scenes.build_labels` writes.
SCHEMES = ("two", "overlapping", "seven")


def prepare(crop: Path, work: Path, side: int, schemes: Sequence[str] = SCHEMES) -> np.ndarray:
    """Writes the scene, its labels and these schemes' models. Returns the crop's pixels."""
    values = scenes.read_crop(crop)
    scenes.build_scene(values, work / "scene", side, scenes.product_name(), scenes.transform_at())
    scenes.build_labels(values, work, side)
    for scheme in schemes:
        run(
            *LANDCLASS,
            "train",
            work / "scene",
            "--labels",
            work / f"{scheme}.gpkg",
            "-o",
            work / f"{scheme}.json",
        )
    return values


def classify(work: Path, scene: str = "scene", scheme: str = "two", out: str = "maps") -> tuple[object, ...]:
    """Returns the command that classifies a scene with one scheme's model."""
    return (
        *LANDCLASS,
        "classify",
        work / scene,
        "--model",
        work / f"{scheme}.json",
        "-o",
        work / out,
        "--overwrite",
    )


def _per_pixel(values: np.ndarray, work: Path) -> Iterator[tuple[str, ...]]:
    """Yields the time a pixel takes on one core, from counts to stored R and classes, beside a forest's."""
    counts = np.rint((values + 0.2) / 2.75e-5).clip(1).astype(np.uint16)
    tile = Tile(
        counts,
        np.full(6, 2.75e-5, np.float32),
        np.full(6, -0.2, np.float32),
        np.zeros(counts.shape[1:], np.uint8),
    )
    for scheme in SCHEMES:
        model = Model.load(work / f"{scheme}.json")
        forest = peers.fitted(peers.forest(), work / f"{scheme}.json")
        predictor = Predictor(model, MapOptions())
        pixels = counts.reshape(6, -1).T.astype(np.float32, order="C")
        ours = min(timed(predictor, tile)[1] for _ in range(5)) * 1e9 / len(pixels)
        theirs = min(timed(forest.predict_proba, pixels)[1] for _ in range(2)) * 1e9 / len(pixels)
        yield (
            scheme,
            str(model.info()["border_points"]),
            f"{ours:.1f}",
            f"{theirs:.0f}",
            f"1/{theirs / ours:.0f}",
        )


def _without_labels(scene: object, work: Path) -> tuple[object, ...]:
    return *LANDCLASS, "classify", scene, "-o", work / "no_model", "--overwrite"


def _districts(work: Path, side: int) -> Path:
    """Writes 10,000 zones of about 100 corners each, which tile the scene and are given in degrees."""
    with rasterio.open(next((work / "scene").iterdir())) as file:
        extent = shapely.box(*file.bounds)
        crs = file.crs
    seeds = np.random.default_rng(0).uniform(extent.bounds[:2], extent.bounds[2:], (10_000, 2))
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(seeds))) & extent
    zones = geopandas.GeoSeries(shapely.segmentize(cells, side * 0.012), crs=crs)
    zones.to_crs("EPSG:4326").to_file(work / "zones.gpkg")
    return work / "zones.gpkg"


def _fetched(work: Path) -> float:
    """Returns the bytes that a server on loopback sends for a map without labels, over the scene's size."""
    with serving(work / "scene") as server:
        run(*_without_labels(f"{server.url}/{scenes.product_name()}_SR_B4.TIF", work), NO_PROXY="127.0.0.1")
    scene_bytes = sum(path.stat().st_size for path in (work / "scene").iterdir())
    return sum(size for _, size in server.sent) / scene_bytes


def speed(
    crop: Path, side: int = 7700, repeats: int = 5, with_peers: bool = True, tenfold: bool = True
) -> None:
    """Time and memory of a full scene grown from CROP, a Landsat product with some water."""
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        values = prepare(crop, work, side)
        r_raster = work / "maps" / f"{scenes.product_name()}_R.tif"
        scenes.build_scene(values, work / "small", 300, scenes.product_name(), scenes.transform_at())
        scenes.build_sentinel(values, work / "sentinel")
        scenes.build_elevation(work / "dem.tif", side)
        training = (
            "train",
            work / "scene",
            "--labels",
            work / "two.gpkg",
            "-o",
            work / "again.json",
            "--overwrite",
        )
        compiling = {
            "classify": classify(work),
            "classify, no model": _without_labels(work / "scene", work),
            "train": (*LANDCLASS, *training),
        }
        lowering = "recalibrate", r_raster, "--threshold=-0.8", "-o", work / "low.tif", "--overwrite"
        zoning = "--zones", _districts(work, side), "-o", work / "areas.csv", "--overwrite"
        commands = {
            FLOOR: (*peers.BASELINE, work / "scene", work / "floor"),
            **compiling,
            "classify, no model, 300 x 300 pixels": _without_labels(work / "small", work),
            "classify --dem": (*classify(work, out="hills"), "--dem", work / "dem.tif", "--sun", "150,35"),
            "classify --cog": (*classify(work, out="cog"), "--cog"),
            "classify, two overlapping classes": classify(work, scheme="overlapping", out="other"),
            "classify, seven classes": classify(work, scheme="seven", out="other"),
            "classify, seven classes, --smooth 2": (
                *classify(work, scheme="seven", out="other"),
                "--smooth",
                2,
            ),
            "classify, a Sentinel-2 tile at 10 m": classify(work, "sentinel", out="other"),
            "areas, 10,000 zones": (*LANDCLASS, "areas", r_raster, *zoning),
            "recalibrate": (*LANDCLASS, *lowering),
            "--help": (*LANDCLASS, "--help"),
        }
        costs = median_costs(commands, repeats)
        for n, (name, command) in enumerate(compiling.items()):
            runs = sorted(run(*command, NUMBA_CACHE_DIR=str(work / f"cold{n}-{turn}")) for turn in range(3))
            costs[f"{name}, first run"] = runs[1]
        if tenfold:
            scenes.build_scene(
                values, work / "large", round(side * 10**0.5), scenes.product_name(1), scenes.transform_at()
            )
            costs["classify, ten times the pixels"] = run(*classify(work, "large"))
            costs["classify, no model, ten times the pixels"] = run(*_without_labels(work / "large", work))
        if with_peers:
            costs |= dict(peers.scikit_learn(work)) | dict(peers.orfeo(work))
        rows = [
            (
                name,
                f"{cost.seconds:.2f}",
                f"{cost.seconds / costs[FLOOR].seconds:.2f}",
                f"{cost.megabytes:.0f}",
            )
            for name, cost in costs.items()
        ]
        table(("", "Seconds", "Times the floor", "Peak MB"), rows)
        table(
            ("Classes", "Border points", "landclass, ns a pixel", "Forest, ns a pixel", "Ratio"),
            _per_pixel(values, work),
        )
        print(f"\nA remote scene without labels fetches {_fetched(work):.2f} times its size.")
