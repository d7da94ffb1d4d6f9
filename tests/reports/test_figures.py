import itertools
import re
from xml.etree import ElementTree

import numpy as np
import pandas
import pytest
from affine import Affine
from matplotlib.figure import Figure
from matplotlib.image import imread
from pyproj import Geod, Transformer
from rasterio.crs import CRS

import landclass
from landclass.geo.grid import Grid
from landclass.reports.frame import edge_ticks
from landclass.reports.overview import MASKED
from tests.builders import L8, NODATA, TRANSFORM, UTM, box, features, read, write_map

WATER, LAND = (31, 105, 196), (222, 212, 184)


def where(path, colour):
    return (np.rint(imread(path)[..., :3] * 255) == colour).all(axis=2)


def texts(path):
    return ["".join(node.itertext()) for node in ElementTree.parse(path).iter() if node.tag.endswith("}text")]


def series_of(*zones):
    rows = [(zone, f"2020-0{month}-01", 1.0, 1.0, 0.9, 1.1) for zone in zones for month in (1, 2, 3)]
    return pandas.DataFrame(
        rows, columns=["zone", "date", "observed_km2", "estimated_km2", "low_km2", "high_km2"]
    )


def test_a_figure_shows_the_water_at_the_width_asked_for(tmp_path, scene, model, cli):
    cli("classify", scene, "--model", model, "--report", "-o", tmp_path)
    for name in ("map.png", "map.pdf", "map.svg"):
        cli("report", tmp_path / f"{L8}_R.tif", "--width", 127, "--dpi", 200, "-o", tmp_path / name)
    water, land = (where(tmp_path / "map.png", colour) for colour in (WATER, LAND))
    assert water.shape[1] == 1000
    true = np.mean(read(tmp_path / f"{L8}_class.tif") == 2)
    assert water.sum() / (water | land).sum() == pytest.approx(true, abs=0.01)
    assert re.search(rb"/MediaBox \[ 0 0 360 ", (tmp_path / "map.pdf").read_bytes())
    assert {"Water on 2020-06-01", "(a) False colour", "Water", "500 m"} <= set(texts(tmp_path / "map.svg"))


@pytest.mark.parametrize("rows", [-0.01, 0.01], ids=["north up", "south up"])
def test_a_map_in_degrees_has_its_true_shape_with_north_at_the_top(tmp_path, rows):
    classes = np.ones((100, 100))
    classes[:50] = 2
    place = Affine(0.01, 0, 10, 0, rows, 60.5 if rows < 0 else 59.5)
    source = write_map(
        tmp_path / "a_class.tif", classes[:: -int(np.sign(rows))], place, "EPSG:4326", kind="class"
    )
    landclass.report(source, tmp_path / "a.png", dpi=100)
    water, land = (where(tmp_path / "a.png", colour) for colour in (WATER, LAND))
    (wet, dry), wide = (
        (np.flatnonzero(mask.sum(axis=1) > 100) for mask in (water, land)),
        water.sum(axis=1).max(),
    )
    true = Geod(ellps="WGS84").line_length([10, 11], [60, 60]) / 111_412
    assert wide / (dry[-1] - wet[0]) == pytest.approx(true, rel=0.02) and wet[-1] < dry[0]


def test_the_coordinates_stand_where_they_belong():
    grid = Grid((3000, 2000), TRANSFORM, CRS.from_user_input(UTM))
    to_degrees = Transformer.from_crs(UTM, 4326, always_xy=True).transform
    for bottom in (True, False):
        places, labels = edge_ticks(grid, bottom, 4)
        true = [to_degrees(*TRANSFORM @ ((at, 3000) if bottom else (0, at)))[not bottom] for at in places]
        assert len(labels) > 1 and {label[-1] for label in labels} == {"E" if bottom else "N"}
        np.testing.assert_allclose([float(label[:-2]) for label in labels], true, atol=1e-5)


