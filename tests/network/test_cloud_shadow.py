"""Simulated cloud shadow that no quality band has flagged."""

import numpy as np
import pytest

from landclass import classify, train
from tests.builders import box, features, write_product
from tests.network.conftest import covered, disc, landscape, spread

SHAPE = (250, 250)
WET = disc(SHAPE, 60, 60, 35)
SHADE = disc(SHAPE, 160, 130, 24, 4)
CLEAR_DAY = landscape(WET)
# What is left of each band in the shadow: skylight alone.
SKYLIGHT = spread([0.45, 0.34, 0.27, 0.16, 0.11, 0.1])
CLOUDY_DAY = covered(CLEAR_DAY * (1 - SHADE * (1 - SKYLIGHT)), disc(SHAPE, 190, 175, 26, 8))
IN_SHADOW = SHADE == 1
LABELS = [
    *(("water", box(row, row + 8, 55, 63)) for row in (40, 55, 70)),
    *(("land", box(5, 13, column, column + 8)) for column in (120, 170, 220)),
]
UNTUNED = {"metric": "standard", "wc": 5}


@pytest.fixture
def model(saved, tmp_path):
    """A model that has seen no shadow, and so takes it for water."""
    train(saved(CLEAR_DAY, "clear"), features(*LABELS), output=tmp_path / "model.json", **UNTUNED)
    return tmp_path / "model.json"


def test_shadow_that_would_be_read_as_water_is_masked_as_shadow(tmp_path, cli, model):
    product = write_product(tmp_path / "in", CLOUDY_DAY)
    made = cli("classify", product, "--model", model, "-o", tmp_path, "--json").json
    assert 0.95 * IN_SHADOW.sum() <= made["masked"]["shadow"] <= (SHADE > 0).sum()
    r = classify(product, model).R.values
    assert np.mean(r[IN_SHADOW] > 0) < 0.01 and (r[WET == 1] > 0).all()


def test_the_user_can_keep_the_shadow_and_mask_the_cloud(saved, model):
    r = classify(saved(CLOUDY_DAY), model, mask_flags="obscured").R.values
    assert np.mean(r[IN_SHADOW] > 0) > 0.95 and np.isnan(r[190, 175])


def test_shadow_that_is_read_as_land_stays_land(saved):
    scene = saved(CLOUDY_DAY)
    model = train(scene, features(*LABELS, ("land", box(150, 165, 120, 135))), **UNTUNED)
    assert np.mean(classify(scene, model).R.values[IN_SHADOW] < 0) > 0.95


def test_what_is_labelled_as_water_is_not_masked_as_shadow(saved):
    scene = saved(CLOUDY_DAY)
    model = train(scene, features(*LABELS, ("water", box(150, 165, 120, 135))), **UNTUNED)
    assert np.mean(classify(scene, model).R.values[IN_SHADOW] > 0) > 0.95


def test_without_labels_shadow_is_not_water_and_a_shaded_lake_is(saved):
    over_lake = disc(SHAPE, 60, 80, 25, 4)
    r = classify(saved(CLOUDY_DAY * (1 - over_lake * (1 - SKYLIGHT)))).R.values
    assert np.mean(r[IN_SHADOW] > -0.8) < 0.01
    assert np.mean(r[(WET == 1) & (over_lake == 1)] > 0) > 0.95


def test_tiles_change_no_pixel(saved, model):
    scene = saved(np.tile(CLOUDY_DAY, (1, 1, 2)))
    whole = classify(scene, model).R.values
    np.testing.assert_array_equal(classify(scene, model, chunks=101).R.values, whole)
