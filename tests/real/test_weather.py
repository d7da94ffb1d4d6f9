"""Bad weather, as `benchmarks.weather` measures it, on ground that the network was not trained on."""

import numpy as np
import pytest

from benchmarks import cloud_mask, weather
from benchmarks.water import by_landclass


@pytest.mark.parametrize(
    "effect", ["Glint of 0.12", "Haze of 0.12", "Cloud of 10%", "Over-correction", "Bloom"]
)
def test_water_holds_under_a_simulated_effect(data, effect):
    ground = weather.ground_of(data, weather.UNSEEN[0])
    lost, flooded, masked = weather.weather_scores(ground, weather.EFFECTS[effect], by_landclass)
    assert lost <= 0.05 and flooded <= 0.01 and masked <= 0.05


def test_a_hazy_lake_is_found(data):
    assert weather.chip_f1(sorted(data.glob("hazy-lake/???.tif")), by_landclass) >= 0.9


def test_the_cloud_mask_masks_real_cloud_and_not_roofs_surf_or_snow(data):
    scores = cloud_mask.cloud_scores(data, cloud_mask.by_landclass)
    chip, clear_chip, sea, *bright = (share for _, share in scores)
    assert chip >= 0.6 and sea >= 0.95 and np.max([clear_chip, *bright]) <= 0.03