def test_every_kind_of_map_has_a_figure_and_comparisons_a_page(tmp_path, cli):
    r = np.tile([10_000, -10_000], (4, 2))
    then, now = (write_map(tmp_path / f"{n}_R.tif", n * r, date=f"202{n + 1}-01-01") for n in (-1, 1))
    cli("mosaic", then, now, "-o", tmp_path)
    cli("change", then, now, "-o", tmp_path)
    cli("flood", now, "--normal", then, "-o", tmp_path)
    for name, words in {
        "mosaic_frequency": "Clear dates with water, %",
        "mosaic_looks": "Clear dates",
    }.items():
        cli("report", tmp_path / f"{name}.tif", "-o", tmp_path / f"{name}.svg")
        assert words in texts(tmp_path / f"{name}.svg")
    for name, title in {
        "change": "Change in water from 2020-01-01 to 2022-01-01",
        "flood": "Flood on 2022-01-01",
    }.items():
        for suffix in ("svg", "html"):
            cli("report", tmp_path / f"{name}_class.tif", "-o", tmp_path / f"{name}.{suffix}")
        assert title in texts(tmp_path / f"{name}.svg")
        assert "0.720 ha" in (tmp_path / f"{name}.html").read_text("utf-8")
    assert (
        "no R raster"
        in cli("report", tmp_path / "flood_class.tif", "--panels=R", "-o", tmp_path / "a.png", status=2).err
    )


def test_a_series_is_charted_alone_or_under_its_map_with_its_names_as_they_are(tmp_path, cli, monkeypatch):
    series_of("'=sum", "洞庭湖", "$a$", "d", "e").to_csv(tmp_path / "s.csv", index=False)
    features(("洞庭湖", box(0, 2, 0, 2))).to_file(tmp_path / "z.gpkg")
    source = write_map(tmp_path / "a_R.tif", np.ones((4, 4)))
    ran = cli(
        "report",
        source,
        "--series",
        tmp_path / "s.csv",
        "--zones",
        tmp_path / "z.gpkg",
        "-o",
        tmp_path / "a.svg",
    )
    assert "4 largest of 5" in ran.err and "Glyph" not in ran.err
    found = texts(tmp_path / "a.svg")
    assert {"=sum", "洞庭湖", "$a$", "Zones"} <= set(found)
    monkeypatch.setattr("matplotlib.font_manager.findSystemFonts", list)
    ran = cli("report", tmp_path / "s.csv", "--chart", "洞庭湖", "-o", tmp_path / "b.png")
    assert ran.err.count("Warning") == 1 and "No font on this computer" in ran.err
    assert (
        "has no zone 'x'"
        in cli("report", tmp_path / "s.csv", "--chart=x", "-o", tmp_path / "c.png", status=2).err
    )
    assert "needs a map" in cli("report", tmp_path / "s.csv", "-o", tmp_path / "c.html", status=2).err
    assert "--width has no effect" in cli("report", source, "--width=90", "-o", tmp_path / "d.html").err
    assert "millimetres" in cli("report", source, "--width=7", "-o", tmp_path / "e.pdf", status=2).err


def test_charts_without_a_gap_fill_their_figure(tmp_path):
    landclass.report(series_of("a", "b"), tmp_path / "a.png", dpi=100)
    # Each of the two intervals is about 15 dots tall, of which the estimate's mark hides 5.
    assert where(tmp_path / "a.png", (156, 194, 232)).sum(axis=0).max() > 12


def test_a_wide_mosaic_in_memory_and_a_file_without_lines_have_pages(tmp_path):
    maps = [
        write_map(tmp_path / f"{n}_R.tif", np.full((2, 1500), 9000), date=f"202{n}-01-01") for n in (1, 2)
    ]
    assert not len(landclass.waterline(maps, tmp_path / "none.gpkg"))
    page = landclass.report(landclass.mosaic(maps), tmp_path / "a.html", lines=tmp_path / "none.gpkg")
    assert "How often water" in page.read_text("utf-8")
    (tmp_path / "bad.gpkg").write_text("no layer")
    with pytest.raises(landclass.InputError, match="Cannot read"):
        landclass.report(maps[0], tmp_path / "b.png", lines=tmp_path / "bad.gpkg")


