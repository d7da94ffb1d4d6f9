"""A map is the same to every public function as a file, a written result and a lazy result, in any tiles."""

import difflib
import hashlib
import inspect
import pprint
import re
import tempfile
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import geopandas
import numpy as np
import pandas
import pytest
import shapely
import xarray
from hypothesis import Phase, given, settings, strategies

import landclass
from landclass.errors import collect_warnings
from landclass.geo.grid import CHUNK
from tests.builders import L8, box, features, write_product
from tests.network.conftest import covered, disc, landscape

CLEAR, CLOUD, SNOW = 21824, 22280, 30048
DATES, FROZEN, CLOUDY = 6, 1, 2
TAKE_NO_MAP = {"classify", "open_scene", "run", "train"}


class Case(NamedTuple):
    """One form of the maps of a lake's dates. `r` and `classes` are paths, or both are the same Datasets."""

    r: list
    classes: list
    zones: geopandas.GeoDataFrame
    labels: geopandas.GeoDataFrame
    folder: Path


def report_in_words(case):
    """Returns the page's text, without the scripts and pictures."""
    flood = landclass.flood(case.r[-1], case.r[0])
    page = landclass.report(case.classes[FROZEN], case.folder / "a.html", zones=case.zones, overlay=flood)
    return re.sub(r"(?s)<script.*?</script>|<[^>]*>", " ", page.read_text("utf-8")).split()


CALLS = {
    "areas": lambda case: landclass.areas(case.classes, zones=case.zones),
    "assess": lambda case: landclass.assess(case.classes[CLOUDY], case.labels),
    "change": lambda case: landclass.change(case.r[0], case.r[FROZEN], stack=case.r),
    "flood": lambda case: landclass.flood(case.r[FROZEN], case.classes[CLOUDY], stack=case.r),
    "info": lambda case: landclass.info(case.classes[FROZEN]),
    "mosaic": lambda case: landclass.mosaic(case.r),
    "polygons": lambda case: landclass.polygons(case.classes[CLOUDY]),
    "recalibrate": lambda case: landclass.recalibrate(case.r[FROZEN], reference=case.labels)[["class", "R"]],
    "report": report_in_words,
    "sample": lambda case: landclass.sample(case.classes[CLOUDY], per_class=9),
    "series": lambda case: landclass.series(case.r, zones=case.zones),
    "waterline": lambda case: landclass.waterline(case.r),
}


def test_every_public_function_is_tried_or_takes_no_map():
    functions = {name for name in landclass.__all__ if inspect.isfunction(getattr(landclass, name))}
    assert functions == {*CALLS, *TAKE_NO_MAP}


def write_lake(folder, rng, shape):
    """Returns the products of a rising lake with ice on one date and cloud on another, zones and labels."""
    radius = min(shape) / 4
    row, column = (rng.uniform(1.4 * radius, side - 1.4 * radius) for side in shape)
    if shape[1] > CHUNK:
        column = CHUNK + rng.uniform(-radius, radius)
    products = []
    for n in range(DATES):
        wet = disc(shape, row, column, radius * (1 + 0.05 * n))
        ice = (wet > 0) & (np.indices(shape)[1] < column + rng.uniform(-2, 2)) & (n == FROZEN)
        cloud = (disc(shape, row + rng.uniform(-4, 4), column + radius, radius / 2) > 0) & (n == CLOUDY)
        values = covered(landscape(wet, n), ice, [0.6, 0.6, 0.6, 0.55, 0.3, 0.2])
        name = L8.replace("20200601", f"2020{n + 1:02}01")
        products.append(
            write_product(folder / name, values, name, np.select([ice, cloud], [SNOW, CLOUD], CLEAR))
        )
    zones = features(("west", box(0, shape[0], 0, column)), ("east", box(0, shape[0], column, shape[1])))
    labels = features(("water", box(row - 3, row + 3, column, column + 6)), ("other", box(0, 3, 0, shape[1])))
    return products, zones, labels


