"""Water without labels, beside MNDWI with Otsu's threshold, DSWE and WOfS. Masked water counts as missed."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas
import rasterio

import landclass
from benchmarks.datasets import SIX_BANDS
from benchmarks.indices import by_dswe, by_otsu, by_wofs
from benchmarks.measure import table
from landclass.scenes.pixel_sample import AllMaskedError

# From (band, row, column) reflectance and the pixel's size in metres, to R.
Mapper = Callable[[np.ndarray, float], np.ndarray]
# In pixels: the side of the patch that a labelled point is drawn as, and of the blocks that are averaged.
PATCH, COARSE = 5, 4
# The scenes on which mixed pixels are scored.
MIXED = {
    "Brazil": "rstoolbox-lt5",
    "Alberta": "alberta-l8-c2l2",
    "Manaus": "c2-crops/*231062*",
    "New England": "espa-sr-cfmask/LT50120312002300*9.tar.gz",
    "Spain": "sen1floods11/Spain_7370579.tif",
    "Mahajamba": "places/mahajamba_20200127.tif",
    "Pantanal": "c2-crops/*227074_20190809*",
}
# Azimuth and elevation, in degrees.
ATHABASCA_SUN = (154.6, 49.2)


def by_landclass(
    values: np.ndarray, metres: float = 30, model: Any = None, bands: Sequence[str] = SIX_BANDS
) -> np.ndarray:
    """Returns landclass's R from these `bands` of the six. A scene that it masks wholly is NaN."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scene.tif")
        transform = rasterio.Affine(metres, 0, 5e5, 0, -metres, 5e6)
        with rasterio.open(
            path, "w", "GTiff", *values.shape[:0:-1], len(bands), "EPSG:32631", transform, "float32"
        ) as file:
            file.write(values[[SIX_BANDS.index(band) for band in bands]])
            file.descriptions = bands
        try:
            return landclass.classify(path, model)["R"].values
        except AllMaskedError:
            return np.full(values.shape[1:], np.nan)


MAPPERS: dict[str, Mapper] = {
    "landclass": by_landclass,
    "MNDWI, Otsu": by_otsu,
    "DSWE": by_dswe,
    "WOfS": by_wofs,
}


def _scores(r: np.ndarray, water: np.ndarray, lookalike: np.ndarray) -> dict[str, float]:
    """Returns F1, Brier score, the share wrong with |R| > 0.9, recall, and `lookalike` land called water."""
    mapped = r > 0
    return {
        "f1": 2 * (mapped & water).sum() / (mapped.sum() + water.sum()),
        "brier": np.mean(((1 + np.nan_to_num(r, nan=-1)) / 2 - water) ** 2),
        "sure": np.mean((mapped != water) & (np.abs(r) > 0.9)),
        "found": mapped[water].mean(),
        "impostor": mapped[lookalike].mean() if lookalike.any() else np.nan,
    }


def chip_scores(path: Path, mapper: Mapper, metres: float, shadow: int | None = None) -> dict[str, float]:
    """Returns the scores on a labelled chip. `shadow` is the label of shadow, if it has one."""
    with rasterio.open(path.with_stem(f"{path.stem}_label")) as file:
        label = file.read(1)
    known = label >= 0
    return _scores(
        mapper(landclass.open_scene(path).values, metres)[known], label[known] == 1, label[known] == shadow
    )


