"""R on real ground, as `benchmarks.water` measures it. Bounds leave room for another processor's rounding."""

import numpy as np
import pytest
from scipy import ndimage
from sklearn.metrics import f1_score

from benchmarks import datasets, water
from landclass import AGFBordersClassifier, classify


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("Flood", {"f1": 0.858}, {"brier": 0.056, "sure": 0.01}),
        ("Cloudy", {"found": 0.18}, {"impostor": 0.023, "sure": 0.01}),
        ("Glaciers", {"f1": 0.89}, {"impostor": 0.01, "sure": 0.005}),
        ("Lake Superior", {"f1": 0.96}, {"sure": 0.025}),
    ],
)
def test_independent_labels(data, name, least, most):
    scores = water.LABELLED[name](data, water.by_landclass)
    assert all(scores[key] >= bound for key, bound in least.items()), scores
    assert all(scores[key] <= bound for key, bound in most.items()), scores


@pytest.mark.parametrize("name", ["Brazil", "Alberta", "Manaus", "New England", "polygons"])
def test_mixed_pixels(data, name):
    mapper = water.from_polygons(data) if name == "polygons" else water.by_landclass
    scores = water.mixed_scores(next(data.glob(water.MIXED.get(name, "rstoolbox-lt5"))), mapper)
    assert scores["rmse"] <= 0.175 and abs(scores["area"]) <= 0.085, scores
    assert scores["found"] >= 0.8 and scores["flooded"] <= (0.029 if name == "Manaus" else 0.012), scores


def test_a_glacier_basin_has_next_to_no_water(data):
    scores = water.terrain_scores(data)
    assert scores["landclass"][0] <= 0.01
    assert scores["landclass --dem"][0] <= 0.015 and scores["landclass --dem"][1] <= 0.25


def test_albertas_river_is_unbroken_and_its_fields_are_dry(data):
    wet = classify(data / "alberta-l8-c2l2", threshold=-0.8)["class"].values == 2
    pieces = ndimage.label(wet, np.ones((3, 3)))[0]
    assert np.ptp(np.nonzero(pieces == np.bincount(pieces[wet]).argmax())[1]) > 450
    assert wet.mean() < 0.035


@pytest.mark.parametrize("name", ["lt5_fmask", "le7_fmask"])
def test_montana_keeps_its_lake_and_loses_its_shadows(data, name):
    """The boxes are model-labelled, from a look at the false-colour image."""
    r = classify(data / "montana-l5-l7-l8" / name).R.values
    assert np.nanmedian(r[110:140, 140:190]) > 0.9
    assert np.mean(r[:, 270:] > 0) < 0.007


def test_a_table_without_groups_is_not_overfitted(data):
    split = next(datasets.raleigh_ungrouped(data, 0))
    mapped = AGFBordersClassifier().fit(split.samples, split.labels).predict(split.tests)
    assert f1_score(split.truth == "water", mapped == "water") >= 0.55