def test_a_scenes_corners_are_white_and_cloud_is_grey_even_on_the_grids_edge(tmp_path):
    rows, columns = np.indices((200, 200))
    classes = np.ones((200, 200))
    classes[rows + columns < 80] = 0
    clouds = (np.hypot(rows - 100, columns - 100) < 20) | (np.hypot(rows - 200, columns - 200) < 50)
    classes[clouds] = 0
    landclass.report(write_map(tmp_path / "a_class.tif", classes, kind="class"), tmp_path / "a.png", dpi=100)
    grey, land = (where(tmp_path / "a.png", colour).sum() for colour in (MASKED, LAND))
    assert grey / land == pytest.approx(clouds.sum() / classes.sum(), rel=0.06)


def test_nothing_is_drawn_over_a_map_without_zones_and_its_scale_bar_is_true(tmp_path):
    source = write_map(tmp_path / "a_class.tif", np.full((100, 100), 2), kind="class")
    for name in ("a.png", "a.svg"):
        landclass.report(source, tmp_path / name, dpi=72, width=100)
    water = where(tmp_path / "a.png", WATER)
    rows, columns = (np.flatnonzero(water.sum(axis=axis) > 50) for axis in (1, 0))
    assert water[rows[0] : rows[-1], columns[0] : columns[-1]].all()
    bar = ElementTree.parse(tmp_path / "a.svg").find(".//*[@id='scale-bar']/{*}path").get("d").split()
    assert "1 km" in texts(tmp_path / "a.svg")
    assert (float(bar[4]) - float(bar[1])) / len(columns) == pytest.approx(1 / 3, rel=0.02)


def test_the_zones_names_are_text_inside_the_frame_and_apart(tmp_path, cli, monkeypatch):
    zones = features(
        ("Mostly off the map", box(0, 50, -80, 3)),
        ("Upper corner", box(0, 4, 94, 100)),
        *((f"Crowded {n}", box(70, 71, 50 + n, 51 + n)) for n in range(5)),
    )
    zones.to_file(tmp_path / "z.gpkg")
    source, boxes, save = write_map(tmp_path / "a_R.tif", np.ones((100, 100))), [], Figure.savefig

    def save_and_measure(figure, *arguments, **options):
        save(figure, *arguments, **options)
        figure.draw_without_rendering()
        boxes.extend(part.get_window_extent() for part in (figure.axes[0], *figure.axes[0].texts))

    monkeypatch.setattr(Figure, "savefig", save_and_measure)
    ran = cli("report", source, "--panels=class", "--zones", tmp_path / "z.gpkg", "-o", tmp_path / "a.svg")
    assert {"Mostly off the", "Upper corner"} <= set(texts(tmp_path / "a.svg"))
    assert "no room for the names" in ran.err
    assert all((f"Crowded {n}" in ran.err) != (f"Crowded {n}" in texts(tmp_path / "a.svg")) for n in range(5))
    frame, *labels = boxes
    assert len(labels) >= 3 and all(
        frame.contains(*label.min) and frame.contains(*label.max) for label in labels
    )
    assert not any(first.overlaps(second) for first, second in itertools.combinations(labels, 2))


def test_a_report_takes_other_colours_and_leaves_the_map_as_it_is(tmp_path, cli):
    source = write_map(tmp_path / "a_R.tif", np.tile([9000, -9000], (4, 2)))
    for name in ("a.png", "a.html"):
        cli("report", source, "--colours", "water=teal", "-o", tmp_path / name)
    teal, land = (where(tmp_path / "a.png", colour).sum() for colour in ((0, 128, 128), LAND))
    assert teal == pytest.approx(land, rel=0.05) and teal > 1000
    assert re.search(r"\[0, ?128, ?128\]", (tmp_path / "a.html").read_text(encoding="utf-8"))
    words = "report", source, "-o", tmp_path / "b.png"
    assert "sea" in cli(*words, "--colours=sea=teal", status=2).err
    assert "--colours has no effect" in cli(*words, "--colours=water=teal", "--panels=R").err


def test_a_map_of_which_nothing_was_seen_is_all_grey(tmp_path):
    source = write_map(tmp_path / "a_R.tif", np.full((40, 40), NODATA))
    landclass.report(source, tmp_path / "a.png", dpi=50)
    assert where(tmp_path / "a.png", MASKED).mean() > 0.2
