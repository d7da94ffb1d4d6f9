"""What a release could do, and what it stored, keeps working. Add to these files; never change them."""

import json
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas
import pytest

import landclass
from landclass.batch.config import load_config
from tests.builders import read
from tests.compatibility.surface import surface

HERE = Path(__file__).parent


def having(name):
    folders = sorted(path.parent for path in HERE.glob(f"release-*/{name}"))
    return pytest.mark.parametrize("release", folders, ids=lambda path: path.name)


releases = having("scene.tif")


def cut_to(new, old):
    """Without the keys that were added since."""
    if isinstance(old, dict):
        return {key: cut_to(new[key], old[key]) for key in old}
    return [cut_to(*pair) for pair in zip(new, old, strict=True)] if isinstance(old, list) else new


def test_the_public_surface_is_the_pinned_one():
    assert surface() == (HERE / "surface.txt").read_text().splitlines()


@releases
@pytest.mark.parametrize(
    ("name", "kind", "step"), [("water", "R", 1), ("cover", "probability", 1), ("depth", "value", 1e-3)]
)
def test_a_stored_model_gives_its_stored_map(release, tmp_path, name, kind, step):
    model = landclass.Model.load(release / f"{name}.json")
    landclass.classify(release / "scene.tif", model, probabilities=kind == "probability", output=tmp_path)
    stored = release / name / f"scene_{kind}.tif"
    np.testing.assert_allclose(read(tmp_path / stored.name, None), read(stored, None), atol=step)
    model.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == (release / f"{name}.json").read_bytes()


@releases
def test_a_stored_map_opens_whole(release, tmp_path, cli):
    facts = cli("info", release / "water" / "scene_class.tif", "--json").json
    assert (facts["classes"], facts["threshold"]) == (["other", "water"], -0.8)
    assert facts["model"] == landclass.Model.load(release / "water.json").hash
    cli("recalibrate", release / "water" / "scene_R.tif", "--threshold", -0.8, "-o", tmp_path / "again.tif")
    np.testing.assert_array_equal(read(tmp_path / "again.tif"), read(release / "water" / "scene_class.tif"))


@releases
def test_a_stored_config_runs(release, tmp_path, cli):
    cli("run", release / "region.toml", "-o", tmp_path)
    np.testing.assert_array_equal(
        read(tmp_path / "mosaic_class.tif"), read(release / "water" / "scene_class.tif")
    )


@releases
def test_a_stored_run_folder_is_resumed(release, tmp_path, cli):
    here = shutil.copytree(release, tmp_path / "region")
    # git keeps no times, so the files get back those that the run saw.
    os.utime(here / "scene.tif", (1_600_000_000,) * 2)
    for record in (here / "run" / ".landclass").glob("*.json"):
        for name, (_, changed) in json.loads(record.read_text())["files"].items():
            os.utime(here / "run" / name, ns=(changed, changed))
    before = json.loads((release / "run" / "manifest.json").read_text())
    ran = cli("run", here / "run.toml")
    assert ("scene: up to date" in ran.out) == (before["landclass_version"] == landclass.__version__)
    after = json.loads((here / "run" / "manifest.json").read_text())
    for old, new in ((before["scenes"][0], after["scenes"][0]), (before["mosaic"], after["mosaic"])):
        assert set(old.pop("warnings")) <= set(new["warnings"])
        assert cut_to(new, old) == old | {"source": new["source"]}
    np.testing.assert_array_equal(read(here / "run" / "mosaic_R.tif"), read(release / "run" / "mosaic_R.tif"))


@having("time.toml")
def test_a_stored_config_over_time_gives_its_stored_series_and_change(release, tmp_path, cli):
    cli("run", release / "time.toml", "-o", tmp_path)
    stored, found = (pandas.read_csv(folder / "series.csv") for folder in (release / "time", tmp_path))
    assert list(found)[: stored.shape[1]] == list(stored)
    measured = ["zone", "date", "clear_share", "observed_km2", "estimated_km2"]
    pandas.testing.assert_frame_equal(found[measured], stored[measured], rtol=0.01)
    change = release / "time" / "change_class.tif"
    np.testing.assert_array_equal(read(tmp_path / change.name), read(change))
    assert len(landclass.sample(change, per_class=3)) == 6
    cli(
        "report",
        tmp_path / "mosaic_R.tif",
        "--series",
        change.with_name("series.csv"),
        "-o",
        tmp_path / "a.html",
    )


@having("flood.toml")
def test_a_stored_flood_keeps_its_areas_and_says_how_it_was_made(release, tmp_path, cli):
    cli("run", release / "flood.toml", "-o", tmp_path)
    stored = release / "flood" / "flood_class.tif"
    np.testing.assert_array_equal(read(tmp_path / stored.name), read(stored))
    table, found = (pandas.read_csv(folder / "zone_areas.csv") for folder in (stored.parent, tmp_path))
    pandas.testing.assert_frame_equal(found[list(table)], table)
    again = landclass.areas(stored, zones=release / "zones.geojson")
    np.testing.assert_allclose(again["area_ha"], table["area_ha"][: len(again)])
    assert "Normal water is ground" in landclass.report(stored, tmp_path / "a.html").read_text("utf-8")


@having("guided.json")
def test_a_stored_screen_masks_the_same_cloud(release):
    stored, found = (
        read(release / "guided" / "cloudy_R.tif"),
        landclass.classify(release / "cloudy.tif", release / "guided.json"),
    )
    assert 0 < np.mean(stored == -32768) < 1
    np.testing.assert_allclose(found["R"], np.where(stored == -32768, np.nan, stored / 1e4), atol=2e-4)


@having("catalogue.toml")
def test_a_stored_config_of_a_catalogue_loads(release):
    stac = load_config(release / "catalogue.toml").stac
    assert (stac.catalogue, stac.requester_pays) == ("earth-search", True)


@releases
def test_a_stored_sample_gives_its_stored_estimates(release):
    found = landclass.assess(release / "run" / "scene_class.tif", release / "sample.csv")
    stored = json.loads((release / "sample_accuracy.json").read_text())
    assert stored["areas"]
    assert cut_to(found, stored) == stored


@releases
def test_pickled_estimators_and_models_give_their_stored_answers(release):
    stored = pickle.loads((release / "estimators.pickle").read_bytes())
    for estimator, answer in zip(stored["estimators"], stored["answers"], strict=True):
        predict = getattr(estimator, "predict_proba", estimator.predict)
        np.testing.assert_allclose(predict(stored["rows"]), answer, atol=1e-5)
    model = pickle.loads((release / "water.pickle").read_bytes())
    assert model.hash == landclass.Model.load(release / "water.json").hash
    r = landclass.classify(release / "scene.tif", model)["R"]
    np.testing.assert_allclose(r, read(release / "water" / "scene_R.tif") / 1e4, atol=2e-4)
