"""What each class became between two dates."""

import numpy as np
import pandas
import pytest
from affine import Affine
from hypothesis import given, settings, strategies
from rasterio import warp
from scipy import ndimage

import landclass
from landclass import InputError, LandclassWarning
from tests.builders import (
    L8,
    NODATA,
    TRANSFORM,
    UTM,
    box,
    features,
    lake,
    read,
    write_map,
    write_product,
    write_raster,
)

NAMES = ("forest", "soil", "water")


def write_date(folder, day, classes, lead=9000, names=NAMES, **place):
    tags = {"classes": names, "threshold": None, "date": day}
    write_map(folder / f"{day}_R.tif", np.where(classes, lead, NODATA), **place, **tags)
    return write_map(folder / f"{day}_class.tif", classes, kind="class", **place, **tags)


def table_in(folder):
    return pandas.read_csv(folder / "change.csv").set_index(["from", "to"])


@pytest.fixture
def pair(tmp_path):
    """A clearing of 100 pixels, of which 30 are unsure; a shore that moves by a pixel; and a cloud."""
    before = np.ones((40, 40), np.uint8)
    before[:, :10], before[30:, 10:] = 3, 2
    after, lead = before.copy(), np.full(before.shape, 9000)
    after[5:15, 20:30], lead[5:8], after[:20, 10], after[20:22, 30:] = 2, 1000, 3, 0
    return write_date(tmp_path, "2000-01-01", before), write_date(tmp_path, "2010-01-01", after, lead)


def test_the_raster_the_table_and_the_figure(pair, tmp_path, cli):
    ran = cli("change", *pair, "-o", tmp_path)
    table, raster = table_in(tmp_path), read(tmp_path / "change_class.tif")
    assert len(table) == 9 and table.area_ha.sum() == pytest.approx(1580 * 0.09)
    assert table.loc[("forest", "soil")].tolist() == [9.0, 2.7, raster[10, 25]]
    assert table.loc[("forest", "water")].tolist() == [1.8, 1.8, raster[10, 10]]
    assert raster[20, 35] == 0 and np.isnan(table.code["water", "soil"])
    assert "4.5 ha, or 41.7% of that change" in ran.out
    assert (tmp_path / "change.png").read_bytes().startswith(b"\x89PNG")
    assert "change_class.tif exists" in cli("change", *pair, "-o", tmp_path, status=2).err
    assert landclass.change(*pair, margin=0).attrs["doubtful_km2"] == 0

    north = features(("north", box(0, 7, 0, 40)))
    by_zone = landclass.areas(tmp_path / "change_class.tif", zones=north).set_index("class")
    assert by_zone.loc["forest to soil", ["area_ha", "doubtful_ha"]].tolist() == [1.8, 1.8]
    landclass.report(tmp_path / "change_class.tif", tmp_path / "report.html", zones=north)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "42% is doubtful. The largest change is forest to soil, of 9.00 ha" in page
    assert "forest to soil, doubtful" in page and "compared pixel by pixel" in page


@pytest.mark.slow
@settings(max_examples=8)
@given(strategies.integers(0, 10**6), strategies.sampled_from([3, 5, 20]))
def test_the_table_is_the_cross_tabulation_by_name(tmp_path_factory, seed, count):
    folder, rng = tmp_path_factory.mktemp("any"), np.random.default_rng(seed)
    before, after = rng.integers(0, count + 1, (2, 50, 50))
    names = [np.array(["", *rng.permutation([f"c{n}" for n in range(count)])]) for _ in range(2)]
    ends = [
        write_date(folder, day, classes, names=tuple(legend[1:].tolist()))
        for day, classes, legend in zip(("2000-01-01", "2001-01-01"), (before, after), names, strict=True)
    ]
    raster = landclass.change(*ends, folder)["class"].values
    seen, table = (before > 0) & (after > 0), table_in(folder)
    pairs = names[0][before[seen]], names[1][after[seen]]
    expected = pandas.crosstab(*pairs).stack().reindex(table.index, fill_value=0)
    np.testing.assert_allclose(table.area_ha, 0.09 * expected)
    np.testing.assert_array_equal(raster[seen], table.code.loc[list(zip(*pairs, strict=True))])
    assert not raster[~seen].any()


def test_tiling_changes_no_doubt(tmp_path):
    before, after = np.kron(np.random.default_rng(0).integers(1, 4, (2, 10, 350)), np.ones((3, 3), int))
    ends = write_date(tmp_path, "2000-01-01", before), write_date(tmp_path, "2001-01-01", after)
    near_before, near_after = (
        np.array([ndimage.binary_dilation(classes == n, np.ones((3, 3))) for n in range(4)])
        for classes in (before, after)
    )
    expected = (before != after) & after.choose(near_before) & before.choose(near_after)
    np.testing.assert_array_equal(landclass.change(*ends)["doubtful"] > 0, expected)


