"""Real Sentinel-2 and HLS products, and the check of the pixels on every real scene."""

import math
import shutil

import numpy as np
import pytest

from benchmarks import datasets
from landclass import LandclassWarning, classify, open_scene, train
from landclass.errors import collect_warnings
from landclass.scenes.checks import check_pixels
from landclass.scenes.families.mtl import parse_metadata
from landclass.scenes.locate import load_scene
from landclass.scenes.options import SceneOptions
from landclass.scenes.products import SENSORS, parse_product
from tests.builders import read


def test_irelands_safe_finds_its_lakes_and_masks_its_cloud(data, tmp_path):
    folder = data / "ireland-s2-safe"
    scl, result = read(next(folder.rglob("*_SCL_60m.jp2"))), classify(folder)
    classes = result["class"].values
    assert np.mean(classes[scl == 6] == 2) >= 0.88
    assert not classes[np.isin(scl, (3, 8, 9, 10))].any()
    assert np.mean(classes[scl == 4] == 2) < 0.005
    np.testing.assert_array_equal(
        open_scene(shutil.make_archive(str(tmp_path / "a"), "zip", folder)), open_scene(folder)
    )
    with pytest.warns(LandclassWarning, match="give --offset -0.1"):
        classify(folder, offset=0)
    # Without its metadata, the pixels tell the offset.
    shutil.copytree(next(folder.rglob("R60m")), tmp_path / "bands")
    np.testing.assert_array_equal(open_scene(tmp_path / "bands"), open_scene(folder))


def test_louisianas_granule_maps_from_any_band(data):
    folder = data / "louisiana-hls"
    expected = open_scene(folder)
    for path in folder.glob("HLS*"):
        np.testing.assert_array_equal(open_scene(path), expected)
    classes, theirs = (
        classify(next(folder.glob("*B11.tif")))["class"].values,
        read(next(folder.glob("dswx*"))),
    )
    assert np.mean(classes[(theirs == 1) & (classes > 0)] == 2) > 0.9
    assert expected.attrs["sun"] == pytest.approx((145.0, 59.28), abs=0.01)


def test_the_check_is_quiet_on_every_clean_scene(data):
    patterns = (
        "c2-crops/* montana*/* espa*/* eodatasets-layouts/L* alberta* rstoolbox* ireland* "
        "louisiana* penn*/toa* ponce*/s2* sen1*/*9.tif ukis*/*5.tif"
    )
    scenes = [path for pattern in patterns.split() for path in data.glob(pattern)]
    assert len(scenes) > 30
    for what in [*scenes, datasets.raleigh_files(data), sorted(data.glob("athabasca-hls/*_B*"))]:
        scene = load_scene(what, SceneOptions())
        with collect_warnings() as warnings:
            check_pixels(scene)
        assert not warnings


def test_old_products_use_the_irradiance_that_collection_metadata_implies(data):
    checked = set()
    for path in data.glob("mtl-zoo/**/L[MTE]0*_02_T*MTL.*"):
        metadata, product = parse_metadata(path.read_bytes(), path.name), parse_product(path.name[:40])
        sensor = SENSORS[product.letter, product.satellite]
        for role, irradiance in sensor.irradiance.items():
            radiance, reflectance = (
                metadata.number(f"{k}_MAXIMUM_BAND_{sensor.numbers[role]}")
                for k in ("RADIANCE", "REFLECTANCE")
            )
            if radiance and reflectance:
                implied = math.pi * metadata.need("EARTH_SUN_DISTANCE") ** 2 * radiance / reflectance
                assert irradiance == pytest.approx(implied, rel=1e-3), path.name
                checked.add((product.letter, product.satellite))
    assert len(checked) >= 7


def test_raleighs_one_true_lake_is_not_said_to_look_like_forest(data):
    labels = data / "nc-landsat7" / "landsat96_polygons.shp"
    audit = train(datasets.raleigh_files(data), labels, field="label", method="direct").info()["training"][
        "features"
    ]
    assert audit[22]["label"] == "water"
    assert audit[22]["note"].startswith("looks like no class")
