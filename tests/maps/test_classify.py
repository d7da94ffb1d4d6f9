import geopandas
import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from rio_cogeo import cog_validate
from scipy import ndimage

from landclass import InputError, LandclassWarning, Model, classify, recalibrate
from landclass.maps.codes import classes_from_r
from tests.builders import L8, NODATA, TRANSFORM, lake, raster_content, read, write_map, write_product


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    qa = np.full((600, 700), 21824)
    qa[:270, :300], qa[400:420, 300:400] = 1, 22280
    return write_product(tmp_path_factory.mktemp("large"), lake((600, 700)), qa=qa, tiled=True)


def test_the_files_are_as_documented(tmp_path, large, model, cli):
    # Beside a cloud, the lake's wide blend of water and forest would be masked as its shadow.
    options = "--model", model, "--threshold", "-0.8", "--mask-flags", "cloud,obscured"
    summary = cli("classify", large, *options, "-o", tmp_path, "--json").json
    with rasterio.open(tmp_path / f"{L8}_R.tif") as r, rasterio.open(tmp_path / f"{L8}_class.tif") as classes:
        assert (r.dtypes, r.nodata, r.scales, classes.dtypes, classes.nodata) == (
            ("int16",),
            NODATA,
            (1e-4,),
            ("uint8",),
            0,
        )
        for file in (r, classes):
            assert (file.transform, file.crs.to_epsg(), file.block_shapes) == (TRANSFORM, 32631, [(256, 256)])
            assert (file.compression.name, file.overviews(1)) == ("deflate", [2, 4])
            tags = [file.tags()[f"LANDCLASS_{key}"] for key in ("SCENE", "DATE", "MODEL", "THRESHOLD")]
            assert tags == [L8, "2020-06-01", Model.load(model).hash, "-0.8"]
            np.testing.assert_array_equal(file.read(1, out_shape=(150, 175)), file.read(1)[::4, ::4])
        assert (classes.tags()["CLASS_2"], classes.colormap(1)[2]) == ("water", (31, 105, 196, 255))
        stored, codes = r.read(1), classes.read(1)
    np.testing.assert_array_equal(codes, np.where(stored == NODATA, 0, 1 + (stored > -8000)))
    assert summary["masked"] == {"fill": 81_000, "cloud": 2000}
    assert summary["classes"][1]["area_km2"] == pytest.approx((codes == 2).sum() * 0.0009)


@pytest.mark.parametrize("threshold", ["-0.8", "0", "0.29", "-1", "1", "0.12345"])
def test_recalibrating_equals_classifying_bit_for_bit(tmp_path, scene, model, cli, threshold):
    cli("classify", scene, "--model", model, "-o", tmp_path / "a")
    cli("classify", scene, "--model", model, f"--threshold={threshold}", "-o", tmp_path / "b")
    cli("recalibrate", tmp_path / "a" / f"{L8}_R.tif", "--threshold", threshold, "-o", tmp_path / "c.tif")
    assert raster_content(tmp_path / "c.tif") == raster_content(tmp_path / "b" / f"{L8}_class.tif")
    np.testing.assert_array_equal(
        recalibrate(classify(scene, model), float(threshold))["class"], read(tmp_path / "c.tif")
    )


@given(st.integers(-9999, 9999))
def test_a_pixel_at_the_threshold_is_not_above_it(step):
    assert classes_from_r(np.array([NODATA, step, step + 1], np.int16), step / 10_000).tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "options", [("--chunks", 97), ("--chunks", 256, "--threads", 1), ("--chunks", 333, "--threads", 5)]
)
def test_chunks_and_threads_change_no_pixel_and_no_file_size(tmp_path, large, cover_model, cli, options):
    command = "classify", large, "--model", cover_model, "--probabilities", "--novelty", "--min-area", 0.5
    cli(*command, "-o", tmp_path / "whole")
    cli(*command, *options, "-o", tmp_path / "parts")
    assert len(list(tmp_path.glob("parts/*.tif"))) == 4
    for whole in tmp_path.glob("whole/*.tif"):
        np.testing.assert_array_equal(read(tmp_path / "parts" / whole.name, None), read(whole, None))
        assert (tmp_path / "parts" / whole.name).stat().st_size == pytest.approx(
            whole.stat().st_size, rel=0.01
        )


@pytest.mark.parametrize("scheduler", ["synchronous", "threads", "processes"])
def test_the_lazy_result_holds_the_pixels_of_the_files(tmp_path, large, cover_model, scheduler):
    options = {"probabilities": True, "novelty": True}
    lazy, written = (
        classify(large, cover_model, chunks=400, **options),
        classify(large, cover_model, output=tmp_path, **options),
    )
    assert lazy.R.chunks == ((400, 200), (400, 300))
    assert lazy.compute(scheduler=scheduler, num_workers=2).identical(written.compute())