@contextmanager
def tiles_of(side):
    """Makes maps be read and written in tiles of this side."""
    with pytest.MonkeyPatch.context() as patch:
        for module in ("geo.grid", "maps.mosaic", "maps.datasets"):
            patch.setattr(f"landclass.{module}.CHUNK", side)
        yield


def comparable(answer):
    """Returns an answer in a form in which neither the order of features nor a sum's last bits count."""
    if isinstance(answer, xarray.Dataset):
        return {"attrs": comparable(answer.attrs)} | {
            name: hashlib.sha256(answer[name].values.tobytes()).hexdigest() for name in answer
        }
    if isinstance(answer, geopandas.GeoDataFrame):
        shapes = shapely.normalize(shapely.simplify(shapely.set_precision(answer.geometry.values, 1e-3), 0))
        table = pandas.DataFrame(answer).assign(geometry=[shape_in_numbers(shape) for shape in shapes])
        return sorted(comparable(table), key=str)
    if isinstance(answer, pandas.DataFrame):
        return comparable(answer.to_dict("records"))
    if isinstance(answer, dict):
        return {key: comparable(value) for key, value in answer.items() if key != "landclass"}
    if isinstance(answer, list):
        return [comparable(value) for value in answer]
    return f"{answer:.7g}" if isinstance(answer, float) else answer


def shape_in_numbers(shape):
    """A ring may start anywhere, so a shape is told by its measures."""
    return [*shape.bounds, round(shape.area, 1), round(shape.length, 1)]


def answers_of(case, tile_side=CHUNK):
    answers = {}
    for name, call in CALLS.items():
        with tiles_of(tile_side), collect_warnings() as warnings:
            answer = comparable(call(case))
        # The share of a change that lies near masked ground is estimated within each tile.
        answers[name] = answer, sorted(text for text in warnings if "pixels of masked ground" not in text)
    return answers


def check_one_lake(model, seed, shape):
    rng = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        products, zones, labels = write_lake(folder, rng, shape)

        def side():
            return int(rng.integers(max(shape) // 5, max(shape)))

        def classified(**options):
            # The model's cloud mask would hide the ice, and leave the snow flags nothing to do.
            return [landclass.classify(path, model, mask_flags="cloud", **options) for path in products]

        def files(subfolder):
            return [sorted((folder / subfolder).glob(f"*_{kind}.tif")) for kind in ("R", "class")]

        classified(output=folder / "whole")
        expected = answers_of(Case(*files("whole"), zones, labels, folder / "whole"))
        assert "snow or ice" in str(expected["series"][0])
        with tiles_of(side()):
            written = classified(output=folder / "tiled", chunks=side())
        lazy = classified(chunks=side())
        for form, maps in {"file": files("tiled"), "written": [written] * 2, "lazy": [lazy] * 2}.items():
            # A wide map has its lake on the edge of a usual tile already.
            answers = answers_of(
                Case(*maps, zones, labels, folder / form), CHUNK if shape[1] > CHUNK else side()
            )
            for function in CALLS:
                lines = (pprint.pformat(given[function]).splitlines() for given in (expected, answers))
                differences = "\n".join(list(difflib.unified_diff(*lines, n=1, lineterm=""))[:40])
                assert not differences, f"{function} of a {form} map differs:\n{differences}"


SEEDS = strategies.integers(0, 10**6)


@settings(max_examples=1, phases=[Phase.generate])
@given(seed=SEEDS)
def test_every_function_gives_the_same_answer(model, seed):
    check_one_lake(model, seed, (50, 60))


@pytest.mark.slow
@pytest.mark.parametrize(
    "shape", [(70, 45), (40, 1100)], ids=["small", "with cells of snow wider than a pixel"]
)
@settings(max_examples=4, phases=[Phase.generate])
@given(seed=SEEDS)
def test_every_function_gives_the_same_answer_for_more_lakes(model, shape, seed):
    check_one_lake(model, seed, shape)