def test_another_tools_map_on_another_grid(pair, tmp_path):
    (west,), (north,) = warp.transform(UTM, "EPSG:4326", [TRANSFORM.c - 100], [TRANSFORM.f + 100])
    degrees, fine = Affine(1e-4, 0, west, 0, -1e-4, north), np.zeros((150, 240), np.uint8)
    warp.reproject(
        10 * read(pair[0]), fine, TRANSFORM, src_crs=UTM, dst_transform=degrees, dst_crs="EPSG:4326"
    )
    outside = write_raster(tmp_path / "outside.tif", fine, degrees, "EPSG:4326", nodata=0)
    with pytest.warns(LandclassWarning, match="not known where it is unsure"):
        landclass.change(outside, pair[1], tmp_path, codes="10=Forest,20=soil,30=water")
    assert table_in(tmp_path).area_ha.sum() == pytest.approx(1580 * 0.09, rel=0.01)
    assert table_in(tmp_path).area_ha["Forest", "soil"] == pytest.approx(9, rel=0.1)


def test_a_tidied_change_and_its_table_agree(pair, tmp_path):
    raster = landclass.change(*pair, tmp_path, min_area=2)["class"].values
    table = table_in(tmp_path).dropna()
    assert table.area_ha["forest", "water"] == table.doubtful_ha["forest", "water"] == 0
    np.testing.assert_allclose(table.area_ha, [0.09 * np.sum(raster == code) for code in table.code])


def test_sample_and_assess_give_its_areas(pair, tmp_path, cli):
    change = landclass.change(*pair, tmp_path)
    points = landclass.sample(change, per_class=20)
    # The shore did not move, and a quarter of the clearing was water before, which the map has nowhere.
    truth = np.array(["", "forest", "soil to soil", "unchanged water", "forest -> soil", "Forest"])
    points["reference"] = truth[points.stratum]
    points.loc[points.index[points.stratum == 4][:5], "reference"] = "water to soil"
    points.to_file(tmp_path / "points.gpkg")
    ran = cli("assess", tmp_path / "change_class.tif", "--reference", tmp_path / "points.gpkg", "--json")
    areas = {row["name"]: (row["estimated_km2"], row["interval_95_km2"]) for row in ran.json["areas"]}
    margin = 1.96 * 0.09 * np.sqrt(0.25 * 0.75 / 19)
    assert areas["forest to soil"] == pytest.approx((0.0675, margin), abs=1e-6)
    assert (areas["water to soil"][0], areas["forest to water"][0]) == (0.0225, 0)
    assert "has no class" not in ran.err


def test_other_legends_are_named_or_refused(pair, tmp_path):
    def later(*names):
        return write_date(tmp_path, "2020-01-01", read(pair[1]), names=names)

    with pytest.warns(LandclassWarning, match="has the class bare, so all of that counts as change"):
        landclass.change(pair[0], later("forest", "bare", "water"))
    with pytest.raises(InputError, match="matched by name"):
        landclass.change(pair[0], later("1", "2", "3"))
    with pytest.raises(InputError, match="itself a change"):
        landclass.change(pair[0], landclass.change(*pair))


def test_class_rasters_of_water_are_compared_by_their_r(tmp_path):
    ends = []
    for name, stored in (("a", -9000), ("b", 9000)):
        r = write_map(tmp_path / f"{name}_R.tif", np.full((9, 9), stored))
        landclass.recalibrate(r, 0, smooth=1, output=tmp_path / f"{name}_class.tif")
        ends.append(tmp_path / f"{name}_class.tif")
    with pytest.warns(LandclassWarning, match="the tidying of .* plays no part"):
        assert landclass.change(*ends).attrs["gained_km2"] == pytest.approx(81 * 9e-4)


def test_a_run_compares_two_years_of_several_scenes(cover_model, tmp_path, cli):
    cleared = lake(seed=1)
    cleared[:, 5:15, 60:70] = cleared[:, 45:55, 60:70]
    for day, values in (("20200601", lake()), ("20200701", lake(seed=2)), ("20210601", cleared)):
        write_product(tmp_path / "scenes" / day, values, L8.replace("20200601", day))
    config = (
        f"scenes = ['scenes/*']\nmodel = '{cover_model}'\nsmooth = 1\n[change]\nbefore = 2020\nafter = 2021"
    )
    (tmp_path / "run.toml").write_text(config)
    for _ in range(2):  # the second time, the result comes from the ledger
        assert "from \\ to" in cli("run", tmp_path / "run.toml", "-o", tmp_path / "out").out
    # The filter takes the clearing's four corners.
    assert table_in(tmp_path / "out").area_ha["forest", "soil"] == pytest.approx(96 * 0.09, abs=0.1)
