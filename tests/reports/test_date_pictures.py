"""The picture of each date of a series on its page."""

import base64
import json
import re
import zlib

import imagecodecs
import numpy as np
import pandas
import pytest
from affine import Affine

import landclass
from landclass.reports import picture_sources
from landclass.reports import pictures as picture_limits
from tests.builders import L8, TRANSFORM, box, features, lake, write_map, write_product, write_raster
from tests.reports.conftest import visit

DAYS = [f"2020-{month:02}-01" for month in range(1, 9)]
QUALITIES = ["good", "filled", "good", "good", "filled", "doubtful", "filled", "good"]
ZONES = {"lake": box(10, 70, 10, 70), "<i>pond": box(100, 104, 150, 154)}


def pictures_in(path):
    return json.loads(re.search(r'<script id="pictures"[^>]*>(.*?)</script>', path.read_text())[1])


def colours_of(picture):
    return imagecodecs.webp_decode(base64.b64decode(picture["image"]))


@pytest.fixture
def stack(tmp_path):
    """Writes maps whose shore lies at column 20 + 5 * date, with a masked patch, and their series."""
    columns = np.indices((120, 200))[1]
    for date, day in enumerate(DAYS):
        stored = np.where(columns < 20 + 5 * date, 9000, -9000)
        stored[30:40, 62:66] = -32768
        write_map(tmp_path / f"maps/d{date}_R.tif", stored, date=day)
    km2 = np.tile(np.arange(1.0, 9), 2) * np.repeat([1, 0.01], 8)
    areas = dict.fromkeys(["observed_km2", "estimated_km2", "low_km2", "high_km2"], km2)
    notes = ["<b>Veiled." if quality == "doubtful" else "" for quality in QUALITIES]
    columns = {"zone": np.repeat(list(ZONES), 8), "date": DAYS * 2, **areas}
    table = pandas.DataFrame(columns | {"note": notes * 2, "quality": QUALITIES * 2})
    table.to_csv(tmp_path / "series.csv", index=False)
    features(*ZONES.items()).to_file(tmp_path / "series_zones.gpkg")
    return tmp_path


def report_of(folder, base="maps/d0_R.tif", **options):
    series = folder / "series.csv"
    return landclass.report(folder / base, folder / "a.html", series=series, overwrite=True, **options)


def box_of(page, selector):
    """Returns a path's left, top, width and height in the picture's pixels."""
    return page.eval_on_selector(
        selector,
        """path => {
          const { x, y, width, height } = path.getBBox();
          const scale = path.transform.baseVal.consolidate()?.matrix.a ?? 1;
          return [x, y, width, height].map((length) => Math.round(length * scale));
        }""",
    )


def shown(page, date):
    page.wait_for_selector(f'#picture[data-day="{DAYS[date]}"]')


@pytest.mark.parametrize("screen", [(1280, 900), (375, 700)], ids=["desktop", "phone"])
def test_choosing_a_date_shows_its_waterline_and_the_zone(stack, page, screen):
    page.set_viewport_size(dict(zip(("width", "height"), screen, strict=True)))
    visit(page, report_of(stack))
    assert page.evaluate("document.documentElement.scrollWidth") <= screen[0]
    marks = ("circle.good", "circle.filled", "path.doubtful")
    assert [page.locator(f"#series {mark}").count() for mark in marks] == [4, 3, 1]
    assert len(page.get_attribute("#series polyline", "points").split()) == 4
    shown(page, 7)
    assert not page.is_visible("#date-note")

    page.locator("#series .doubtful").click(force=True)
    page.locator("#series .good").first.hover(force=True)
    shown(page, 0)
    page.mouse.move(0, 0)
    shown(page, 5)
    assert page.inner_text("#date-note") == "<b>Veiled." and page.locator("b").count() == 0
    # The picture begins 6 pixels before the zone, at row and column 4.
    assert box_of(page, "#picture-zone") == [6, 6, 60, 60]
    assert box_of(page, "#picture-waterline") == [45 - 4, 0, 0, 72]
    assert box_of(page, "#picture-masked") == [62 - 4, 30 - 4, 4, 10]
    assert page.inner_text("#picture-caption").startswith("The map's R") and page.is_visible("#picture-ramp")

    page.press("#series", "ArrowLeft")
    shown(page, 4)
    assert box_of(page, "#picture-waterline")[0] == 40 - 4
    page.click("#later")
    shown(page, 5)
    page.select_option("#zone", "<i>pond")
    page.wait_for_selector('#picture-frame[viewBox="0 0 48 42"]')
    assert box_of(page, "#picture-zone") == [22, 22, 4, 4] and page.inner_text("#date").startswith(DAYS[5])


def test_maps_that_lie_elsewhere_can_be_named(stack, cli):
    write_map(stack / "mosaic_R.tif", np.ones((120, 200)), date=DAYS[0])
    (stack / "damaged_R.tif").write_text("no raster")
    page = report_of(stack, "mosaic_R.tif")
    assert pictures_in(page) is None and '--stack "maps/*_R.tif"' in page.read_text("utf-8")
    assert len(pictures_in(report_of(stack, "mosaic_R.tif", stack=stack / "maps/*_R.tif"))["images"]) == 16
    other = write_map(stack / "other/a_R.tif", np.ones((120, 200)), date="1999-01-01")
    words = "report", stack / "mosaic_R.tif", "--stack", other, "--overwrite", "-o", page
    assert "No map of --stack overlaps" in cli(*words, "--series", stack / "series.csv").err
    assert "--stack has no effect" in cli(*words).err


