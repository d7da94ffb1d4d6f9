"""What the report says, in a real browser."""

import shlex
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

from landclass import train
from tests.builders import L8, lake_labels, read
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
    assert ",'=1+1," in (tmp_path / "areas.csv").read_text()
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


def test_a_picture_shows_the_water(tmp_path, scene, model, cli):
    cli("classify", scene, "--model", model, "--report", "-o", tmp_path)
    cli("report", tmp_path / f"{L8}_R.tif", "-o", tmp_path / "map.png")
    pixels = np.rint(imread(tmp_path / "map.png")[..., :3] * 255)
    water, land = ((pixels == colour).all(axis=2).sum() for colour in ((31, 105, 196), (222, 212, 184)))
    assert water / (water + land) == pytest.approx(np.mean(read(tmp_path / f"{L8}_class.tif") == 2), abs=0.01)
    assert pixels.shape[1] > 2.9 * 450  # the false-colour view is the third panel
