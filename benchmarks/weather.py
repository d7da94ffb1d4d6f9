"""Water without labels in bad weather: real ground under simulated effects, and real chips and dates."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas
import rasterio
from scipy import ndimage

import landclass
from benchmarks.datasets import SIX_BANDS
from benchmarks.indices import by_dswe, by_mndwi, by_wofs, dswe_tests
from benchmarks.measure import table
from benchmarks.water import LABELLED, Mapper, by_landclass

MAPPERS: dict[str, Mapper] = {"landclass": by_landclass, "MNDWI": by_mndwi, "DSWE": by_dswe, "WOfS": by_wofs}
FEWER_BANDS = {"no swir2": SIX_BANDS[:5], "four bands": SIX_BANDS[:4], "green, red, nir": SIX_BANDS[1:4]}
# The built-in network was trained on the SEEN scenes, and not on the UNSEEN scenes and months.
UNSEEN = ("rstoolbox-lt5", "espa-sr-cfmask/LT50120312002300*9.tar.gz")
SEEN = (
    "alberta-l8-c2l2",
    "c2-crops/*231062*",
    "c2-crops/*204023*",
    "c2-crops/*L2SP_017051*",
    "ireland-s2-safe/*.SAFE",
    "louisiana-hls/*.B03.tif",
)
UNSEEN_MONTHS = ("03", "07", "11")
# Nor was it trained on these sheets of European chips, or on these of the HLS chips.
UNSEEN_SHEETS, UNSEEN_CHIPS = range(6, 8), slice(3, None, 4)
# The rows and columns of Narrabeen's open sea.
OPEN_SEA = np.s_[120:300, 100:150]
# The side in pixels of the square that is cut from each scene.
SIDE = 500

# From reflectance and the wet share of its pixels, to reflectance under the effect.
Effect = Callable[[np.ndarray, np.ndarray], np.ndarray]


def _bands(*values: float) -> np.ndarray:
    return np.reshape(values, (6, 1, 1))


# Blue's wavelength over each band's, since scattering grows with that.
BLUENESS = 0.48 / _bands(0.48, 0.56, 0.655, 0.865, 1.61, 2.2)


def _glint(level: float, values: np.ndarray, wet: np.ndarray) -> np.ndarray:
    return values + wet * level * _bands(1, 1, 1, 0.97, 0.88, 0.75)


def _haze(level: float, values: np.ndarray, wet: np.ndarray) -> np.ndarray:
    return values + (1 - 2 * values) * level * BLUENESS**1.2


def _cloud(cover: float, values: np.ndarray, wet: np.ndarray) -> np.ndarray:
    return (1 - cover) * values + cover * _bands(0.55, 0.54, 0.54, 0.57, 0.42, 0.3)


EFFECTS: dict[str, Effect] = {
    "Clear": lambda values, wet: values,
    **{f"Glint of {level}": partial(_glint, level) for level in (0.03, 0.06, 0.12)},
    **{f"Haze of {level}": partial(_haze, level) for level in (0.05, 0.12)},
    **{f"Cloud of {cover:.0%}": partial(_cloud, cover) for cover in (0.1, 0.25, 0.9)},
    "Shadow": lambda values, wet: values * _bands(0.5, 0.38, 0.3, 0.2, 0.12, 0.1),
    "Over-correction": lambda values, wet: values - 0.03 * BLUENESS,
    "Bloom": lambda values, wet: values + wet / 5 * (_bands(0.04, 0.11, 0.05, 0.4, 0.06, 0.025) - values),
}


class Ground(NamedTuple):
    """Real reflectance to lay effects on, each pixel's `wet` share, and the effect's `strength` there.

    `water` and `land` mark the pixels that are scored: plainly so, away from shores, and at full strength.
    """

    values: np.ndarray
    wet: np.ndarray
    strength: np.ndarray
    water: np.ndarray
    land: np.ndarray

    def under(self, effect: Effect) -> np.ndarray:
        return self.values + self.strength * (effect(self.values, self.wet) - self.values)


@cache
def ground_of(data: Path, pattern: str) -> Ground:
    """Returns a square round the middle of the water. Effects set in over ten pixels, at that column."""
    values = landclass.open_scene(min(data.glob(pattern))).values
    passed = dswe_tests(values).sum(axis=0)
    water = ndimage.binary_erosion(passed == 5)
    land = ndimage.binary_erosion((passed == 0) & (values[0] < 0.2), iterations=2)
    corner = (np.median(np.argwhere(water), axis=0) - SIDE / 2).clip(
        0, (np.array(water.shape) - SIDE).clip(0)
    )
    cut = tuple(slice(int(start), int(start) + SIDE) for start in corner)
    water = water[cut]
    land = land[cut]
    wet = ndimage.gaussian_filter((passed >= 3).astype(float), 0.5)[cut]
    strength = (1 + (np.arange(water.shape[1]) - np.median(np.argwhere(water)[:, 1])) / 10).clip(0, 1)
    land &= strength == 1
    return Ground(values[:, *cut], wet, strength, water & (strength == 1), land & (land.sum() > 100))


def weather_scores(ground: Ground, effect: Effect, mapper: Mapper) -> tuple[float, float, float]:
    """Returns the shares of water read as land, of land read as water, and of both that are masked."""
    r = mapper(ground.under(effect), 30)
    flooded = np.mean(r[ground.land] > 0) if ground.land.any() else np.nan
    return np.mean(r[ground.water] < 0), flooded, np.isnan(r[ground.water | ground.land]).mean()


def _weather_rows(data: Path) -> Iterator[list[str]]:
    grounds = [ground_of(data, pattern) for pattern in (*UNSEEN, *SEEN)]
    for name, effect in EFFECTS.items():
        ours, *others = (
            np.array([weather_scores(ground, effect, mapper) for ground in grounds])
            for mapper in MAPPERS.values()
        )
        lost, flooded, masked = np.nanmean(ours, axis=0)
        shares = lost, ours[:, 0].max(), ours[: len(UNSEEN), 0].mean(), flooded, masked
        peers = ("{:.0%}, {:.0%}".format(*np.nanmean(scores, axis=0)) for scores in others)
        yield [name, *(f"{share:.1%}" for share in shares), *peers]


def _f1(mapped: np.ndarray, true: np.ndarray) -> float:
    return 2 * np.sum(mapped & true) / (mapped.sum() + true.sum())


def chip_f1(paths: list[Path], mapper: Mapper) -> float:
    """Returns water's F1 over all the pixels of these chips."""
    mapped = [mapper(landclass.open_scene(path).values, 30) > 0 for path in paths]
    true = []
    for path in paths:
        with rasterio.open(path.with_stem(f"{path.stem}_label")) as file:
            true.append(file.read(1) == 1)
    return _f1(np.array(mapped), np.array(true))


