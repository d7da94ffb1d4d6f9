"""Water without labels in places that have no labels either, beside MNDWI, DSWE and WOfS.

Each truth is the agreement of two indices, the same method's map of the same ground, or a model-labelled
reading of a false-colour picture.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from scipy import ndimage

import landclass
from benchmarks.datasets import SIX_BANDS
from benchmarks.error_pictures import Panel, save_picture
from benchmarks.indices import by_dswe, by_mndwi, by_otsu, by_wofs
from benchmarks.measure import table
from benchmarks.trained_on import was_trained_on
from benchmarks.water import Mapper, by_landclass

MAPPERS: dict[str, Mapper] = {
    "landclass": by_landclass,
    "MNDWI": by_mndwi,
    "MNDWI, Otsu": by_otsu,
    "DSWE": by_dswe,
    "WOfS": by_wofs,
}
# Where these two agree is the truth for ponds and sea, so they cannot be scored there.
TRUTH_MAPPERS = (by_mndwi, by_dswe)
# The side in pixels of a cut, and each cut's top row and left column. The cuts are 1% to 60% water.
CUT_SIDE = 200
ALBERTA_CUTS = ((0, 200), (200, 0), (200, 600), (200, 800), (400, 200), (400, 400))
IRELAND_CUTS = ((0, 0), (200, 200), (200, 600), (200, 800), (400, 0), (400, 200))
# These fall across the network's cells, as a user's box would.
MAHAJAMBA_CUTS = ((251, 5), (333, 101), (349, 290), (237, 451), (390, 455), (61, 333))
# This many lakes are each mapped in a box that leaves this many pixels round them.
LAKE_COUNT, BOX_MARGIN = 6, 15
# Unlike scenes, which are laid side by side as squares of PIECE_SIDE pixels.
GLACIER = "athabasca-hls/*L30.tif"
NINE_SCENES = (
    "rstoolbox-lt5",
    "alberta-l8-c2l2",
    "c2-crops/*231062*",
    "c2-crops/*204023*",
    "c2-crops/*L2SP_017051*",
    "espa-sr-cfmask/LT50120312002300*149.tar.gz",
    "sen1floods11/*[0-9].tif",
    GLACIER,
    "pennsylvania-ridge/toa_20021125.tif",
)
PIECE_SIDE = 512
# A piece with a smaller share of water has too little area for a relative error to mean much.
LEAST_WATER_SHARE = 0.01
# In pixels: how far the scored sea keeps from the coast, and how far a shore may move between two dates.
COAST_MARGIN, SHORE_MARGIN = 10, 2
LANDSAT_PIXEL_KM2 = 0.03**2
# The Chiapas stacks hold reflectance times 10,000, and 16,000 where a band saturated.
CHIAPAS_SCALE, CHIAPAS_SATURATED = 10_000, 16_000
# The formats of the measures that need other than a percentage with one decimal.
FORMATS = {"Land flooded": ".2%", "Sea as land": ".2%", "Mapped as water": ".2%", "False water, km2": ".2f"}


class Outcome(NamedTuple):
    """One method's `scores` in one place, and the `panels` that picture them."""

    scores: dict[str, float]
    panels: list[Panel]


class Place(NamedTuple):
    """The `patterns` of a place's scenes in the data folder, and the function that scores a method there.

    `score` takes the method, and then the paths that each pattern matches. `truth_mappers` define the truth.
    """

    patterns: Sequence[str]
    score: Callable[..., Outcome]
    truth_mappers: Sequence[Mapper] = ()

    def outcome(self, data: Path, mapper: Mapper) -> Outcome:
        matches = [sorted(data.glob(pattern)) for pattern in self.patterns]
        for pattern, paths in zip(self.patterns, matches, strict=True):
            if not paths:
                raise FileNotFoundError(f"{data} has no {pattern}. Fetch it as docs/benchmarks.md describes.")
        return self.score(mapper, *matches)


def _reflectance(*paths: Path) -> np.ndarray:
    return landclass.open_scene(list(paths) if len(paths) > 1 else paths[0]).values[: len(SIX_BANDS)]