def test_the_headline_and_doubtful_dates_keep_their_pictures_longest(stack, page, monkeypatch):
    monkeypatch.setattr(picture_limits, "MOST_PICTURES", 4)
    (stack / "maps/d1_R.tif").unlink()
    path = report_of(stack)
    assert {"0 0", "0 7", "0 5"} < set(pictures_in(path)["images"])
    visit(page, path)
    assert "10 of its pictures were left out" in page.inner_text("#pictures-left-out")
    page.select_option("#zone", "<i>pond")
    page.wait_for_selector("#picture.absent")
    assert "left out" in page.inner_text("#picture-caption") and not page.is_visible("#picture-frame")
    page.press("#series", "Home")
    page.press("#series", "ArrowRight")
    shown(page, 1)
    assert "map of this date was not found" in page.inner_text("#picture-caption")


def test_pictures_that_do_not_compress_stay_within_their_bytes(stack, monkeypatch):
    monkeypatch.setattr(picture_limits, "MOST_BYTES", 20_000)
    for date in range(8):
        noise = np.random.default_rng(date).integers(1, 256, (3, 120, 200), np.uint8)
        write_raster(stack / f"maps/d{date}_view.tif", noise, nodata=0)
    pictures = pictures_in(report_of(stack))
    assert {picture["shows"] for picture in pictures["images"].values()} == {"view"}
    assert len(json.dumps(pictures)) < 21_000 and 0 < pictures["leftOut"] == 16 - len(pictures["images"])


def test_a_run_shows_the_cloud_that_was_masked_and_remakes_its_report_only_when_needed(tmp_path, model, cli):
    for month in (1, 2, 3):
        values, quality = lake(seed=month), np.full((60, 80), 21824)
        if month == 2:
            values[:, :20, :20], quality[:20, :20] = 0.6, 22280
        name = f"LC08_L2SP_199024_20200{month}01_20200820_02_T1"
        write_product(tmp_path / "scenes" / name, values, name, quality)
    config, path = tmp_path / "run.toml", tmp_path / "out/report.html"
    config.write_text(
        f'scenes = ["scenes"]\noutput = "out"\nmodel = "{model.as_posix()}"\n[series]\nzones = "z.gpkg"\n'
    )
    features(("lake", box(0, 60, 0, 80))).to_file(tmp_path / "z.gpkg")
    cli("run", config)
    cloudy = pictures_in(path)["images"]["0 1"]
    classes = np.frombuffer(zlib.decompress(base64.b64decode(cloudy["classes"])), "<i2").reshape(60, 80)
    assert (classes[10, 10], classes[40, 10], classes[40, 70]) == (0, 2, 1)
    assert colours_of(cloudy)[10, 10].min() > 240 and colours_of(cloudy)[40, 10].max() < 80

    written = path.stat().st_mtime_ns
    cli("run", config)
    assert path.stat().st_mtime_ns == written
    config.write_text(config.read_text() + f'[thresholds]\n"{name}" = 0.9\n')
    waterline = pictures_in(path)["images"]["0 2"]["classes"]
    cli("run", config)
    assert pictures_in(path)["images"]["0 2"]["classes"] != waterline

    # Without the scenes, the views beside the maps serve.
    series = tmp_path / "out/series.csv"
    page = landclass.report(tmp_path / "out/mosaic_R.tif", tmp_path / "a.html", series=series)
    cloudy = pictures_in(page)["images"]["0 1"]
    assert cloudy["shows"] == "view"
    np.testing.assert_allclose(colours_of(cloudy)[10, 10], 128, atol=4)


def test_a_pond_in_a_large_scene_is_shown_pixel_for_pixel_or_else_by_its_r(tmp_path, monkeypatch):
    counts = np.full((6, 64, 17_000), 20_000, np.uint16)
    counts[:, 20:30, 9000:9010] = 7500
    tiles = {"tiled": True, "blockxsize": 64, "blockysize": 64, "compress": "deflate"}
    scene = write_product(tmp_path / "scene", counts, **tiles)
    source = write_map(tmp_path / f"{L8}_R.tif", np.where(counts[0] == 7500, 9000, -9000), date="2020-06-01")
    write_raster(tmp_path / f"{L8}_view.tif", np.ones((3, 4, 1000), np.uint8), TRANSFORM @ Affine.scale(17))
    zones = features(("pond", box(20, 30, 9000, 9010)))
    options = {"series": landclass.series([source], zones=zones), "zones": zones, "scene": scene}

    picture = pictures_in(landclass.report(source, tmp_path / "a.html", **options))["images"]["0 0"]
    rows, columns = np.nonzero(colours_of(picture)[..., 1] < 100)
    assert (picture["shows"], len(rows), rows.min(), columns.min()) == ("scene", 100, 19, 19)

    monkeypatch.setattr(picture_sources, "MOST_SCENE_PIXELS", 1000)
    assert (
        pictures_in(landclass.report(source, tmp_path / "b.html", **options))["images"]["0 0"]["shows"] == "R"
    )
