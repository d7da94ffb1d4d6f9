"""Simulated products with ice, with no quality band, and from a pass across midnight."""

import json

import geopandas
import numpy as np
import pandas
import pytest
import shapely
from affine import Affine
from hypothesis import given, settings, strategies
from rasterio import CRS

import landclass
from landclass.geo.grid import Grid
from landclass.maps.cells import CellSums
from landclass.maps.mapfile import open_map
from landclass.maps.snow import SNOW
from tests.builders import L8, ROLES, TRANSFORM, UTM, read, write_product, write_raster
from tests.network.conftest import covered, disc, landscape

SHAPE, CLEAR, SNOW_FLAG = (70, 70), 21824, 30048
WET = disc(SHAPE, 35, 35, 22)
ICE = (WET > 0) & (np.indices(SHAPE)[1] < 35)


def product(folder, day, values, qa=None, row="023", **profile):
    name = L8.replace("20200601", day).replace("198023", f"198{row}")
    return write_product(folder / "scenes" / name, values, name, qa, **profile) / f"{name}_MTL.txt"


@pytest.mark.parametrize("cog", ["false", "true"])
def test_flagged_ice_is_unseen_water_and_is_said(tmp_path, model, cli, cog):
    frozen = covered(landscape(WET), ICE, [0.6, 0.6, 0.6, 0.55, 0.3, 0.2])
    product(tmp_path, "20200101", frozen, np.where(ICE, SNOW_FLAG, CLEAR))
    for month in range(2, 6):
        product(tmp_path, f"2020{month:02}01", landscape(WET, month))
    (tmp_path / "lake.toml").write_text(
        f'scenes = ["scenes"]\nmodel = "{model.as_posix()}"\nreport = false\ncog = {cog}\n[series]\n'
        '[change]\n[waterline]\n[mosaic]\nevery = "month"\n[read]\nmask_flags = "cloud"\n'
    )
    assert cli("run", tmp_path / "lake.toml").err.count("Snow or ice is flagged") == 1
    folder = tmp_path / "lake_maps"
    table = pandas.read_csv(folder / "series.csv")
    assert table.estimated_km2[0] == pytest.approx(table.estimated_km2[1], rel=0.03)
    assert "snow or ice" in table.note[0] and list(table.columns[-2:]) == ["note", "quality"]
    assert (read(folder / "change_class.tif") <= 1).all()
    assert (read(folder / "mosaic_2020-01_class.tif")[ICE & (WET == 1)] == 0).all()
    assert (read(min(folder.glob("LC08*_class.tif")))[ICE] == 1).all()
    for lines in (
        geopandas.read_file(folder / "waterline.gpkg"),
        landclass.waterline(min(folder.glob("LC08*_R.tif"))),
    ):
        points = shapely.get_coordinates(lines.geometry)
        np.testing.assert_allclose(np.hypot(*(points - TRANSFORM @ (35.5, 35.5)).T) / 30, 22, atol=1)


@settings(max_examples=10)
@given(strategies.integers(0, 10**6))
def test_the_place_of_the_snow_survives_any_tiling(seed):
    rng = np.random.default_rng(seed)
    grid = Grid(tuple(rng.integers(50, 1500, 2).tolist()), TRANSFORM, CRS.from_user_input(UTM))
    place = *(rng.uniform(0, side) for side in grid.shape), rng.uniform(30, 300)
    snow, sums = disc(grid.shape, *place) > 0.5, CellSums(SNOW, grid)
    for window in grid.window.split(tuple(rng.integers(40, 400, 2).tolist())):
        sums.add(SNOW.sum_tile(sums.side, window, snow[None, *window.slices]))
    cells = SNOW.from_text(SNOW.as_text(SNOW.summarise(sums, 0)), grid)
    flagged = cells.at_pixels(grid.window)[0]
    assert sums.sums.sum() == snow.sum() and flagged[snow].mean() > 0.97
    assert not flagged[disc(grid.shape, *place[:2], place[2] + 3) == 0].any()


