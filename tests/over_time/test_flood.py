import re

import geopandas
import numpy as np
import pytest
import rasterio
from affine import Affine
from rasterio.warp import reproject, transform_bounds

import landclass
from tests.builders import NODATA, TRANSFORM, UTM, box, features, read, write_map, write_raster

SHAPE = (60, 80)
COLUMNS = np.indices(SHAPE)[1]
# A river that has spread to the right, and a pond that has dried.
NORMAL, NOW = ((COLUMNS >= 10) & (COLUMNS < 20)) | (COLUMNS >= 70), (COLUMNS >= 10) & (COLUMNS < 45)
EXPECTED = np.select([NORMAL & NOW, NOW, NORMAL], [2, 3, 4], 1) * (np.indices(SHAPE)[0] >= 5)


def as_r(wet):
    return np.where(wet, 10_000, -10_000)


@pytest.fixture
def flood(tmp_path, cli):
    now = as_r(NOW)
    now[:5] = NODATA
    write_map(tmp_path / "now_R.tif", now, date="2020-06-01")

    def run(normal, *options, status=0):
        words = tmp_path / "now_R.tif", "--normal", normal, "-o", tmp_path, "--overwrite", *options
        ran = cli("flood", *words, status=status)
        return ran, None if status else read(tmp_path / "flood_class.tif")

    return run


def test_against_an_earlier_map_and_our_own_frequency(tmp_path, flood):
    ran, classes = flood(write_map(tmp_path / "then_R.tif", as_r(NORMAL), date="2020-01-01"), "--json")
    np.testing.assert_array_equal(classes, EXPECTED)
    assert ran.json["classes"][2]["area_km2"] == pytest.approx(55 * 25 * 0.0009)
    assert landclass.areas(tmp_path / "flood_class.tif").area_ha[2] == pytest.approx(55 * 25 * 0.09)
    assert landclass.polygons(tmp_path / "flood_class.tif").area_ha.sum() == pytest.approx(55 * 25 * 0.09)
    often = write_map(tmp_path / "m_frequency.tif", np.where(NORMAL, 6000, 3000 * NOW), kind="frequency")
    np.testing.assert_array_equal(flood(often)[1], EXPECTED)
    assert not (flood(often, "--normal-percent", 20)[1] == 3).any()
    classes = np.where(NORMAL, 3, 1 + COLUMNS % 2)
    many = write_map(
        tmp_path / "c_class.tif", classes, kind="class", classes=("a", "b", "Water"), threshold=None
    )
    np.testing.assert_array_equal(flood(many)[1], EXPECTED)
    assert "flood's own map" in flood(tmp_path / "now_R.tif", status=2)[0].err


@pytest.mark.parametrize(
    ("wet", "dry", "dtype", "nodata", "options"),
    [
        (90, 0, "u1", None, ()),
        (90, 0, "u1", 0, ()),
        (90, -128, "i1", -128, ()),
        (90, np.nan, "f4", None, ()),
        (0.9, 0.1, "f4", None, ()),
        (1, 0, "u1", 255, ()),
        (11, 0, "u1", None, ("--normal-max", 12)),
        (255, 0, "u1", None, ("--normal-max", 255)),
        (80, 10, "u1", 0, ("--codes", "80=water,10=forest")),
    ],
)
def test_outside_rasters_in_their_own_units(tmp_path, flood, wet, dry, dtype, nodata, options):
    path = write_raster(tmp_path / "theirs.tif", np.where(NORMAL, wet, dry).astype(dtype), nodata=nodata)
    np.testing.assert_array_equal(flood(path, *options)[1], EXPECTED)
    if options:
        assert "Cannot tell what the values" in flood(path, status=2)[0].err


def test_occurrence_in_degrees_with_ground_that_it_does_not_know(tmp_path, flood):
    west, _, _, north = transform_bounds(UTM, 4326, *rasterio.transform.array_bounds(*SHAPE, TRANSFORM))
    place, percent = Affine(0.00025, 0, west - 0.01, 0, -0.00025, north + 0.01), np.zeros((200, 260), "u1")
    on_map_grid = np.where(np.indices(SHAPE)[0] >= 50, 255, 97 * NORMAL).astype("u1")
    reproject(
        on_map_grid, percent, src_transform=TRANSFORM, src_crs=UTM, dst_transform=place, dst_crs="EPSG:4326"
    )
    ran, classes = flood(write_raster(tmp_path / "occurrence.tif", percent, place, "EPSG:4326"))
    assert np.mean(classes[:49] == EXPECTED[:49]) > 0.99 and not classes[51:-1, 1:-1].any()
    assert "counts as unseen" in ran.err and "wet more than 50% of the time in occurrence.tif" in ran.out
    far = write_raster(tmp_path / "far.tif", percent, Affine.translation(9, 0) @ place, "EPSG:4326")
    assert "does not overlap" in flood(far, status=2)[0].err