def point_scores(path: Path, mapper: Mapper, by_satellite: bool = False) -> dict[str, float]:
    """Returns the scores on labelled points. Each is drawn as a patch, and scored at its centre."""
    points = pandas.read_csv(path).sort_values("class", kind="stable")
    for _, group in points.groupby(points.scene.str.split("_").str[0] if by_satellite else points.scene):
        side = int(np.ceil(np.sqrt(len(group))))
        values = np.full((6, side * side), np.nan)
        values[:, : len(group)] = group[list(SIX_BANDS)].T
        r = mapper(values.reshape(6, side, side).repeat(PATCH, axis=1).repeat(PATCH, axis=2), 30)
        points.loc[group.index, "r"] = r[PATCH // 2 :: PATCH, PATCH // 2 :: PATCH].flat[: len(group)]
    return _scores(points.r.to_numpy(), points.water.to_numpy() == 1, points["class"].to_numpy() == "ice")


LABELLED: dict[str, Callable[[Path, Mapper], dict[str, float]]] = {
    "Flood": lambda data, m: chip_scores(data / "sen1floods11" / "Spain_7370579.tif", m, 10),
    "Cloudy": lambda data, m: chip_scores(data / "ukis-cloud-shadow" / "landsat5.tif", m, 30, shadow=0),
    "Glaciers": lambda data, m: point_scores(data / "glacier-points" / "points.csv.gz", m),
    "Lake Superior": lambda data, m: point_scores(data / "superior-plumes" / "points.csv.gz", m, True),
}


def coarsened(values: np.ndarray) -> np.ndarray:
    """Returns the means of square blocks of COARSE pixels a side."""
    *lead, rows, columns = values.shape
    cut = values[..., : rows - rows % COARSE, : columns - columns % COARSE]
    return cut.reshape(*lead, rows // COARSE, COARSE, -1, COARSE).mean(axis=(-3, -1))


def mixed_scores(scene: Path, mapper: Mapper) -> dict[str, float]:
    """Returns scores of wet shares, on the scene averaged over blocks.

    A block's truth is the share of its pixels that pass three DSWE tests.
    """
    fine = landclass.open_scene(scene).values
    coarse = coarsened(fine)
    clear = np.isfinite(coarse).all(axis=0)
    truth = coarsened(by_dswe(fine) > 0)[clear]
    r = mapper(coarse, COARSE * (10 if "Spain" in scene.name else 30))[clear]
    return {
        "rmse": np.sqrt(np.mean(((1 + r) / 2 - truth)[(truth > 0) & (truth < 1)] ** 2)),
        "area": (1 + r).sum() / 2 / truth.sum() - 1,
        "found": np.mean(r[(truth >= 0.2) & (truth < 0.5)] > -0.8),
        "flooded": np.mean(r[truth == 0] > -0.8),
    }


def from_polygons(data: Path, **options: Any) -> Mapper:
    """Returns a mapper that uses a model trained on the Brazilian polygons."""
    scene = data / MIXED["Brazil"]
    model = landclass.train(scene, scene / "trainPolygons.shp", field="class", positive="water", **options)
    return partial(by_landclass, model=model)


def terrain_scores(data: Path) -> dict[str, tuple[float, float]]:
    """Returns the shares that each method calls water, and masks, in a glacier basin with little water."""
    files = sorted(data.glob("athabasca-hls/*_B*.tif"))
    dem = data / "athabasca-hls" / "athabasca_dem.tif"
    values = landclass.open_scene(files, bands=SIX_BANDS).values
    maps = {name: mapper(values, 30) for name, mapper in MAPPERS.items()}
    maps["landclass --dem"] = landclass.classify(files, bands=SIX_BANDS, dem=dem, sun=ATHABASCA_SUN).R.values
    return {name: (np.mean(r > 0), np.isnan(r).mean()) for name, r in maps.items()}


def _cells(scores: dict[str, float], *formats: str) -> list[str]:
    return ["" if np.isnan(v) else format(v, form) for v, form in zip(scores.values(), formats, strict=True)]


def _mixed_rows(data: Path) -> Iterator[list[str]]:
    """Yields each method's scores on the mixed pixels of each scene."""
    for title, pattern in MIXED.items():
        more = (
            {"polygons": from_polygons(data), "polygons, --plain": from_polygons(data, plain=True)}
            if title == "Brazil"
            else {}
        )
        mappers = MAPPERS | {f"landclass, {key}": trained for key, trained in more.items()}
        for name, mapper in mappers.items():
            yield [
                title,
                name,
                *_cells(mixed_scores(next(data.glob(pattern)), mapper), ".3f", "+.1%", ".0%", ".2%"),
            ]


def water(data: Path) -> None:
    """How right and how honest R is on real ground."""
    table(
        ("Set", "Method", "F1", "Brier score", "Wrong and sure", "Water found", "Shadow or ice as water"),
        (
            [title, name, *_cells(score(data, mapper), ".3f", ".3f", ".2%", ".1%", ".1%")]
            for title, score in LABELLED.items()
            for name, mapper in MAPPERS.items()
        ),
    )
    table(
        ("Scene", "Method", "RMSE", "Area error", "20-50% wet found at -0.8", "Dry flooded at -0.8"),
        _mixed_rows(data),
    )
    table(
        ("Method", "Mapped as water", "Masked"),
        ([name, *(f"{share:.1%}" for share in shares)] for name, shares in terrain_scores(data).items()),
    )
