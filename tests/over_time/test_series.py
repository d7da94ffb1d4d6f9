import csv
import warnings

import geopandas
import numpy as np
import pytest
import rasterio.warp
import xarray
from affine import Affine
from hypothesis import given, settings, strategies

import landclass
from landclass import InputError, LandclassWarning
from landclass.reports.series import read_series
from landclass.timeseries import gather
from sample_scenes import reservoir
from tests.builders import TRANSFORM, UTM, box, point, write_map
from tests.over_time.conftest import stored_of

KM2 = 0.0009
RADII = (9, 14, 11, 17, 8, 15, 12, 16, 10, 13)


def disc(radius, side=48):
    """Wet shares of a round lake, to a few hundredths."""
    return (radius - np.hypot(*(np.indices((side, side)) - (side - 1) / 2)) + 0.5).clip(0, 1)


def zones_of(**shapes):
    return geopandas.GeoDataFrame({"name": list(shapes)}, geometry=list(shapes.values()), crs=UTM)


def simulated(write_dates, seed, basins=1):
    days = list(reservoir.days(np.random.default_rng(seed), basins=basins))
    maps = write_dates(
        [np.where(day.quality == reservoir.CLEAR, day.wet, np.nan) for day in days], f"maps{seed}"
    )
    return maps, np.array([day.wet.sum() * KM2 for day in days])


def test_a_reservoir_is_followed_through_cloud(write_dates):
    errors, held, raw = [], [], []
    for seed in range(3):
        maps, truth = simulated(write_dates, seed)
        with warnings.catch_warnings():
            warnings.simplefilter("error", LandclassWarning)
            table = landclass.series(maps)
        errors += list(abs(table.estimated_km2 / truth - 1).dropna())
        raw += list(abs(table.observed_km2 / truth - 1))
        held += list(((table.low_km2 <= truth) & (truth <= table.high_km2))[table.low_km2.notna()])
    assert len(errors) >= 70
    assert np.median(raw) > 0.3
    assert (np.median(errors) < 0.01, max(errors) < 0.1, np.mean(held) > 0.9) == (True, True, True)


def test_two_basins_that_fill_apart_are_pointed_out(write_dates):
    with pytest.warns(LandclassWarning, match="do not rise and fall together"):
        landclass.series(simulated(write_dates, 0, basins=2)[0])


@pytest.mark.parametrize("number", [3, 4, 6])
def test_half_a_round_lake_gives_the_whole_even_at_its_highest_and_lowest(write_dates, number):
    shares = [disc(radius) for radius in RADII]
    shares[number][:, 24:] = np.nan
    row = landclass.series(write_dates(shares)).iloc[number]
    whole = np.pi * RADII[number] ** 2 * KM2
    assert (row.clear_share, row.observed_km2) == pytest.approx((0.5, whole / 2), rel=0.01)
    assert row.estimated_km2 == pytest.approx(whole, rel=0.01)
    assert row.low_km2 < whole < row.high_km2


def test_no_estimate_where_no_shore_shows_however_clear_the_rest(write_dates, cli, tmp_path):
    shares = [disc(radius, 100) for radius in RADII]
    shares[2][(disc(20, 100) > 0) & (disc(5, 100) == 0)] = np.nan
    shares[5][:] = np.nan
    cli("series", write_dates(shares), "-o", tmp_path / "s.csv")
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert list(rows[0])[:7] == [
        "zone",
        "date",
        "clear_share",
        "observed_km2",
        "estimated_km2",
        "low_km2",
        "high_km2",
    ]
    assert [n for n, row in enumerate(rows) if not row["estimated_km2"]] == [2, 5]
    assert (float(rows[2]["clear_share"]) > 0.85, rows[5]["clear_share"], rows[1]["date"]) == (
        True,
        "0.0",
        "2020-01-17",
    )


def test_two_dates_are_too_few_to_see_through_cloud(write_dates):
    shares = [disc(10), disc(15)]
    shares[1][:20] = np.nan
    assert list(landclass.series(write_dates(shares)).estimated_km2.isna()) == [False, True]


@settings(max_examples=15)
@given(strategies.integers(0, 10**6), strategies.sampled_from([None, -0.8, 0.0]))
def test_observed_areas_are_plain_sums_and_intervals_are_in_order(tmp_path_factory, seed, threshold):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("any")
    shares = rng.random((rng.integers(1, 8), 9, 11)) ** rng.uniform(0.1, 5)
    hidden = rng.random(shares.shape) < rng.uniform(0, 0.9, (len(shares), 1, 1))
    stored = stored_of(shares, hidden)
    paths = [
        write_map(folder / f"{n}_R.tif", pixels, date=f"2020-01-0{n + 1}") for n, pixels in enumerate(stored)
    ]
    table = landclass.series(
        paths, zones=zones_of(a=box(0, 9, 0, 11), b=box(2, 5, 3, 9)), threshold=threshold
    )
    wet = np.where(hidden, 0, (1 + stored / 1e4) / 2 if threshold is None else stored > threshold * 1e4)
    expected = [wet.sum(axis=(1, 2)), wet[:, 2:5, 3:9].sum(axis=(1, 2))]
    np.testing.assert_allclose(table.observed_km2, np.ravel(expected) * KM2, atol=1e-6)
    known = table.dropna()
    assert (known.low_km2 >= 0).all()
    assert (known.low_km2 <= known.estimated_km2).all()
    assert (known.estimated_km2 <= known.high_km2).all()
    assert (known.high_km2 <= known.zone_km2).all()
    assert len(paths) >= 4 or (known.estimated_km2 >= known.observed_km2).all()