def test_a_long_run_says_each_cause_once_and_later_commands_repeat_it(tmp_path, model, cli):
    for day in range(1, 6):
        write_raster(
            tmp_path / "scenes" / f"lake_2020010{day}.tif", landscape(WET, day).astype("float32"), names=ROLES
        )
    (tmp_path / "lake.toml").write_text(f'scenes = ["scenes/*.tif"]\nmodel = "{model.as_posix()}"\n')
    stderr, folder = cli("run", tmp_path / "lake.toml").err, tmp_path / "lake_maps"
    assert stderr.count("has no quality band") == 2 and "goes for 4 more" in stderr
    assert (folder / "report.html").read_text("utf-8").partition("</summary>")[2].count(
        "has no quality band"
    ) == 1
    assert all(scene["warnings"] for scene in json.loads((folder / "manifest.json").read_text())["scenes"])
    maps = sorted(folder.glob("lake_*_R.tif"))
    for seen, *command in (
        ["lake_20200101, lake_20200102", "change", *maps[:2], "-o", tmp_path],
        ["a scene of the change map", "areas", tmp_path / "change_class.tif"],
        ["a scene of the mosaic map", "waterline", folder / "mosaic_R.tif", "-o", tmp_path / "a.gpkg"],
    ):
        assert f"No quality band masked the cloud in {seen}." in cli(*command).err
    figure = "--scene", tmp_path / "scenes" / "lake_20200101.tif", "-o", tmp_path / "a.png"
    assert "only landclass's cloud mask hides its cloud" in cli("report", maps[0], *figure).err


def test_one_pass_across_midnight_is_one_day(tmp_path, model):
    values = landscape(WET)
    for day, row, time, top in (("20200315", "084", "23:59:50", 0), ("20200316", "085", "00:00:14", 30)):
        place = {"crs": "EPSG:32756", "transform": Affine(30, 0, 340000, 0, -30, 6270000 - 30 * top)}
        text = product(tmp_path, day, values[:, top : top + 40], row=row, **place)
        text.write_text(
            text.read_text().replace("SUN_ELEVATION", f'SCENE_CENTER_TIME = "{time}.0Z"\n    SUN_ELEVATION')
        )
        landclass.classify(text.parent, model, output=tmp_path / "maps")
    table = landclass.series(tmp_path / "maps" / "*_R.tif")
    assert (list(table.date), list(table.clear_share)) == (["2020-03-16"], [1])
    assert open_map(min((tmp_path / "maps").glob("*_R.tif")), "R").tags.date == "2020-03-15"


def test_a_runs_tables_can_be_joined_by_date(tmp_path, model, cli):
    place = {"crs": "EPSG:32756", "transform": Affine(30, 0, 340000, 0, -30, 6270000)}
    text = product(tmp_path, "20220604", landscape(WET), **place)
    text.write_text(
        text.read_text().replace("SUN_ELEVATION", 'SCENE_CENTER_TIME = "23:50:00.0Z"\n    SUN_ELEVATION')
    )
    config = f'scenes = ["scenes"]\nmodel = "{model.as_posix()}"\n[series]\n[areas]\nmaps = ["scenes"]\n'
    (tmp_path / "lake.toml").write_text(config)
    cli("run", tmp_path / "lake.toml")
    folder = tmp_path / "lake_maps"
    for name in ("areas.csv", "zone_areas.csv", "series.csv"):
        assert set(pandas.read_csv(folder / name).date) == {"2022-06-05"}
    assert pandas.read_csv(folder / "areas.csv").iloc[:, -1].to_dict() == {0: "2022-06-04", 1: "2022-06-04"}
    page = (folder / "report.html").read_text("utf-8")
    assert ">2022-06-05<" in page and ">2022-06-04<" not in page