def test_doubt_is_no_flood_and_goes_with_the_surer_map(tmp_path):
    now = write_map(tmp_path / "now_R.tif", [[3000, 9000, 9000, -3000]])
    then = write_map(tmp_path / "then_R.tif", [[-9000, -3000, -9000, 9000]])
    result = landclass.flood(now, then)
    assert result["class"].values.tolist() == [[1, 2, 3, 2]]
    assert result.attrs["doubtful_km2"] == pytest.approx(3 * 0.0009)
    assert landclass.flood(now, then, margin=0)["class"].values.tolist() == [[3, 3, 3, 4]]


def test_a_shift_is_no_flood_though_a_real_flood_is_far_larger(tmp_path):
    columns = np.indices((100, 200))[1]
    canals = (columns % 10 < 3) & (columns > 5) & (columns < 60)
    then = write_map(tmp_path / "then_R.tif", as_r(canals))
    now = write_map(tmp_path / "now_R.tif", as_r(np.roll(canals, 1, 1) | ((columns > 100) & (columns < 190))))
    with pytest.warns(landclass.LandclassWarning, match="shifted from then by 30 m"):
        classes = landclass.flood(now, then)["class"].values
    assert classes[:, :70].max() == 2 and (classes[:, 102:188] == 3).all()


@pytest.fixture
def doubtful_flood(tmp_path):
    """In columns of 10 pixels: 4 surely flooded, 3 perhaps flooded, 2 perhaps dried, and 11 of land."""
    widths = [4, 3, 2, 11]
    write_map(tmp_path / "then_R.tif", np.tile(np.repeat([-9000, -9000, 2000, -9000], widths), (10, 1)))
    write_map(tmp_path / "now_R.tif", np.tile(np.repeat([9000, 2000, -9000, -9000], widths), (10, 1)))
    features(("west", box(0, 10, 0, 5)), ("east", box(0, 10, 5, 20))).to_file(tmp_path / "zones.gpkg")
    return tmp_path / "now_R.tif", tmp_path / "then_R.tif"


def test_the_doubtful_area_goes_with_the_flood_to_each_zone(tmp_path, doubtful_flood, cli):
    result, zones = landclass.flood(*doubtful_flood, tmp_path), tmp_path / "zones.gpkg"
    for source in (result, tmp_path / "flood_class.tif"):
        table = landclass.areas(source, zones=zones)
        np.testing.assert_allclose(table.doubtful_ha / 0.09, [0, 0, 10, 0, 0, 0, 20, 20])
    assert table.doubtful_km2.sum() == pytest.approx(result.attrs["doubtful_km2"])
    every_difference = landclass.areas(landclass.flood(*doubtful_flood, margin=0), zones=zones)
    np.testing.assert_allclose((table.area_ha + table.doubtful_ha)[2::4], every_difference.area_ha[2::4])
    assert "doubtful ha" in cli("areas", source, "--zones", zones, "-o", tmp_path / "a.gpkg").out
    np.testing.assert_allclose(geopandas.read_file(tmp_path / "a.gpkg").flood_doubtful_ha, [0.9, 1.8])
    page = landclass.report(source, tmp_path / "a.html", zones=zones).read_text("utf-8")
    assert "A further 2.70 ha may be flood" in page
    assert re.search(r"flood, doubtful.*west\D*3\.6\D*0\.9\D.*east\D*0\.0\D*1\.8\D", page, re.DOTALL)


def test_a_change_has_doubtful_gains_and_losses_and_an_ordinary_map_has_none(tmp_path, doubtful_flood):
    change = landclass.change(*doubtful_flood[::-1])
    np.testing.assert_allclose(landclass.areas(change).doubtful_ha, [0, 2.7, 1.8])
    page = landclass.report(change, tmp_path / "a.html").read_text("utf-8")
    assert "2.70 ha may have become water and 1.80 ha may have become dry" in page
    assert landclass.areas(doubtful_flood[0]).doubtful_ha.isna().all()


def test_the_doubt_of_another_run_is_not_borrowed(tmp_path, doubtful_flood):
    landclass.flood(*doubtful_flood, tmp_path, margin=0)
    (tmp_path / "flood_class.tif").rename(tmp_path / "wide_class.tif")
    landclass.flood(*doubtful_flood, tmp_path, overwrite=True)
    assert landclass.areas(tmp_path / "wide_class.tif").doubtful_ha.isna().all()


def test_doubtful_ground_that_was_merged_into_the_flood_counts_once(tmp_path):
    now = np.full((10, 10), 9000)
    now[5, 5] = 2000
    maps = (
        write_map(tmp_path / "now_R.tif", now),
        write_map(tmp_path / "then_R.tif", np.full((10, 10), -9000)),
    )
    flooded = landclass.areas(landclass.flood(*maps, min_area=0.5)).iloc[2]
    assert (flooded.area_ha, flooded.doubtful_ha) == (9, 0)
