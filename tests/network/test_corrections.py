"""`classify --labels`, and what a model says of its disagreement with the built-in network."""

import json

import numpy as np
import pytest
from rasterio import warp

import landclass
from landclass import InputError, LandclassWarning, classify
from landclass.network.first_map import FirstMap
from landclass.training import from_network
from tests.builders import TRANSFORM, UTM, box, features, mtl_text, read, write_raster
from tests.network.conftest import covered, disc, landscape

SHAPE = (140, 200)
LAKE = disc(SHAPE, 35, 35, 22)
# Two of each: ponds under duckweed, which look like land, and solar farms, which look like muddy water.
WEEDY = disc(SHAPE, 30, 100, 12) + disc(SHAPE, 30, 160, 12)
PANELS = disc(SHAPE, 100, 60, 12) + disc(SHAPE, 100, 140, 12)
GROUND = covered(landscape(LAKE), WEEDY, [0.05, 0.14, 0.07, 0.42, 0.13, 0.05])
GROUND = covered(GROUND, PANELS, [0.1, 0.12, 0.12, 0.06, 0.015, 0.01])
GROUND += np.random.default_rng(1).normal(0, 0.002, GROUND.shape)
ON_WEED, ON_PANELS = ("water", box(26, 34, 96, 104)), ("land", box(96, 104, 56, 64))


@pytest.mark.parametrize(
    ("labels", "weedy", "panels"),
    [([], 0, 1), ([ON_WEED], 1, 1), ([ON_PANELS], 0, 0), ([ON_WEED, ON_PANELS], 1, 0)],
)
def test_labels_overrule_the_network_on_ground_like_theirs_and_nowhere_else(saved, labels, weedy, panels):
    wet = classify(saved(GROUND), labels=features(*labels) if labels else None).R.values > 0
    assert wet[WEEDY == 1].mean() == pytest.approx(weedy, abs=0.02)
    assert wet[PANELS == 1].mean() == pytest.approx(panels, abs=0.02)
    rest = (WEEDY + PANELS == 0) & np.isin(LAKE, (0, 1))
    assert np.mean(wet[rest] != LAKE[rest]) < 0.003


def test_the_command_and_a_config_take_them_too(saved, tmp_path, cli):
    scene, labels = saved(GROUND), tmp_path / "fixes.gpkg"
    features(("pond", ON_WEED[1])).to_file(labels)
    assert "--positive" in cli("classify", scene, "--labels", labels, "-o", tmp_path / "a", status=2).err
    made = cli(
        "classify", scene, "--labels", labels, "--positive", "pond", "-o", tmp_path / "a", "--json"
    ).json
    assert (read(made["files"]["class"])[WEEDY == 1] == 2).mean() > 0.98
    assert "fixes.gpkg" in json.loads((tmp_path / "a" / "scene_model.json").read_text())["training"]["labels"]

    config, plain = tmp_path / "run.toml", 'scenes = ["scene.tif"]\nreport = false\n'
    for text, code in ((plain, 1), (f'{plain}[corrections]\nlabels = "fixes.gpkg"\npositive = "pond"', 2)):
        config.write_text(text)
        landclass.run(config)
        assert (read(tmp_path / "run_maps" / "scene_class.tif")[WEEDY == 1] == code).mean() > 0.98


def test_labels_that_cannot_be_used_are_refused(saved, model):
    with pytest.raises(InputError, match="Leave out --model"):
        classify(saved(GROUND), model, labels=features(ON_WEED))
    with pytest.raises(InputError, match="CRS"):
        classify(saved(GROUND), labels=features(("water", box(900, 910, 900, 910))))


def test_a_model_says_how_much_of_the_first_map_it_could_not_follow_and_where(
    saved, tmp_path, cli, monkeypatch
):
    """A stand-in network calls one small wood water, though it has the spectrum of all the forest."""
    drawn = from_network.draw_first_map

    def biased(*arguments):
        shares, hidden = drawn(*arguments)
        np.copyto(shares, 1, where=(arguments[2][0] == marked_blue))
        return FirstMap(shares, hidden)

    wood, values, marked_blue = disc(SHAPE, 96, 160, 5) > 0.5, landscape(LAKE), np.float32(0.03)
    values[0, wood] = marked_blue
    scene = saved(values)
    assert cli("classify", scene, "-o", tmp_path / "a", "--json").json["disagreement"]["water_km2"] < 0.01
    monkeypatch.setattr(from_network, "draw_first_map", biased)
    ran = cli("classify", scene, "-o", tmp_path / "b", "--json")
    found = ran.json["disagreement"]
    assert found["water_km2"] == pytest.approx(wood.sum() * 9e-4, rel=0.3) and "Look near" in ran.err
    (x,), (y,) = warp.transform("EPSG:4326", UTM, *([degrees] for degrees in found["places"][0]))
    assert ~TRANSFORM @ (x, y) == pytest.approx((160, 96), abs=8)


@pytest.mark.parametrize("roles", [["blue", "green", "red", "nir"], ["green", "red", "nir"]])
def test_fewer_bands_work_with_a_warning(saved, roles):
    with pytest.warns(LandclassWarning, match="Without shortwave infrared"):
        r = classify(saved(landscape(LAKE), roles=roles)).R.values
    assert np.mean((r > 0) != (LAKE > 0.5)) < 0.003


def test_an_mss_product_is_mapped_with_a_warning(tmp_path):
    name, path = "LM05_L1TP_198023_19900601_20200608_02_T2", [0.037, 0.019, 0.01, 0.007]
    scaling = {
        f"REFLECTANCE_{kind}_BAND_{n}": v for n in range(1, 5) for kind, v in (("MULT", 0.003), ("ADD", 0))
    }
    (tmp_path / f"{name}_MTL.txt").write_text(mtl_text(A={"SUN_ELEVATION": 90, **scaling}))
    for number, (band, air) in enumerate(zip(landscape(LAKE)[[1, 2, 3, 3]], path, strict=True), 1):
        write_raster(tmp_path / f"{name}_B{number}.TIF", np.rint((band + air) / 0.003).astype("uint8"))
    with pytest.warns(LandclassWarning, match="green, red, nir07, nir bands alone"):
        r = classify(tmp_path).R.values
    assert np.mean((r > 0) != (LAKE > 0.5)) < 0.003


def test_swir2_is_not_needed_but_nir_is(saved, recwarn):
    r = classify(saved(landscape(LAKE), roles=["blue", "green", "red", "nir", "swir1"])).R.values
    assert np.mean((r > 0) != (LAKE > 0.5)) < 0.003
    assert not [warning for warning in recwarn if "shortwave" in str(warning.message)]
    with pytest.raises(InputError, match="green, red and nir"):
        classify(saved(landscape(LAKE), "visible", ["blue", "green", "red"]))