@pytest.mark.parametrize("compress", ["deflate", "zstd", "lzw", "none"])
@pytest.mark.parametrize("cog", [[], ["--cog"]])
def test_compressions_and_cogs(tmp_path, large, model, cli, compress, cog):
    cli("classify", large, "--model", model, "--compress", compress, *cog, "-o", tmp_path)
    np.testing.assert_array_equal(read(tmp_path / f"{L8}_class.tif"), classify(large, model)["class"])
    for path in tmp_path.glob("*.tif"):
        with rasterio.open(path) as file:
            assert (file.profile.get("compress", "none"), file.tags()["LANDCLASS_SCENE"]) == (compress, L8)
        assert not cog or cog_validate(path, strict=True, quiet=True)[0]


def test_many_classes_give_a_margin_and_can_be_reweighted(tmp_path, scene, cover_model, cli):
    cli("classify", scene, "--model", cover_model, "--probabilities", "-o", tmp_path)
    stated, classes = read(tmp_path / f"{L8}_probability.tif", None), read(tmp_path / f"{L8}_class.tif")
    assert np.abs(stated.sum(axis=0) - 10_000).max() <= 2
    assert classes[[5, 55, 5], [70, 70, 5]].tolist() == [1, 2, 3]
    np.testing.assert_array_equal(
        read(tmp_path / f"{L8}_R.tif"), np.diff(np.sort(stated, axis=0), axis=0)[-1]
    )
    cli("recalibrate", tmp_path / f"{L8}_R.tif", "--weights", "Water=50", "-o", tmp_path / "wet.tif")
    np.testing.assert_array_equal(
        read(tmp_path / "wet.tif"), (stated * np.reshape([1.0, 1, 50], (3, 1, 1))).argmax(axis=0) + 1
    )
    assert (read(tmp_path / "wet.tif") == 3).sum() > (classes == 3).sum()
    assert (
        "--weights"
        in cli(
            "recalibrate", tmp_path / f"{L8}_R.tif", "--threshold", 0.1, "-o", tmp_path / "x.tif", status=2
        ).err
    )
    with pytest.raises(InputError, match="needs a two-class model"):
        classify(scene, cover_model, threshold=-0.8)


def test_direct_agf_agrees_with_the_borders(scene, model):
    fast, direct = (
        classify(scene, model, method=method).R.values.ravel() for method in ("borders", "direct")
    )
    assert 0.99 < np.corrcoef(fast, direct)[0, 1] < 1


def test_novelty_shows_what_was_never_trained_on(tmp_path, model):
    values = lake()
    values[:, :40] = 0.7
    with pytest.warns(LandclassWarning, match="was trained on: 6.%"):
        novelty = classify(
            write_product(tmp_path, values), model, novelty=True, mask_flags="none", output=tmp_path
        ).novelty.values
    assert novelty[:40].min() > 1 > novelty[40:, :30].max()


def test_the_minimum_area_merges_small_patches_only(tmp_path, cli):
    stored = np.full((1100, 40), -9000)
    stored[5:7, 5:7], stored[1020:1030, 8], stored[50:70, :20], stored[60, 10], stored[90, 9] = (
        9000,
        9000,
        9000,
        -9000,
        NODATA,
    )
    cli(
        "recalibrate",
        write_map(tmp_path / "a_R.tif", stored),
        "--threshold",
        0,
        "--min-area",
        0.9,
        "-o",
        tmp_path / "c.tif",
    )
    patches, _ = ndimage.label(read(tmp_path / "c.tif") == 2)
    assert np.bincount(patches.ravel())[1:].tolist() == [400, 10]
    assert np.argwhere(read(tmp_path / "c.tif") == 0).tolist() == [[90, 9]]


def test_polygons_keep_their_holes_and_areas(tmp_path, cli):
    codes = np.ones((1100, 30))
    codes[1000:1050, 5:15], codes[1020:1030, 8:10], codes[0, 0] = 2, 1, 2
    cli("polygons", write_map(tmp_path / "a_class.tif", codes, kind="class"), "-o", tmp_path / "water.gpkg")
    frame = geopandas.read_file(tmp_path / "water.gpkg").sort_values("area_ha")
    np.testing.assert_allclose([frame.area_ha, frame.area / 1e4], [[0.09, 480 * 0.09]] * 2)
    assert frame.total_bounds[[0, 3]].tolist() == [TRANSFORM.c, TRANSFORM.f]
    cli(
        "polygons",
        write_map(tmp_path / "b_class.tif", np.ones((3, 3)), kind="class"),
        "-o",
        tmp_path / "dry.gpkg",
    )
    assert geopandas.read_file(tmp_path / "dry.gpkg").empty


@pytest.mark.parametrize("probabilities", [False, True])
def test_sorting_the_pixels_changes_none(large, cover_model, tmp_path, cli, monkeypatch, probabilities):
    for name, fewest in (("plain", 10**9), ("sorted", 0)):
        monkeypatch.setattr("landclass.agf.shortlists.FEWEST_POINTS", fewest)
        more = ["--probabilities", "--novelty"] * probabilities
        cli("classify", large, "--model", cover_model, *more, "-o", tmp_path / name)
    plain = list((tmp_path / "plain").glob("*.tif"))
    assert len(plain) == 2 + 2 * probabilities
    for path in plain:
        np.testing.assert_array_equal(read(tmp_path / "sorted" / path.name), read(path))
