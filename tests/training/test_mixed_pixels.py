"""R against the true wet share of simulated scenes, which are drawn finely and then averaged."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from landclass import LandclassWarning, Model, classify, train
from landclass.agf.filter import Filter
from landclass.agf.shares import Shares, sampling_priorities, thinned
from landclass.training import patches
from landclass.training.mixed_pixels import mixed_pixels
from tests.builders import FOREST, ROLES, SOIL, WATER, box, features, read, write_raster

FINE = 8
MUDDY = np.array([0.06, 0.09, 0.10, 0.05, 0.01, 0.006])
ICE = np.array([0.32, 0.33, 0.31, 0.19, 0.011, 0.01])
SHADED_SNOW = np.array([0.3, 0.25, 0.2, 0.14, 0.005, 0.004])
SURF = np.array([0.26, 0.26, 0.24, 0.19, 0.07, 0.04])
LAVA = np.array([0.096, 0.068, 0.055, 0.056, 0.045, 0.04])
SHADE = FOREST * [0.5, 0.42, 0.38, 0.3, 0.2, 0.15]


def averaged(fine):
    return fine.reshape(len(fine) // FINE, FINE, -1, FINE).mean(axis=(1, 3))


def blend(wet, water=WATER, land=FOREST, seed=0):
    rng = np.random.default_rng(seed)
    vigour = 1 + 0.4 * ndimage.gaussian_filter(rng.normal(size=wet.shape), 2)
    values = wet * water[:, None, None] + (1 - wet) * land[:, None, None] * vigour
    return values + rng.normal(0, 0.002, values.shape)


def saved(folder, values):
    return write_raster(folder / "scene.tif", values.astype("float32"), names=ROLES)


@pytest.fixture(scope="module")
def lakes(tmp_path_factory):
    noise = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(120 * FINE,) * 2), 3 * FINE)
    wet = averaged(noise > np.quantile(noise, 0.8))
    corners = {
        name: np.argwhere(ndimage.minimum_filter(wet == share, 3, mode="constant"))
        for name, share in (("water", 1), ("land", 0))
    }
    labels = features(
        *(
            (name, box(r - 1, r + 2, c - 1, c + 2))
            for name, places in corners.items()
            for r, c in places[:: len(places) // 12]
        )
    )
    return saved(tmp_path_factory.mktemp("lakes"), blend(wet)), wet, labels


def error_on_shores(result, wet):
    mixed = (wet > 0) & (wet < 1)
    return np.sqrt(np.mean(((1 + result.R.values[mixed]) / 2 - wet[mixed]) ** 2))


def test_polygons_teach_the_wet_share_unless_training_is_plain(lakes, tmp_path, cli):
    scene, wet, labels = lakes
    model = train(scene, labels, output=tmp_path / "m.json")
    plain = train(scene, labels, plain=True)
    assert error_on_shores(classify(scene, model), wet) < 0.08
    assert error_on_shores(classify(scene, Model.load(tmp_path / "m.json"), method="direct"), wet) < 0.08
    assert error_on_shores(classify(scene, plain), wet) > 0.18
    assert (model.info()["samples"], plain.info()["mixed_samples"]) == (plain.info()["samples"], 0)

    made = cli("classify", scene, "--model", tmp_path / "m.json", "-o", tmp_path, "--json").json
    land, water = made["classes"]
    assert water["expected_km2"] == pytest.approx(wet.sum() * 9e-4, rel=0.03)
    assert water["expected_km2"] == pytest.approx(((1 + read(made["files"]["R"]) / 1e4) / 2).sum() * 9e-4)
    assert land["expected_km2"] + water["expected_km2"] == pytest.approx(wet.size * 9e-4)
    moved = cli(
        "recalibrate",
        made["files"]["R"],
        "--threshold",
        -0.8,
        "--min-area",
        1,
        "-o",
        tmp_path / "a.tif",
        "--json",
    )
    assert moved.json["classes"][1]["expected_km2"] == water["expected_km2"]


def test_the_network_teaches_the_wet_share(lakes):
    scene, wet, _ = lakes
    result = classify(scene).compute()
    assert error_on_shores(result, wet) < 0.17
    assert float((1 + result.R).sum() / 2) == pytest.approx(wet.sum(), rel=0.1)
    assert (result.R.values[wet == 0] > -0.8).mean() < 0.01


@pytest.mark.parametrize(
    ("width", "water", "land"),
    [
        (1.2, WATER, FOREST),
        (0.9, MUDDY, FOREST),
        (0.9, WATER, FOREST),
        (1.2, MUDDY, SOIL),
        (1.5, WATER, SOIL),
    ],
)
def test_a_small_scene_with_one_narrow_river_finds_it(tmp_path, width, water, land):
    rows, columns = np.indices((60 * FINE,) * 2) / FINE
    wet = averaged(np.abs(rows - 30 - 3 * np.sin(columns / 7)) < width / 2)
    found = classify(saved(tmp_path, blend(wet, water, land)), threshold=-0.8)["class"].values == 2
    pieces = ndimage.label(found, np.ones((3, 3)))[0]
    assert set(pieces[:, 0]) & set(pieces[:, -1]) - {0}
    assert found[wet == 0].mean() < 0.01


@pytest.mark.parametrize(
    "impostor", [SHADE, ICE, SHADED_SNOW, LAVA], ids=["shade", "ice", "shaded snow", "lava"]
)
def test_an_impostor_is_land_and_the_lake_stays(tmp_path, impostor):
    wet = np.zeros((80, 80))
    wet[5:25, 5:25] = 1
    values = blend(wet)
    if impostor is LAVA:  # that spectrum was seen through the air; at the surface it would be glinting water
        values += np.reshape([0.066, 0.037, 0.019, 0.007, 0, 0], (6, 1, 1))
    values[:, 40:75, 30:75] = blend(np.zeros((35, 45)), land=impostor)
    r = classify(saved(tmp_path, values)).R.values
    assert r[6:24, 6:24].min() > 0.8
    assert (r[40:75, 30:75] > 0).mean() < 0.01


def test_surf_is_not_sure_land(tmp_path):
    values = blend(1.0 * (np.indices((60, 60))[1] < 30), land=SOIL)
    values[:, :, 26:30] = blend(np.zeros((60, 4)), land=SURF)
    assert np.median(classify(saved(tmp_path, values)).R.values[:, 26:30]) > 0


def test_dry_land_is_said_to_be_dry(tmp_path):
    with pytest.warns(LandclassWarning, match="found no water"):
        assert classify(saved(tmp_path, blend(np.zeros((50, 50))))).R.max() == -1


def test_a_large_scene_finds_its_one_pond_whatever_the_tiling(tmp_path, monkeypatch):
    monkeypatch.setattr(patches, "WHOLE_SCENE_PIXELS", 0)
    wet = np.zeros((700, 650))
    wet[401:405, 333:337] = 1
    scene = saved(tmp_path, blend(wet))
    first, second = (classify(scene, chunks=chunks).compute() for chunks in (None, 300))
    np.testing.assert_array_equal(first.R, second.R)
    np.testing.assert_array_equal(first["class"] == 2, wet == 1)


@given(st.integers(0, 99))
def test_the_gradient_of_weighted_votes_matches_central_differences(seed):
    rng = np.random.default_rng(seed)
    points, at = rng.normal(size=(60, 3)), rng.normal(size=(1, 3))
    direct = Filter(points, rng.exponential(size=(60, 2)), np.ones(2), 6, 60)
    steps = [direct.r_and_gradient(at + sign * 1e-5 * np.eye(3))[0] for sign in (1, -1)]
    np.testing.assert_allclose(direct.r_and_gradient(at)[1][0], (steps[0] - steps[1]) / 2e-5, atol=1e-4)


def test_thinning_keeps_the_ground_and_its_share():
    rng = np.random.default_rng(0)
    shares = rng.random(50_000) ** 8
    pool = Shares(
        (1 - shares[:, None]) * FOREST + rng.normal(0, 0.02, (50_000, 6)),
        shares,
        rng.exponential(size=50_000),
    )
    draws = [thinned(pool, sampling_priorities(pool, rng), 4000, rng) for _ in range(25)]
    assert {len(kept.shares) for kept in draws} == {4000}
    # One draw's totals are out by about 5%.
    np.testing.assert_allclose(Shares.joined(draws).votes.sum(axis=0) / 25, pool.votes.sum(axis=0), rtol=0.02)


def test_thinned_blocks_are_true_blends_and_stand_for_all_the_ground():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(8, 64, 64)), (0, 6, 6))
    wet = (noise * 60 + 0.5).clip(0, 1).astype("float32")
    wet[:, :3] = np.nan
    values = np.array([wet, 2 - wet])
    sample = patches.Patches(values, wet > 1, np.arange(1.0, 9), np.zeros((8, 2)), np.empty((8, 0)))
    whole, few = (
        mixed_pixels(sample, wet, np.random.default_rng(0), graded=True, most_plain=most)
        for most in (10**6, 2000)
    )
    assert len(whole.shares) == 8 * (61 * 64 + 60 * 63 + 59 * 62) > 2 * len(few.shares)
    np.testing.assert_allclose(few.values, np.column_stack([few.shares, 2 - few.shares]), atol=1e-5)
    np.testing.assert_allclose(few.votes.sum(axis=0), whole.votes.sum(axis=0), rtol=0.03)
