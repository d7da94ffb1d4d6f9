import numpy as np
import pytest
from affine import Affine

from landclass import InputError, classify, open_scene
from tests.builders import L8, L8_LEVEL1, TRANSFORM, box, features, lake, write_product, write_raster

CLEAR, CLOUD, SHADOW = 21824, 22280, 23888


def masked(*arguments, **options):
    return np.isnan(open_scene(*arguments, **options).values[0])


@pytest.mark.parametrize(
    ("name", "part", "kept", "hidden"),
    [
        (L8, "QA_PIXEL", [21824, 21952, 30048, 5440, 5504], [1, 22280, 23888, 5896]),
        (L8_LEVEL1.replace("_02_", "_01_"), "BQA", [2720, 672], [1, 2800, 752, 2976]),
        ("LC81980232015152LGN00", "BQA", [20480, 20512], [1, 53248, 28672]),
        (L8.replace("_02_", "_01_"), "pixel_qa", [322, 324], [1, 480, 328]),
        ("LC81980232015152LGN00", "cfmask", [0, 1, 3], [2, 4, 255]),
    ],
)
def test_quality_bands_of_every_generation(tmp_path, name, part, kept, hidden):
    write_product(tmp_path, lake((1, len(kept + hidden))), name if name[3] == "8" else L8_LEVEL1)
    for file in list(tmp_path.iterdir()):
        file.unlink() if "QA" in file.name else file.rename(tmp_path / file.name.replace(L8_LEVEL1, name))
    write_raster(tmp_path / f"{name}_{part}.TIF", np.array([kept + hidden], np.uint16))
    assert masked(tmp_path)[0].tolist() == [False] * len(kept) + [True] * len(hidden)


def test_only_saturation_in_a_band_in_use_masks(tmp_path):
    write_product(tmp_path, lake((1, 4)))
    write_raster(tmp_path / f"{L8}_QA_RADSAT.TIF", np.array([[0, 1, 1 << 4, 1 << 11]], np.uint16))
    assert masked(tmp_path)[0].tolist() == [False, False, True, True]


def test_a_lake_flagged_as_shadow_is_counted_and_can_be_kept(tmp_path, model, cli):
    qa = np.full((60, 80), CLEAR)
    qa[:10, :10], qa[50:, 75:] = SHADOW, CLOUD
    command = "classify", write_product(tmp_path, lake(), qa=qa), "--model", model, "--json"
    default, chosen = (
        cli(*command, "-o", tmp_path / "a").json,
        cli(*command, "--mask-flags", "cloud", "-o", tmp_path / "b").json,
    )
    assert (default["masked"], chosen["masked"]) == ({"cloud": 50, "shadow": 100}, {"cloud": 50})
    assert chosen["classes"][1]["pixels"] == default["classes"][1]["pixels"] + 100


@pytest.mark.parametrize("chunks", [5, 16, 1000])
def test_the_buffer_crosses_chunk_edges(tmp_path, chunks):
    qa, expected = np.full((32, 32), CLEAR), np.zeros((32, 32), bool)
    qa[15, 15], expected[12:19, 12:19] = CLOUD, True
    np.testing.assert_array_equal(
        masked(write_product(tmp_path, lake((32, 32)), qa=qa), buffer=3, chunks=chunks), expected
    )


def test_a_users_mask_on_another_grid(tmp_path, scene):
    mask = write_raster(
        tmp_path / "mask.tif", np.array([[1, 0], [0, 0]], np.uint8), TRANSFORM @ Affine.scale(10)
    )
    assert np.argwhere(masked(scene, mask=mask))[[0, -1]].tolist() == [[0, 0], [9, 9]]


def test_an_area_cuts_the_grid_and_masks_the_rest(tmp_path, scene, model):
    features(("a", box(10, 30, 20, 50) - box(10, 20, 20, 30))).to_crs(4326).to_file(tmp_path / "area.geojson")
    part, expected = (
        classify(scene, model, aoi=tmp_path / "area.geojson"),
        classify(scene, model).R[10:30, 20:50].values,
    )
    expected[:10, :10] = np.nan
    np.testing.assert_array_equal(part.R, expected)
    assert part.odc.transform == TRANSFORM @ Affine.translation(20, 10)
    assert open_scene(scene, aoi=box(10, 30, 20, 50).bounds).shape == (6, 20, 30)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"aoi": (10, 10, 11, 11)}, "area of interest misses"),
        ({"aoi": "4,53,5,52"}, "south below north"),
        ({"mask_flags": "clod"}, "Did you mean 'cloud'"),
        ({"buffer": -1}, "buffer is in pixels"),
        ({"bands": "green,swir"}, "no band 'swir'"),
        ({"scale": 2}, "scaling are known"),
    ],
)
def test_bad_options(scene, options, message):
    with pytest.raises(InputError, match=message):
        open_scene(scene, **options)


def test_all_cloud_is_an_error_that_says_so(tmp_path, model):
    with pytest.raises(InputError, match="Every pixel .* is masked: cloud 100%"):
        classify(write_product(tmp_path, lake(), qa=CLOUD), model, output=tmp_path / "out")
    assert not list(tmp_path.glob("out/*"))