def _map_file(mapper: Mapper, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Returns a file's reflectance and R. landclass is given the file itself, for its true pixel size."""
    values = _reflectance(path)
    return values, landclass.classify(path)["R"].values if mapper is by_landclass else mapper(values, 30)


def _votes_for_water(*dates: np.ndarray) -> np.ndarray:
    return np.array([mapper(values) > 0 for values in dates for mapper in TRUTH_MAPPERS])


def _errors(r: np.ndarray, water: np.ndarray | bool, land: np.ndarray | bool) -> np.ndarray:
    """Returns 1 where `land` is mapped as water, -1 where `water` is not, and NaN where neither is known."""
    return np.select([water, land], [(r > 0) - 1.0, 1.0 * (r > 0)], np.nan)


def ponds(mapper: Mapper, dates: list[Path]) -> Outcome:
    """Scores the water that both indices find on every date, and the land a pixel or more from any vote."""
    images, maps = zip(*(_map_file(mapper, path) for path in dates), strict=True)
    votes = _votes_for_water(*images)
    water, land = votes.all(axis=0), ~ndimage.binary_dilation(votes.any(axis=0))
    mapped = np.array(maps) > 0
    return Outcome(
        {"Ponds found": mapped[:, water].mean(), "Land flooded": mapped[:, land].mean()},
        [
            Panel(path.stem, values, r, _errors(r, water, land))
            for path, values, r in zip(dates, images, maps, strict=True)
        ],
    )


def area_difference(in_context: np.ndarray, alone: np.ndarray) -> float:
    """Returns how far two maps' expected areas of water differ, as a share of the area in `alone`."""
    in_both = np.isfinite(in_context + alone)
    return abs((1 + in_context[in_both]).sum() / (1 + alone[in_both]).sum() - 1)


def _area_scores(differences: Sequence[float]) -> dict[str, float]:
    return {"Area moved, median": np.median(differences), "Area moved, worst": np.max(differences)}


def cuts(corners: Sequence[tuple[int, int]], mapper: Mapper, files: list[Path]) -> Outcome:
    """Scores the area of water in small cuts of a scene against that of the same pixels in the whole."""
    values = _reflectance(*files)
    whole = mapper(values, 30)
    differences, panels = [], []
    for top, left in corners:
        cut = np.s_[top : top + CUT_SIDE, left : left + CUT_SIDE]
        alone = mapper(values[:, *cut], 30)
        differences.append(area_difference(whole[cut], alone))
        title = f"Cut at row {top}, column {left}: {differences[-1]:.1%}"
        panels.append(Panel(title, values[:, *cut], alone, (alone - whole[cut]) / 2))
    return Outcome(_area_scores(differences), panels)


def lakes_in_boxes(mapper: Mapper, files: list[Path]) -> Outcome:
    """Scores the area of each of the largest lakes in a tight box against its area in the whole scene."""
    values = _reflectance(*files)
    whole = mapper(values, 30)
    lakes = ndimage.label(ndimage.binary_dilation(by_dswe(values) > 0, iterations=SHORE_MARGIN))[0]
    bounds = ndimage.find_objects(lakes)
    differences, panels = [], []
    for lake in np.argsort(-np.bincount(lakes.ravel())[1:])[:LAKE_COUNT]:
        box = tuple(slice(max(span.start - BOX_MARGIN, 0), span.stop + BOX_MARGIN) for span in bounds[lake])
        alone = np.where(lakes[box] == lake + 1, mapper(values[:, *box], 30), np.nan)
        differences.append(area_difference(whole[box], alone))
        panels.append(Panel(f"{differences[-1]:.1%}", values[:, *box], alone, (alone - whole[box]) / 2))
    return Outcome(_area_scores(differences), panels)


def _square_piece(values: np.ndarray) -> np.ndarray:
    """Returns a scene's top left corner, mirrored out to PIECE_SIDE where the scene is smaller."""
    corner = values[:, :PIECE_SIDE, :PIECE_SIDE]
    padding = [(0, PIECE_SIDE - length) for length in corner.shape[1:]]
    return np.pad(corner, [(0, 0), *padding], "symmetric")


def nine_as_one(mapper: Mapper, *scenes: list[Path]) -> Outcome:
    """Scores each scene's area of water in one mosaic of them all against its area when mapped alone."""
    pieces = [_square_piece(_reflectance(*files)) for files in scenes]
    in_mosaic = np.hsplit(mapper(np.concatenate(pieces, axis=2), 30), len(pieces))
    differences, panels = [], []
    for title, values, r in zip(NINE_SCENES, pieces, in_mosaic, strict=True):
        alone = mapper(values, 30)
        if np.mean(alone > 0) > LEAST_WATER_SHARE:
            differences.append(area_difference(r, alone))
            title += f": {differences[-1]:.1%}"
        panels.append(Panel(title, values, r, (r - alone) / 2))
    glacier = in_mosaic[NINE_SCENES.index(GLACIER)]
    return Outcome(_area_scores(differences) | {"Glacier as water": np.mean(glacier > 0)}, panels)


def _masked_share(mapper: Mapper, r: np.ndarray) -> float:
    """Returns the share of `r` that is masked, or NaN for the methods that have no cloud mask."""
    return np.isnan(r).mean() if mapper is by_landclass else np.nan


def clear_snow(mapper: Mapper, files: list[Path]) -> Outcome:
    """Scores a snowy scene that has no cloud and no open water."""
    values, r = _map_file(mapper, files[0])
    return Outcome(
        {"Clear snow masked": _masked_share(mapper, r), "Snow as water": np.mean(r > 0)},
        [Panel(files[0].stem, values, r, np.where(np.isnan(r), -1.0, r > 0))],
    )


def clear_sea(mapper: Mapper, files: list[Path]) -> Outcome:
    """Scores the water that both indices find, away from the coast."""
    values, r = _map_file(mapper, files[0])
    sea = ndimage.binary_erosion(_votes_for_water(values).all(axis=0), iterations=COAST_MARGIN)
    return Outcome(
        {"Sea as land": np.mean(r[sea] < 0)}, [Panel(files[0].stem, values, r, _errors(r, sea, False))]
    )


def cloud_shadow(mapper: Mapper, dates: list[Path]) -> Outcome:
    """Scores the water on a date with a cloud's shadow that the same method lacks on a later, clear date."""
    (values, r), (clear_values, clear_r) = (_map_file(mapper, path) for path in dates)
    land = ~ndimage.binary_dilation(clear_r > 0, iterations=SHORE_MARGIN)
    return Outcome(
        {"False water, km2": np.sum(r[land] > 0) * LANDSAT_PIXEL_KM2},
        [
            Panel(dates[0].stem, values, r, _errors(r, False, land)),
            Panel(dates[1].stem, clear_values, clear_r, np.full_like(r, np.nan)),
        ],
    )


def winter_town(mapper: Mapper, files: list[Path]) -> Outcome:
    """Scores all the water in a town with long shadows. Its little true water is counted too."""
    values, r = _map_file(mapper, files[0])
    return Outcome(
        {"Mapped as water": np.mean(r > 0)}, [Panel(files[0].stem, values, r, _errors(r, False, True))]
    )


def saturated_cloud(mapper: Mapper, files: list[Path]) -> Outcome:
    """Scores the pixels that saturate any band, all of which Fmask calls cloud. Fmask itself is withheld."""
    with rasterio.open(files[0]) as file:
        counts = file.read()[: len(SIX_BANDS)]
    saturated = (counts == CHIAPAS_SATURATED).any(axis=0)
    values = (counts / CHIAPAS_SCALE).astype("float32")
    r = mapper(values, 30)
    return Outcome(
        {
            "Saturated cloud masked": _masked_share(mapper, r[saturated]),
            "Saturated cloud as water": np.mean(r[saturated] > 0),
        },
        [Panel(files[0].stem, values, r, np.where(saturated, np.isfinite(r), np.nan))],
    )


PLACES = {
    "Beihai": Place(["ponds/beihai_*.tif"], ponds, TRUTH_MAPPERS),
    "Chongqing": Place(["ponds/chongqing_*.tif"], ponds, TRUTH_MAPPERS),
    "Rennes": Place(["ponds/rennes_*.tif"], ponds, TRUTH_MAPPERS),
    "Hudson": Place(["places/hudson_snow.tif"], clear_snow),
    "Beirut": Place(["places/beirut_*.tif"], clear_sea, TRUTH_MAPPERS),
    "Cold Springs": Place(["places/coldsprings_*.tif"], cloud_shadow),
    "Milan": Place(["winter-towns/milano_*.tif"], winter_town),
    "Paris": Place(["winter-towns/paris_*.tif"], winter_town),
    "Chiapas": Place(["chiapas/LE70220492002*.gtif"], saturated_cloud),
    "Mahajamba": Place(["places/mahajamba_2020*"], partial(cuts, MAHAJAMBA_CUTS)),
    "New England": Place(["espa-sr-cfmask/LT50120312002300*149.tar.gz"], lakes_in_boxes),
    "Alberta": Place(["alberta-l8-c2l2"], partial(cuts, ALBERTA_CUTS)),
    "Ireland": Place(["ireland-s2-safe/*.SAFE"], partial(cuts, IRELAND_CUTS)),
    "Nine scenes": Place(NINE_SCENES, nine_as_one),
}


def _training_label(data: Path, place: Place) -> str:
    """Returns whether the built-in network was trained on the place: "No", "Yes", or on how many scenes."""
    count = sum(was_trained_on(data, pattern) for pattern in place.patterns)
    return {0: "No", len(place.patterns): "Yes"}.get(count, f"{count} of {len(place.patterns)}")


def _cell(outcome: Outcome | None, measure: str) -> str:
    if outcome is None:
        return "the truth"
    score = outcome.scores[measure]
    return "" if np.isnan(score) else format(score, FORMATS.get(measure, ".1%"))


def _rows(data: Path, pictures: Path | None) -> Iterator[list[str]]:
    """Yields a row for each measure of each place, unseen places first, and saves landclass's pictures."""
    trained = {name: _training_label(data, place) for name, place in PLACES.items()}
    for name in sorted(PLACES, key=lambda name: trained[name] != "No"):
        place = PLACES[name]
        outcomes = {
            method: place.outcome(data, mapper)
            for method, mapper in MAPPERS.items()
            if mapper not in place.truth_mappers
        }
        scores, panels = outcomes["landclass"]
        if pictures:
            save_picture(panels, pictures / f"{name.lower().replace(' ', '-')}.png")
        for measure in scores:
            yield [
                name,
                trained[name],
                measure,
                *(_cell(outcomes.get(method), measure) for method in MAPPERS),
            ]


def places(data: Path, pictures: Path | None = None) -> None:
    """Score ponds, cuts, snow, sea, shadow, towns and cloud. --pictures names a folder for a PNG of each."""
    if pictures:
        pictures.mkdir(parents=True, exist_ok=True)
    table(("Place", "Trained on", "Measure", *MAPPERS), _rows(data, pictures))