def test_windows_threads_and_sampling_of_a_long_shore_change_little(write_dates, monkeypatch):
    shares = [disc(16 * radius, 600) for radius in RADII]
    for number, wet in enumerate(shares[1:]):
        wet[50 * number : 50 * number + 150] = np.nan
    maps, truth = write_dates(shares), np.pi * (16 * np.array(RADII)) ** 2 * KM2
    one, two = (landclass.series(maps, threads=threads) for threads in (1, 2))
    assert one.equals(two)
    monkeypatch.setattr(gather, "MOST_SHORE", 10_000)
    np.testing.assert_allclose(landclass.series(maps).estimated_km2, one.estimated_km2, rtol=0.02)
    # The record levels are extrapolated, and so the least exact.
    assert (abs(one.estimated_km2 / truth - 1) < np.where(np.isin(RADII, (8, 17)), 0.07, 0.01)).all()


def test_scenes_of_one_day_are_one_look_whatever_their_grids(tmp_path):
    wet = disc(15)
    west, east = wet[:, :30], np.kron(wet[:, 20:], np.ones((3, 3)))
    write_map(tmp_path / "west_R.tif", stored_of(west), date="2020-01-01")
    write_map(
        tmp_path / "east_R.tif",
        stored_of(east),
        TRANSFORM @ Affine.translation(20, 0) @ Affine.scale(1 / 3),
        date="2020-01-01",
    )
    write_map(tmp_path / "whole_R.tif", stored_of(wet), date="2020-02-01")
    (x,), (y,) = rasterio.warp.transform(UTM, "EPSG:32632", *([value] for value in TRANSFORM @ (24, 24)))
    write_map(
        tmp_path / "next_R.tif",
        stored_of(disc(15, 70)),
        Affine(30, 0, x - 1050, 0, -30, y + 1050),
        "EPSG:32632",
        date="2020-03-01",
    )
    table = landclass.series(tmp_path / "*_R.tif", zones=zones_of(lake=box(2, 46, 2, 46)))
    assert list(table.date) == ["2020-01-01", "2020-02-01", "2020-03-01"]
    np.testing.assert_allclose(table.observed_km2, wet.sum() * KM2, rtol=0.01)
    assert (table.clear_share == 1).all()


def test_water_bodies_are_found_and_saved(write_dates, tmp_path, cli):
    speck = np.zeros((48, 48))
    speck[5, 5] = 1
    maps = write_dates([np.hstack([disc(radius / 2), speck, disc(radius)]) for radius in RADII])
    cli("mosaic", maps, "-o", tmp_path / "maps")
    ran = cli("series", maps, "--zones", tmp_path / "maps" / "mosaic_frequency.tif", "-o", tmp_path / "a.csv")
    assert "Mosaics repeat" in ran.err
    table = landclass.series(maps, tmp_path / "b.csv", zones="auto")
    again = landclass.series(maps, zones=tmp_path / "a_zones.gpkg")
    assert table.equals(again)
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    for zone, scale in (("1", 1), ("2", 0.5)):
        expected = [disc(radius * scale).sum() * KM2 for radius in RADII]
        np.testing.assert_allclose(table[table.zone == zone].estimated_km2, expected, rtol=1e-3)
    assert set(table.zone) == {"1", "2"}


def test_zones_keep_their_names_as_text_and_their_faults_are_said(write_dates, tmp_path, cli):
    shapes = {
        "=1+1": box(0, 48, 0, 48),
        "edge": box(0, 48, 24, 60),
        "far": box(0, 9, 90, 99),
        "well": point(3, 3),
    }
    zones_of(**shapes).to_crs(4326).to_file(tmp_path / "zones.gpkg")
    maps = write_dates([disc(radius) for radius in RADII])
    ran = cli("series", maps, "--zones", tmp_path / "zones.gpkg", "-o", tmp_path / "s.csv")
    assert "left out: well" in ran.err
    assert "Zones edge, far: some or all of it lies outside the maps" in ran.err
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))[::10]
    assert [(row["zone"], round(float(row["clear_share"]), 2)) for row in rows] == [
        ("'=1+1", 1),
        ("edge", 0.67),
        ("far", 0),
    ]
    assert float(rows[1]["high_km2"]) > float(rows[1]["observed_km2"]) + 12 * 48 * KM2 * 0.99
    assert rows[2]["estimated_km2"] == ""
    wrong = cli(
        "series",
        maps,
        "--zones",
        tmp_path / "zones.gpkg",
        "--field",
        "nam",
        "-o",
        tmp_path / "t.csv",
        status=2,
    )
    assert "Did you mean 'name'" in wrong.err


