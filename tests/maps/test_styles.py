"""Names and colours, as other programs see them."""

import shutil
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from colorspacious import cspace_convert
from hypothesis import given
from hypothesis import strategies as st

import landclass
from landclass.maps.styles.colours import default_colours, parse_colours
from tests.builders import L8, lake_labels

COVER = ("agriculture", "developed", "forest", "herbaceous", "sediment", "shrubland", "water")


def categories(path):
    """GDAL copies what it reports into a VRT."""
    rasterio.shutil.copy(path, path.with_suffix(".vrt"), driver="VRT")
    return [name.text for name in ElementTree.parse(path.with_suffix(".vrt")).iter("Category")]


def colour_table(path):
    with rasterio.open(path) as file:
        return [file.colormap(1)[code][:3] for code in (1, 2, 3)]


@pytest.mark.parametrize("extra", [[], ["--cog", "--min-area", "1"]])
def test_gdal_reports_the_names(tmp_path, scene, cli, extra):
    names = {"water": 'a "lake" & <b>', "soil": "]]> é"}
    landclass.train(scene, lake_labels().replace(names), metric="standard", wc=5).save(tmp_path / "m.json")
    made = cli("classify", scene, "--model", tmp_path / "m.json", "-o", tmp_path, "--json", *extra).json
    reported = categories(tmp_path / f"{L8}_class.tif")
    assert {row["code"]: row["name"] for row in made["classes"]} == dict(list(enumerate(reported))[1:])
    assert set(reported[1:]) == {"forest", *names.values()}


def test_colours_suit_the_names():
    colour_of = dict(zip(COVER, np.array(default_colours(COVER)), strict=True))
    assert [colour_of[name].argmax() for name in ("developed", "forest", "herbaceous", "water")] == [
        0,
        1,
        1,
        2,
    ]
    assert default_colours(("non-water", "Water")) == default_colours(("land", "water"))
    assert default_colours(("Wasser", "x"))[0] == tuple(colour_of["water"])


@pytest.mark.parametrize("eye", ["deuteranomaly", "protanomaly", "tritanomaly"])
@pytest.mark.parametrize(
    "classes",
    [COVER, tuple("abcdefg"), ("gained", "lost", "unchanged"), ("forest", "old forest", "tree", "water")],
)
def test_colour_blind_readers_tell_the_classes_apart(classes, eye):
    space = {"name": "sRGB1+CVD", "cvd_type": eye, "severity": 100}
    seen = cspace_convert(np.array(default_colours(classes)) / 255, space, "sRGB1").clip(0, 1)
    # A difference of 1 can just be seen.
    gaps = [np.linalg.norm(a - b) for a, b in combinations(cspace_convert(seen, "sRGB1", "CAM02-UCS"), 2)]
    assert min(gaps) > 6


@given(st.lists(st.text(min_size=1) | st.sampled_from(COVER), min_size=2, max_size=13, unique=True))
def test_every_class_has_a_colour_of_its_own(classes):
    assert len(set(default_colours(tuple(classes)))) == len(classes)


def test_chosen_colours_pass_on_to_later_maps(tmp_path, scene, model, cli):
    cli("classify", scene, "--model", model, "--colours", "Water=teal,other=#102030", "-o", tmp_path)
    cli("recalibrate", tmp_path / f"{L8}_R.tif", "--threshold", -0.8, "-o", tmp_path / "cut.tif")
    cli("mosaic", tmp_path / f"{L8}_R.tif", "--colours", "other=white", "-o", tmp_path)
    assert colour_table(tmp_path / "cut.tif")[:2] == [(16, 32, 48), (0, 128, 128)]
    assert colour_table(tmp_path / "mosaic_class.tif")[:2] == [(255, 255, 255), (0, 128, 128)]
    assert 'color="#008080"' in (tmp_path / "cut.qml").read_text("utf-8")


def test_a_config_changes_colours_on_the_next_run(tmp_path, scene, model, cli):
    shutil.copy(model, tmp_path / "m.json")
    for colours, water in (("", (31, 105, 196)), ("colours = { water = 'teal' }", (0, 128, 128))):
        (tmp_path / "run.toml").write_text(f"scenes = '{scene}'\nmodel = 'm.json'\noutput = 'o'\n{colours}")
        cli("run", tmp_path / "run.toml")
        for stem in (L8, "mosaic"):
            assert colour_table(tmp_path / "o" / f"{stem}_class.tif")[1] == water


@pytest.mark.parametrize(
    ("asked", "named"), [("water=blu", "no colour"), ("lake=blue", "lake"), ("blue", "=")]
)
def test_a_wrong_colour_is_refused_before_anything_is_written(tmp_path, scene, model, cli, asked, named):
    assert named in cli("classify", scene, "--model", model, "--colours", asked, "-o", tmp_path, status=2).err
    assert not list(tmp_path.iterdir())
    assert parse_colours("a=1F69C4") == {"a": "#1f69c4"}


def test_the_users_own_style_is_kept(tmp_path, scene, model, cli):
    style = tmp_path / f"{L8}_class.qml"
    style.write_text("<qgis/>")
    assert "your own style" in cli("classify", scene, "--model", model, "-o", tmp_path).err
    assert style.read_text() == "<qgis/>"
