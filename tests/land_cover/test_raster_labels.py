"""Training on a raster of classes."""

import numpy as np
import pytest
from affine import Affine
from hypothesis import given, settings, strategies
from rasterio import CRS, warp
from scipy import ndimage

import landclass
from landclass import InputError, LandclassWarning
from landclass.geo.grid import Grid
from landclass.training.raster_patches import FEWEST_INSIDE, UNLABELLED, choose_pixels
from tests.advice import advised
from tests.builders import L8, TRANSFORM, UTM, lake, lake_labels, write_product, write_raster

ROWS, COLUMNS = np.indices((60, 80))
# The classes of `lake`, as WorldCover numbers them, and the ground away from its mixed shore.
TRUTH = np.where(COLUMNS < 40, 80, np.where(ROWS < 30, 10, 60)).astype(np.uint8)
PURE = abs(COLUMNS - 40) > 5
QUICK = {"max_samples": 300, "metric": "standard", "borders": 20}


def agreement(scene, model, truth=TRUTH):
    return np.mean((landclass.classify(scene, model)["class"].values == truth)[PURE])


@settings(max_examples=25)
@given(strategies.integers(0, 10**6), strategies.integers(3, 40), strategies.integers(20, 400))
def test_pixels_lie_inside_whole_patches_in_any_tiling(seed, side, cap):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(50, 60)), 2)
    values = np.array([UNLABELLED, 1, 2, 7], np.int32)[np.digitize(field, [-0.15, 0, 0.2])]
    grid = Grid(values.shape, TRANSFORM, CRS.from_user_input(UTM))
    whole, tiled = (
        choose_pixels(lambda window: values[window.slices], grid, grid.window.split((n, n)), cap, 0)
        for n in (100, side)
    )
    assert set(tiled) == set(values.ravel()) - {UNLABELLED}
    for value, (rows, columns, patches, class_pixels) in tiled.items():
        np.testing.assert_array_equal([rows, columns], whole[value][:2])
        inside = ndimage.binary_erosion(values == value, np.ones((3, 3)), border_value=1)
        assert class_pixels == np.sum(values == value)
        assert inside[rows, columns].sum() == min(cap, inside.sum())
        assert len(rows) == min(cap, class_pixels, max(inside.sum(), FEWEST_INSIDE))
        true_patches = ndimage.label(values == value)[0][rows, columns]
        assert len({*zip(patches, true_patches, strict=True)}) == len({*patches}) == len({*true_patches})


def test_tiles_of_another_tools_map_on_another_grid(scene, tmp_path):
    (west,), (north,) = warp.transform(UTM, "EPSG:4326", [TRANSFORM.c - 200], [TRANSFORM.f + 200])
    degrees, fine = Affine(1e-4, 0, west, 0, -1e-4, north), np.zeros((240, 440), np.uint8)
    warp.reproject(TRUTH, fine, TRANSFORM, src_crs=UTM, dst_transform=degrees, dst_crs="EPSG:4326")
    tiles = [
        write_raster(
            tmp_path / f"{top}.tif",
            fine[top : top + 120],
            degrees @ Affine.translation(0, top),
            "EPSG:4326",
            nodata=0,
        )
        for top in (0, 120)
    ]
    model = landclass.train(
        scene, tiles, codes="10=forest,20=shrub,60=soil,80=water", keep_codes=True, **QUICK
    )
    assert model.classes == ("forest", "soil", "water")
    assert agreement(scene, model) > 0.99


def test_a_quarter_of_the_labels_may_be_wrong(scene, tmp_path):
    rng = np.random.default_rng(0)
    wrong = np.kron(
        rng.choice([0, 10, 60, 80], (12, 16), p=[0.625, 0.125, 0.125, 0.125]), np.ones((5, 5), int)
    )
    labels = np.where(wrong, wrong, TRUTH).astype(np.uint8)
    assert np.mean(labels != TRUTH) > 0.2
    with pytest.warns(LandclassWarning, match="kept out of training is poor"):
        model = landclass.train(
            scene, write_raster(tmp_path / "labels.tif", labels), keep_codes=True, **QUICK
        )
    assert agreement(scene, model) > 0.97


def test_our_map_is_carried_to_another_season_with_its_names_and_codes(scene, kept_model, tmp_path, cli):
    dry_season = write_product(tmp_path / "dry", lake(seed=1)[[2, 1, 0, 4, 3, 5]] + 0.01)
    earlier = landclass.classify(scene, kept_model, output=tmp_path)
    for labels in (earlier, tmp_path / f"{L8}_class.tif"):
        model = landclass.train(dry_season, labels, **QUICK)
        assert model.classes == ("forest", "soil", "water")
        assert agreement(dry_season, model) > 0.99
    with pytest.warns(LandclassWarning, match="was trained on .*_class.tif, so these scores are optimistic"):
        assert landclass.assess(landclass.classify(dry_season, model), labels)["trained_on_reference"]
    (tmp_path / "run.toml").write_text(
        f"scenes = ['dry']\nreport = false\n[train]\nlabels = '{labels}'\nmax_samples = 99"
    )
    assert cli("run", tmp_path / "run.toml", "--json").json["mosaic"]["classes"][2]["code"] == 80


def test_labels_under_cloud_give_no_samples(tmp_path):
    values = lake()
    values[:, 5:25, 50:75] = np.array([0.6, 0.6, 0.6, 0.62, 0.5, 0.4])[:, None, None]
    cloudy, labels = write_product(tmp_path / "cloudy", values), TRUTH.copy()
    labels[8:22, 53:72] = 60  # a whole patch under the cloud
    model = landclass.train(cloudy, write_raster(tmp_path / "labels.tif", labels), **QUICK)
    assert not landclass.classify(cloudy, model)["class"].values[8:22, 53:72].any()


def test_a_0_that_may_be_unlabelled_is_asked_about(scene, tmp_path):
    labels = write_raster(tmp_path / "labels.tif", TRUTH * PURE)
    with pytest.raises(InputError, match="whether 0 is a class") as refusal:
        landclass.train(scene, labels)
    with pytest.warns(LandclassWarning, match="does not name 0"):
        model = landclass.train(scene, labels, codes=advised(str(refusal.value), "--codes")[1], **QUICK)
    assert model.classes == ("10", "60", "80")


def test_what_is_no_map_of_classes_is_refused(scene, model, tmp_path):
    classes = write_raster(tmp_path / "classes.tif", TRUTH)
    landclass.classify(scene, model, output=tmp_path)
    for labels, cause in (
        (write_raster(tmp_path / "ndvi.tif", lake()[3].astype("f4")), "not a map of classes"),
        (
            write_raster(tmp_path / "far.tif", TRUTH, TRANSFORM @ Affine.translation(500, 0)),
            "has no class on",
        ),
        (tmp_path / f"{L8}_R.tif", "Give the class raster"),
        ([classes, lake_labels()], "both rasters and vectors"),
        ([classes, tmp_path / f"{L8}_class.tif"], "do not stand for the same classes"),
    ):
        with pytest.raises(InputError, match=cause):
            landclass.train(scene, labels)
    with pytest.raises(InputError, match="classes.tif is a raster. To learn from a raster"):
        landclass.classify(scene, labels=classes)