@pytest.mark.parametrize(
    ("tags", "message"),
    [
        ({}, "needs dates"),
        ({"classes": ("a", "b", "c")}, "needs a map of two"),
        ({"classes": ("water", "land")}, "same class"),
    ],
)
def test_maps_that_do_not_belong_are_refused(write_dates, tmp_path, tags, message):
    maps = write_dates([disc(9)])
    write_map(tmp_path / "maps" / "odd_R.tif", stored_of(disc(9)), **tags)
    with pytest.raises(InputError, match=message):
        landclass.series(maps)


def test_a_stack_of_dates_from_python(scene, model, tmp_path):
    one = landclass.classify(scene, model, output=tmp_path)
    stack = xarray.concat(
        [one.assign_coords(time=np.datetime64(day, "ns")) for day in ("2020-06-01", "2020-07-01")], "time"
    )
    table, stored = landclass.series(stack), landclass.series(tmp_path / "*_R.tif")
    assert list(table.date) == ["2020-06-01", "2020-07-01"]
    assert list(table.observed_km2) == 2 * list(stored.observed_km2)


def test_a_spreadsheets_blank_rows_are_no_dates(tmp_path):
    header = "zone,date,observed_km2,estimated_km2,low_km2,high_km2"
    (tmp_path / "series.csv").write_text(f"{header}\n007,2020-01-01,1,2,1.5,2.5\n,,,,,\n")
    assert read_series(tmp_path / "series.csv")[["zone", "estimated_km2"]].values.tolist() == [["007", 2]]


def test_the_interval_covers_what_cloud_adds_to_the_error(write_dates):
    """Each bay of this lake fills a little apart, so the visible ones mispredict the hidden ones."""
    rng, bays = (
        np.random.default_rng(0),
        (np.arctan2(*np.indices((48, 48)) - 23.5) // (np.pi / 4)).astype(int),
    )
    radii = rng.uniform(10, 16, (40, 1)) + rng.normal(0, 0.7, (40, 8))
    whole = np.array([disc(radius[bays]) > 0.5 for radius in radii], float)
    shares = whole.copy()
    shares[::2, :, 18:] = np.nan
    table, truth = landclass.series(write_dates(shares)), whole.sum(axis=(1, 2)) * KM2
    widths = table.high_km2 - table.low_km2
    # These maps leave no pixel in doubt, so all of the width is the cloud's.
    assert (widths[1::2] < 1e-3).all() and (abs(table.estimated_km2 / truth - 1)[::2] > 0.01).mean() > 0.5
    assert ((table.low_km2 <= truth) & (truth <= table.high_km2))[::2].mean() >= 0.85
    assert list(table.quality[:2]) == ["filled", "good"]


def test_a_clear_dates_interval_is_its_doubt(write_dates):
    wet = disc(15)
    row = landclass.series(write_dates([wet])).iloc[0]
    # A standard error of half the doubt, whose variance counts twice since the map has no record.
    half_width = 1.96 * 0.5 * 2**0.5 * np.minimum(wet, 1 - wet).sum() * KM2
    assert (row.high_km2 - row.estimated_km2, row.estimated_km2 - row.low_km2) == pytest.approx(
        [half_width] * 2, rel=0.01
    )


def test_cloud_on_the_bed_at_a_record_low_is_not_taken_for_water(write_dates):
    shares = [disc(radius, 80) for radius in (30, 32, 31, 8, 33, 30)]
    shares[3][14:24, 34:46] = np.nan
    row, truth = landclass.series(write_dates(shares)).iloc[3], disc(8).sum() * KM2
    assert row.estimated_km2 == pytest.approx(truth, rel=0.06) and row.low_km2 <= truth <= row.high_km2


def test_a_veil_that_leaves_one_pool_wet_is_no_record_low(write_dates):
    """The rest of the lake reads as land, but not surely, as a true dry bed would."""
    shares = [disc(radius, 80) for radius in (30, 32, 31, 31, 33, 30)]
    shares[3] = np.maximum(disc(8, 80), 0.2 * shares[3])
    row, truth = landclass.series(write_dates(shares)).iloc[3], disc(31, 80).sum() * KM2
    assert not row.high_km2 < truth


def test_one_great_flood_leaves_the_other_intervals_narrow(write_dates):
    shares = [disc(radius, 120) for radius in RADII]
    shares[-1] = np.maximum(shares[-1], np.indices((120, 120))[1] > 60)
    shares[2][:54] = np.nan
    row = landclass.series(write_dates(shares)).iloc[2]
    assert row.high_km2 - row.low_km2 < 0.6 * row.estimated_km2