def industry(data: Path, mapper: Mapper, sheets: range = range(8)) -> pandas.DataFrame:
    """Returns the shares of each industrial chip that are mapped as water, and masked."""
    chips = pandas.read_csv(data / "europe-chips" / "chips.csv").query("label == 'Industrial'")
    rows = []
    for number in sheets:
        r = mapper(landclass.open_scene(data / "europe-chips" / f"sheet{number:02}.tif").values, 10)
        for chip in chips[chips.sheet == f"sheet{number:02}"].itertuples():
            chip_r = r[chip.row : chip.row + 64, chip.col : chip.col + 64]
            rows.append(
                {
                    "unseen": number in UNSEEN_SHEETS,
                    "water": np.mean(chip_r > 0),
                    "masked": np.isnan(chip_r).mean(),
                }
            )
    return pandas.DataFrame(rows)


def narrabeen_dates(data: Path) -> dict[str, np.ndarray]:
    """Returns each date's reflectance, by month and day as MMDD."""
    return {
        path.name[14:18]: landclass.open_scene(path).values[:6]
        for path in sorted(data.glob("narrabeen/scenes/*"))
    }


def _real_row(data: Path, mapper: Mapper) -> list[str]:
    """Returns one method's scores on real haze, chips, industry and sea. Brackets hold unseen data."""
    hazy, hls = (sorted(data.glob(f"{name}/???.tif")) for name in ("hazy-lake", "hls-chips"))
    roofs = industry(data, mapper)
    seas = {
        day: mapper(values, 10)[OPEN_SEA]
        for day, values in narrabeen_dates(data).items()
        if np.isfinite(values).any()
    }
    every = np.array(list(seas.values()))
    unseen = np.array([r for day, r in seas.items() if day[:2] in UNSEEN_MONTHS])
    return [
        f"{chip_f1(hazy, mapper):.3f}",
        f"{chip_f1(hls, mapper):.3f} ({chip_f1(hls[UNSEEN_CHIPS], mapper):.3f})",
        f"{roofs.water.mean():.2%} ({roofs.water[roofs.unseen].mean():.2%})",
        f"{roofs.masked.mean():.2%}",
        "{:.2%} ({:.2%})".format(*(np.sum(r < 0) / np.isfinite(r).sum() for r in (every, unseen))),
    ]


def _fewer_bands_rows(data: Path) -> Iterator[list[str]]:
    """Yields landclass's scores with each smaller set of bands."""
    grounds = [ground_of(data, pattern) for pattern in UNSEEN]
    for name, bands in {"all six": SIX_BANDS, **FEWER_BANDS}.items():
        mapper = partial(by_landclass, bands=bands)
        f1 = [LABELLED[title](data, mapper)["f1"] for title in ("Flood", "Lake Superior", "Glaciers")]
        f1.append(chip_f1(sorted(data.glob("hazy-lake/???.tif")), mapper))
        shadow = np.nanmean([weather_scores(ground, EFFECTS["Shadow"], mapper)[1] for ground in grounds])
        roofs = industry(data, mapper, UNSEEN_SHEETS)
        yield [
            name,
            *(f"{score:.3f}" for score in f1),
            *(f"{score:.1%}" for score in (shadow, roofs.water.mean(), roofs.masked.mean())),
        ]


def weather(data: Path) -> None:
    """How the map holds in glint, haze, cloud and surf, and with fewer bands."""
    our_columns = "Water lost", "Worst scene", "Unseen scenes", "Land flooded", "Masked"
    table(("Simulated effect", *our_columns, *list(MAPPERS)[1:]), _weather_rows(data))
    table(
        (
            "Method",
            "Hazy lake, F1",
            "HLS chips, F1",
            "Industry as water",
            "Industry masked",
            "Open sea as land",
        ),
        ([name, *_real_row(data, mapper)] for name, mapper in MAPPERS.items()),
    )
    table(
        (
            "Bands",
            "Flood",
            "Lake Superior",
            "Glaciers",
            "Hazy lake",
            "Simulated shadow as water",
            "Industry as water",
            "Industry masked",
        ),
        _fewer_bands_rows(data),
    )
