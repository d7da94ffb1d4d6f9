"""Accuracy on real labels, from LANDCLASS_TEST_DATA, at one seed. The benchmarks run five."""

import tarfile

import geopandas
import numpy as np
import pytest
from sklearn.metrics import f1_score

from benchmarks import datasets
from landclass import AGFBordersClassifier, assess, classify, train
from tests.builders import read


def water_share(classes):
    return float((classes == 2).sum() / (classes > 0).sum())


def test_the_main_job(data, tmp_path, cli):
    scene = data / "rstoolbox-lt5"
    polygons = geopandas.read_file(scene / "trainPolygons.shp")
    polygons[::2].to_file(tmp_path / "train.gpkg")
    cli(
        "train",
        scene,
        "--labels",
        tmp_path / "train.gpkg",
        "--field",
        "class",
        "--positive",
        "water",
        "-o",
        tmp_path / "m.json",
    )
    files = cli("classify", scene, "--model", tmp_path / "m.json", "-o", tmp_path, "--json").json["files"]
    cli("recalibrate", files["R"], "--threshold", "-0.8", "-o", tmp_path / "low.tif")
    assert 0.16 <= water_share(read(files["class"])) <= 0.19
    assert water_share(read(files["class"])) + 0.02 < water_share(read(tmp_path / "low.tif")) < 0.24
    assert assess(files["class"], polygons[1::2])["accuracy"] >= 0.995


def test_raleigh_keeps_to_direct_agf_and_to_the_land_cover_map(data):
    scene, folder = datasets.raleigh_files(data), data / "nc-landsat7"
    model = train(scene, folder / "landsat96_polygons.shp", field="label", positive="water")
    result = classify(scene, model).compute()
    fast, direct = result.R.values, classify(scene, model, method="direct").R.values
    fast, direct = fast[np.isfinite(fast)], direct[np.isfinite(direct)]
    assert np.corrcoef(fast, direct)[0, 1] >= 0.98
    assert np.mean((fast > 0) == (direct > 0)) >= 0.997
    assert np.mean((fast > -0.8) == (direct > -0.8)) >= 0.975
    assert assess(result, folder / "strata.tif", positive=6)["classes"][1]["f1"] >= 0.55


def test_tuning_on_few_polygons_keeps_the_smooth_metric_in_the_race(data):
    """A fitted metric leads among narrow filters here, by less than the noise, and gives an F1 of 0.52."""
    (s,) = datasets.raleigh_water(data, 0)
    found = AGFBordersClassifier().fit(s.samples, s.labels, s.groups).predict(s.tests)
    assert f1_score(s.truth == "water", found == "water") >= 0.59


@pytest.mark.parametrize(("load", "least"), [(datasets.statlog, 0.895), (datasets.brazil, 0.993)])
def test_many_classes(data, load, least):
    right = [
        AGFBordersClassifier().fit(s.samples, s.labels, s.groups).predict(s.tests) == s.truth
        for s in list(load(data, 0))[:2]
    ]
    assert np.concatenate(right).mean() >= least


def test_the_map_agrees_with_cfmask(data, tmp_path):
    path = data / "espa-sr-cfmask" / "LT50120312002300-SC20151009172149.tar.gz"
    with tarfile.open(path) as archive:
        member = next(member for member in archive if member.name.endswith("_cfmask.tif"))
        (tmp_path / "cfmask.tif").write_bytes(archive.extractfile(member).read())
    cfmask = read(tmp_path / "cfmask.tif")
    # CFmask calls only nearly pure pixels water, so it is compared where ours are 70% wet as well.
    truth, r = cfmask[cfmask <= 1] == 1, classify(path)["R"].values[cfmask <= 1]
    assert np.mean(r[truth] > 0) >= 0.985 and f1_score(truth, r > 0) >= 0.895
    assert f1_score(truth, r > 0.4) >= 0.935


def test_the_map_agrees_with_drawn_polygons(data):
    assert (
        assess(classify(data / "rstoolbox-lt5"), data / "rstoolbox-lt5" / "trainPolygons.shp")["accuracy"]
        >= 0.995
    )


def test_the_map_does_not_take_a_burn_scar_for_water(data):
    assert 0.002 < water_share(classify(next(data.glob("c2-crops/*227074_20190825*")))["class"].values) < 0.01


def test_the_map_has_both_the_black_and_the_muddy_river(data):
    """The boxes are model-labelled, from a look at the false-colour image."""
    classes = classify(next(data.glob("c2-crops/*231062*")))["class"].values
    black, muddy, city = classes[320:350, 70:120], classes[300:400, 420:460], classes[20:100, 20:150]
    assert min(water_share(black), water_share(muddy)) > 0.99
    assert water_share(city) < 0.02
