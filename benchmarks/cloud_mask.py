"""landclass's cloud mask beside ukis-csmask, on scenes that have no quality band."""

import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas
import rasterio

import landclass
from benchmarks.datasets import SIX_BANDS
from benchmarks.measure import table
from benchmarks.weather import OPEN_SEA, UNSEEN_MONTHS, UNSEEN_SHEETS, narrabeen_dates
from landclass.network.cloud_mask import CloudMask
from landclass.scenes.quality import OBSCURED
from landclass.scenes.scene import Tile

# From reflectance, and whether that is of the top of the atmosphere, to where the cloud is.
Masker = Callable[[np.ndarray, bool], np.ndarray]
# Over open sea, only cloud makes the near infrared this bright, and only a clear sky leaves it this dark.
CLOUDY_SEA, CLEAR_SEA = 0.25, 0.03


def by_landclass(values: np.ndarray, top_of_atmosphere: bool) -> np.ndarray:
    return (
        Tile.of_values(values).with_clouds_masked(CloudMask.for_bands(SIX_BANDS), SIX_BANDS).reason
        == OBSCURED
    )


def by_csmask(values: np.ndarray, top_of_atmosphere: bool) -> np.ndarray:
    from ukis_csmask.mask import CSmask

    image = np.moveaxis(np.nan_to_num(values), 0, -1).astype(np.float32)
    order = [*SIX_BANDS[:4], "swir16", "swir22"]
    result = CSmask(image, order, "l1c" if top_of_atmosphere else "l2a", providers=["CPUExecutionProvider"])
    return result.csm[..., 0] == 1


def cloud_scores(data: Path, masker: Masker) -> Iterator[tuple[str, float]]:
    """Yields each kind of pixel, with the share of it that is called cloud."""
    with rasterio.open(data / "ukis-cloud-shadow" / "landsat5_label.tif") as file:
        label = file.read(1)
    cloud = masker(landclass.open_scene(data / "ukis-cloud-shadow" / "landsat5.tif").values, True)
    yield "Cloudy chip: labelled cloud", cloud[label == 4].mean()
    yield "Cloudy chip: labelled land and water", cloud[np.isin(label, (1, 3))].mean()
    dates = [values for day, values in narrabeen_dates(data).items() if day[:2] in UNSEEN_MONTHS]
    masks = np.array([masker(values, True) for values in dates])
    nir = np.array(dates)[:, 3]
    yield "Narrabeen: sea under cloud", masks[:, *OPEN_SEA][nir[:, *OPEN_SEA] > CLOUDY_SEA].mean()
    clear = np.nanquantile(nir[:, *OPEN_SEA], 0.999, axis=(1, 2)) < CLEAR_SEA
    yield "Narrabeen: town, beach and surf on clear days", masks[clear][np.isfinite(nir[clear])].mean()
    chips = pandas.read_csv(data / "europe-chips" / "chips.csv").query(
        f"label == 'Industrial' and sheet >= 'sheet{UNSEEN_SHEETS[0]:02}'"
    )
    sheets = {
        name: masker(landclass.open_scene(data / "europe-chips" / f"{name}.tif").values, False)
        for name in set(chips.sheet)
    }
    masked = [sheets[chip.sheet][chip.row :, chip.col :][:64, :64] for chip in chips.itertuples()]
    yield "Industry", np.mean(masked)
    snow = landclass.open_scene(sorted(data.glob("athabasca-hls/*_B*.tif")), bands=SIX_BANDS).values
    yield "Athabasca: snow, ice and rock", masker(snow, False)[np.isfinite(snow[0])].mean()


def cloud_mask(data: Path) -> None:
    """Score landclass's cloud mask. ukis-csmask is scored too if it is installed."""
    maskers = {"landclass": by_landclass} | ({"ukis-csmask": by_csmask} if find_spec("ukis_csmask") else {})
    columns = []
    for masker in maskers.values():
        started = time.perf_counter()
        column = {name: f"{share:.1%}" for name, share in cloud_scores(data, masker)}
        column["Seconds for all of these, with reading"] = f"{time.perf_counter() - started:.0f}"
        columns.append(column)
    rows = ([name, *(column[name] for column in columns)] for name in columns[0])
    table(("Called cloud", *maskers), rows)
