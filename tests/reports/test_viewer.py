"""Looking closely at the report's map, on a desktop and on a phone."""

import io
import re

import numpy as np
import pytest
from matplotlib.image import imread
from pyproj import Transformer

import landclass
from landclass.maps.view import SIDE
from landclass.operations.report import report
from landclass.reports.tables import Table
from tests.builders import (
    FOREST,
    L8,
    TRANSFORM,
    UTM,
    WATER,
    lake,
    read,
    write_map,
    write_product,
    write_raster,
)
from tests.reports.conftest import visit

SHAPE, CANAL = (1300, 3000), 1901
screens = pytest.mark.parametrize("screen", [(1280, 900), (375, 700)], ids=["desktop", "phone"])


@pytest.fixture(scope="module")
def canal(tmp_path_factory, model):
    """A wide forest, with a half-wet canal one pixel wide in a column that the thinned map skips."""
    folder = tmp_path_factory.mktemp("canal")
    values = np.tile(FOREST.astype("f4")[:, None, None], (1, *SHAPE))
    values[:, 520:760, CANAL] = (0.4 * FOREST + 0.6 * WATER)[:, None]
    values[:, :60, :80] = lake()
    scene = write_product(folder / "scene", values, compress="deflate")
    assert landclass.cli.run(["classify", str(scene), f"--model={model}", "--report", f"-o{folder}"]) == 0
    return folder


def show(page, canal, screen):
    page.set_viewport_size(dict(zip(("width", "height"), screen, strict=True)))
    visit(page, canal / f"{L8}_report.html")
    page.locator("#map").scroll_into_view_if_needed()


def sheet(page):
    """Its corner on the screen, and dots for each pixel."""
    box = page.locator("#sheet").bounding_box()
    return np.array([box["x"], box["y"]]), box["width"] / SHAPE[1]


def middle(page):
    box = page.locator("#map").bounding_box()
    return np.array([box["x"] + box["width"] // 2, box["y"] + box["height"] // 2]).round()


@screens
def test_the_map_zooms_about_the_pointer_and_pans_with_it(page, canal, screen):
    show(page, canal, screen)
    assert page.evaluate("document.documentElement.scrollWidth") <= screen[0]
    pointer, (corner, whole) = np.add(middle(page), (40, 10)), sheet(page)
    page.mouse.move(*pointer)
    page.mouse.wheel(0, -300)
    page.wait_for_selector("#map.zoomed")
    moved, closer = sheet(page)
    assert closer > 1.5 * whole
    assert (pointer - moved)[0] / closer == pytest.approx((pointer - corner)[0] / whole, abs=3)
    for _ in range(2):
        page.click("#zoom-in")
    moved = sheet(page)[0]
    page.mouse.move(*pointer)
    page.mouse.down()
    page.mouse.move(*np.add(pointer, (-30, 20)))
    page.mouse.up()
    np.testing.assert_allclose(sheet(page)[0] - moved, (-30, 20), atol=0.1)
    length, unit = page.inner_text("#scale").split()
    metres = page.locator("#scale").bounding_box()["width"] / sheet(page)[1] * 30
    assert metres == pytest.approx(float(length) * {"m": 1, "km": 1000}[unit], rel=0.01)
    page.click("#zoom-all")
    assert sheet(page)[1] == pytest.approx(whole)


def test_two_fingers_zoom(page, canal):
    show(page, canal, (375, 700))
    (x, y), whole, touch = middle(page), sheet(page)[1], page.context.new_cdp_session(page)
    for kind, reach in (("touchStart", 20), ("touchMove", 40), ("touchMove", 60)):
        fingers = [{"x": x + side * reach, "y": y, "id": side + 1} for side in (-1, 1)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    assert sheet(page)[1] == pytest.approx(3 * whole, rel=0.02)


@screens
def test_an_inset_shows_the_canal_and_the_pointer_gives_its_r_and_place(page, canal, screen):
    show(page, canal, screen)
    page.locator("#insets button").nth(1).click()
    for _ in range(3):
        page.press("#map", "+")
    # The canal is 19 pixels left of the inset's middle.
    while (sheet(page)[0] + sheet(page)[1] * CANAL)[0] < middle(page)[0] - 60:
        page.press("#map", "ArrowLeft")
    corner, dots = sheet(page)
    spot = corner + dots * np.array([CANAL + 0.5, 640.5])
    page.mouse.move(*spot)
    r, lat, lon, x, y = map(float, re.findall(r"-?[\d.]+", page.inner_text("#pointer")))
    assert r == read(canal / f"{L8}_R.tif")[640, CANAL] / 1e4 > -0.5
    assert (x, y) == TRANSFORM @ (CANAL + 0.5, 640.5)
    assert (lon, lat) == pytest.approx(
        Transformer.from_crs(UTM, 4326, always_xy=True).transform(x, y), abs=1e-4
    )
    seen = []
    for threshold in (-0.8, 0.95):
        page.evaluate("t => { exact.value = t; exact.dispatchEvent(new Event('input')) }", threshold)
        seen.append(imread(io.BytesIO(page.screenshot()))[int(spot[1]), int(spot[0]), :3])
    (red, _, blue), dry = seen
    # Plainly blue: snow and cloud are pale.
    assert red < 0.3 < 0.6 < blue
    assert dry[2] < 0.5


def test_pure_noise_and_an_endless_table_stay_under_the_stated_size(tmp_path):
    random = np.random.default_rng(0)
    source = write_map(tmp_path / "noise_R.tif", random.integers(-10000, 10001, (2 * SIDE, 2 * SIDE)))
    view = write_raster(tmp_path / "view.tif", random.integers(1, 256, (3, 2 * SIDE, 2 * SIDE), np.uint8))
    table = Table("Scenes", ["Name"] * 20, [["x" * 500] * 20] * 3000)
    report(source, tmp_path / "report.html", False, views=[view], extra=[table])
    assert 5e6 < (tmp_path / "report.html").stat().st_size <= 12e6
