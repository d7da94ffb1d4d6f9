"""What the report says, in a real browser."""

import html
import re
import shlex
from xml.etree import ElementTree

import numpy as np
import pytest
from rasterio.crs import CRS

import landclass
from landclass import train
from landclass.geo.grid import Grid
from landclass.reports.overview import background_of
from tests.builders import L8, TRANSFORM, UTM, lake_labels, read, write_raster
from tests.conftest import ROOT
from tests.reports.conftest import visit

PAINTED = """canvas => canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height)
    .data.filter((value, n) => n % 4 == 3 && value).length"""


def test_the_slider_shows_what_its_command_then_makes(tmp_path, samples, coast_model, cli, page, monkeypatch):
    cli("classify", samples / "coast", "--model", coast_model, "-o", tmp_path / "it's here")
    agreement = (
        "--scene",
        samples / "coast",
        "--model",
        coast_model,
        "--reference",
        samples / "coast_reference.geojson",
    )
    cli("report", next(tmp_path.glob("*/*_class.tif")), *agreement, "-o", tmp_path / "report.html")
    visit(page, tmp_path / "report.html")
    first = float(page.inner_text("#area"))
    page.fill("#slider", "-0.8")
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        made = cli(*shlex.split(page.inner_text("#command"))[1:], "--json").json
    assert made["threshold"] == -0.8
    assert first < float(page.inner_text("#area")) == pytest.approx(made["classes"][1]["area_km2"], abs=6e-4)
    assert page.eval_on_selector("#overlay", PAINTED) == (read(made["files"]["class"]) == 2).sum()
    assert "Overall accuracy" in page.inner_text("#accuracy")
    assert "looks like land" in page.inner_text("#training")
    assert (
        page.eval_on_selector_all("img", "images => images.filter(image => image.naturalWidth).length") == 3
    )


def test_class_names_stay_text(tmp_path, scene, cli, page):
    names = {"water": "<b>x</b>", "forest": "=1+1", "soil": "</script>$\\bad{$ & é"}
    train(scene, lake_labels().replace(names), wc=5, metric="standard").save(tmp_path / "m.json")
    (tmp_path / "run.toml").write_text(f"scenes = '{scene}'\nmodel = 'm.json'\noutput = '.'")
    cli("run", tmp_path / "run.toml")
    visit(page, tmp_path / "report.html")
    assert page.locator("b").count() == 0
    assert sorted(page.locator(".key").all_inner_texts()[:3]) == sorted(names.values())
    assert page.eval_on_selector("#overlay", PAINTED) == 60 * 80
    assert ",'=1+1," in (tmp_path / "areas.csv").read_text("utf-8")
    assert sorted(cli("info", tmp_path / f"{L8}_class.tif", "--json").json["classes"]) == sorted(
        names.values()
    )
    stored = (tmp_path / f"{L8}_class.tif").read_bytes()
    assert {
        item.tag
        for item in ElementTree.fromstring(
            stored[stored.index(b"<GDALMetadata>") : stored.index(b"</GDALMetadata>") + 15]
        ).iter()
    } == {"GDALMetadata", "Item"}


def test_the_methods_say_what_was_done_and_no_more(tmp_path, samples, coast_model, cli):
    def methods(*options, more=()):
        cli("classify", samples / "coast", *options, "-o", tmp_path, "--overwrite")
        cli("report", next(tmp_path.glob("*_class.tif")), *more, "-o", tmp_path / "a.html", "--overwrite")
        return html.unescape(
            (tmp_path / "a.html").read_text("utf-8").partition('id="methods"')[2].partition("<script")[0]
        )

    plain = methods()
    for words in ("Landsat 7 ETM+ surface reflectance", "2008-07-15", "cloud shadow", "not in the field"):
        assert words in plain
    assert "exceeds 0." in plain and "not assessed" in plain and "Mills, P. (2011)" in plain
    assert not re.search("Olofsson|Zhao|elevation|widened|merged", plain)
    terrain = "--dem", samples / "coast_dem.tif", "--sun", "150,55", "--mask-flags", "cloud", "--buffer", 2
    checked = (
        "--model",
        coast_model,
        "--reference",
        samples / "coast_reference.geojson",
        "--probability-sample",
    )
    full = methods("--model", coast_model, "--threshold=-0.8", "--min-area=1", *terrain, more=checked)
    for words in (
        "mask cloud.",
        "elevation model",
        "by 2 pixels",
        "exceeds -0.8",
        "under 1 ha",
        "Olofsson, P.",
    ):
        assert words in full
    assert "coast_labels.geojson" in full and "overall accuracy was" in full
    assert "landclass's cloud mask" not in full


def test_the_citation_names_this_release():
    text = (ROOT / "CITATION.cff").read_text()
    assert f"\nversion: {landclass.__version__}\n" in text and "family-names: Mills" in text


def test_later_views_lie_on_top_and_covered_ones_are_not_read(tmp_path):
    below, above = np.full((2, 3, 4, 6), [[[[50]]], [[[200]]]], "uint8")
    above[:, :, 3:] = 0
    views = [write_raster(tmp_path / f"{n}.tif", view, nodata=0) for n, view in enumerate([below, above])]
    grid = Grid((4, 6), TRANSFORM, CRS.from_user_input(UTM))
    assert background_of(views, grid)[0, :, 1].tolist() == [200] * 3 + [50] * 3
    covered = background_of([tmp_path / "absent.tif", *views], grid, wanted=np.ones((4, 6), bool))
    np.testing.assert_array_equal(covered, background_of(views, grid))
