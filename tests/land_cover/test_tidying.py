"""--smooth and --min-area, for any number of classes."""

import numpy as np
import pytest
from hypothesis import given, strategies
from rasterio.features import sieve
from scipy import ndimage

import landclass
from landclass import InputError
from landclass.maps.majority import majority
from tests.builders import L8, lake, read, write_map, write_product

COVER = {"classes": ("crops", "forest", "soil", "water"), "threshold": None}


def by_scipy(classes, radius):
    def vote(square):
        own, votes = int(square[len(square) // 2]), np.bincount(square.astype(int), minlength=2)
        votes[0] = 0
        return own if not own or votes[own] == votes.max() else votes.argmax()

    return ndimage.generic_filter(classes, vote, 2 * radius + 1, mode="constant")


def speckle(shape, seed=0, classes=4):
    return np.random.default_rng(seed).integers(0, classes + 1, shape, np.uint8)


@pytest.fixture(scope="module")
def noisy_scene(tmp_path_factory):
    values = lake()
    shuffled = np.random.default_rng(0).permutation(values, axis=2)
    values = np.where(np.random.default_rng(1).random(values.shape[1:]) < 0.3, shuffled, values)
    return write_product(tmp_path_factory.mktemp("noisy"), values)


@given(
    strategies.integers(0, 10**6),
    strategies.tuples(strategies.integers(1, 20), strategies.integers(1, 20)),
    strategies.integers(1, 9),
    strategies.integers(1, 8),
)
def test_the_majority_is_that_of_scipy(seed, shape, radius, classes):
    pixels = speckle(shape, seed, classes)
    np.testing.assert_array_equal(majority(pixels, radius), by_scipy(pixels, radius))


def test_tiling_changes_no_pixel_of_a_large_map(tmp_path):
    pixels = speckle((1100, 1060))
    source = write_map(tmp_path / "a_class.tif", pixels, kind="class", **COVER)
    landclass.recalibrate(source, smooth=3, output=tmp_path / "smooth.tif")
    np.testing.assert_array_equal(read(tmp_path / "smooth.tif"), majority(pixels, 3))


@pytest.mark.parametrize("which", ["model", "cover_model"])
def test_classify_smooths_the_classes_alone_in_any_tiling(noisy_scene, tmp_path, request, which):
    model = request.getfixturevalue(which)
    raw = landclass.classify(noisy_scene, model, probabilities=True)
    expected = by_scipy(raw["class"].values, 2)
    assert (expected != raw["class"]).mean() > 0.05
    for chunks in (None, 16):
        smooth = landclass.classify(
            noisy_scene, model, probabilities=True, smooth=2, chunks=chunks, output=tmp_path / str(chunks)
        )
        np.testing.assert_array_equal(smooth["class"], expected)
        np.testing.assert_array_equal(smooth["R"], raw["R"])
        np.testing.assert_array_equal(smooth["probability"], raw["probability"])


def test_many_classes_are_tidied_without_probabilities_and_the_methods_say_how(
    noisy_scene, cover_model, tmp_path, cli
):
    cli("classify", noisy_scene, "--model", cover_model, "--smooth", 1, "-o", tmp_path)
    smooth = read(tmp_path / f"{L8}_class.tif")
    for kind in ("R", "class"):
        tidy = tmp_path / f"from_{kind}.tif"
        ran = cli("recalibrate", tmp_path / f"{L8}_{kind}.tif", "--min-area", 0.9, "-o", tidy, "--json")
        np.testing.assert_array_equal(read(tidy), sieve(smooth, 10, mask=smooth > 0, connectivity=8))
        assert [row["pixels"] for row in ran.json["classes"]] == np.bincount(read(tidy).ravel())[1:].tolist()
    cli("report", tidy, "-o", tmp_path / "report.html")
    assert (
        "A pixel has the likeliest of 3 classes. The classes were smoothed by a majority filter of 3 by 3 "
        "pixels. Patches under 0.9 ha were then merged"
    ) in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("probabilities", ["true", "false"])
def test_a_run_smooths_its_scenes_and_its_mosaic_once(noisy_scene, cover_model, tmp_path, cli, probabilities):
    config = (
        f"scenes = ['{noisy_scene}']\nmodel = '{cover_model}'\nprobabilities = {probabilities}\nsmooth = 1"
    )
    (tmp_path / "run.toml").write_text(config)
    cli("run", tmp_path / "run.toml", "-o", tmp_path)
    expected = by_scipy(landclass.classify(noisy_scene, cover_model)["class"].values, 1)
    for name in (L8, "mosaic"):
        np.testing.assert_array_equal(read(tmp_path / f"{name}_class.tif"), expected)
    assert (tmp_path / "report.html").read_text("utf-8").count("majority filter of 3 by 3") == 1


def test_a_mosaic_is_smoothed(noisy_scene, cover_model, tmp_path):
    raw = landclass.classify(noisy_scene, cover_model)
    smooth = landclass.mosaic([raw], tmp_path, smooth=2)
    np.testing.assert_array_equal(smooth["class"], by_scipy(raw["class"].values, 2))


@pytest.mark.parametrize("smooth", [-1, 1.5, 51])
def test_a_bad_radius_is_refused(scene, model, tmp_path, smooth):
    with pytest.raises(InputError, match="whole number of pixels from 0 to 50"):
        landclass.classify(scene, model, smooth=smooth, output=tmp_path)
