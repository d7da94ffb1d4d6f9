"""Simulated maps with no reflectance record, in which missed cloud reads as land and shadow as water."""

from glob import glob

import numpy as np
import pytest
import shapely
from hypothesis import given, settings, strategies
from scipy import ndimage

import landclass
from landclass import LandclassWarning
from landclass.maps.mapfile import open_map
from landclass.timeseries.check import DateCheck
from tests.builders import TRANSFORM, box, read, write_map
from tests.over_time.conftest import stored_of
from tests.over_time.test_series import KM2, disc, zones_of

SIDE = 80
STEADY, MOVING = [20] * 10, [14, 22, 17, 25, 12, 23, 18, 24, 15, 20, 21, 16]


def lakes(radii):
    return [disc(radius, SIDE) * (radius > 0) for radius in radii]


def areas(shares):
    return np.sum(shares, axis=(1, 2)) * KM2


@pytest.mark.parametrize("radii", [STEADY, MOVING], ids=["steady", "moving"])
@pytest.mark.parametrize(
    "cloud", [np.s_[34:46, 34:46], np.s_[:, :40], np.s_[:, :48]], ids=["mid-lake", "half", "most"]
)
@pytest.mark.parametrize("reading", [0, 0.45])
def test_water_that_reads_dry_out_of_order_is_hidden(write_dates, radii, cloud, reading):
    shares, truth = lakes(radii), areas(lakes(radii))
    shares[5][cloud] *= reading
    with pytest.warns(LandclassWarning, match="1 of the .* rows, the map disagrees"):
        table = landclass.series(write_dates(shares))
    np.testing.assert_allclose(table.estimated_km2, truth, rtol=0.04)
    assert table.low_km2[5] <= truth[5] <= table.high_km2[5] and table.clear_share[5] < 1
    assert [n for n, note in enumerate(table.note) if note] == [5] and "must be wet" in table.note[5]


@pytest.mark.parametrize("cloudy", [False, True])
@pytest.mark.parametrize(
    "radii",
    [
        [25] * 8 + [8] * 4,
        [25] * 14 + [0] * 2,
        [25] * 10 + [10],
        [25] * 10 + [0],
        [25] * 5 + [12] + [25] * 5,
        [12] * 5 + [33] + [12] * 5,
        [0] * 5 + [30] + [0] * 5,
        [25, 25, 25, 22, 18, 12, 6, 0, 0, 0],
        [25] * 6 + [18, 9, 0, 11, 20] + [25] * 6,
    ],
    ids=[
        "drains",
        "empties",
        "drains last",
        "empties last",
        "dips",
        "floods",
        "playa",
        "dries out",
        "drought",
    ],
)
def test_real_events_keep_their_values(write_dates, radii, cloudy):
    shares = lakes(radii)
    for wet in shares if cloudy else ():
        wet[:4, :30] = np.nan
    table = landclass.series(write_dates(shares))
    np.testing.assert_allclose(table.estimated_km2, areas(lakes(radii)), rtol=1e-3, atol=1e-6)
    assert not table.note.str.contains("hidden").any()


def test_a_reservoir_behind_a_steep_dam_may_drain_on_one_date(write_dates):
    shares = lakes([30] * 5 + [16] + [30] * 5)
    for wet in shares:
        wet[:, 44:] = 0
    np.testing.assert_allclose(landclass.series(write_dates(shares)).estimated_km2, areas(shares), rtol=1e-3)


@settings(max_examples=15)
@given(strategies.integers(0, 10**6))
def test_no_level_of_any_basin_is_doubted(tmp_path_factory, seed):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("basin")
    bed = ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), 5) * 25
    bed += np.hypot(*(np.indices(bed.shape) - SIDE / 2)) / 5
    shares = [((level - bed) * 4 + 0.5).clip(0, 1) for level in rng.uniform(1, 6, rng.integers(5, 20))]
    for n, wet in enumerate(shares):
        write_map(folder / f"{n}_R.tif", stored_of(wet), date=f"2020-01-{n + 1:02}")
    np.testing.assert_allclose(landclass.series(folder / "*_R.tif").estimated_km2, areas(shares), rtol=0.005)


@pytest.mark.parametrize("stray_pixels", [0, 3])
def test_a_lake_that_vanishes_for_a_day_is_kept_but_doubted_unless_cloud_is_on_it(write_dates, stray_pixels):
    shares = lakes(STEADY)
    shares[5][:] = 0
    shares[5][40, 45 : 45 + stray_pixels] = 1
    row = landclass.series(write_dates(shares)).iloc[5]
    assert row.estimated_km2 == pytest.approx(stray_pixels * KM2)
    assert row.high_km2 > 0.95 * areas(shares)[0] and "widened" in row.note
    shares[5][30:45, 10:35] = np.nan
    row = landclass.series(write_dates(shares, "cloudy")).iloc[5]
    assert np.isnan(row.estimated_km2) and "No estimate" in row.note


def test_open_sea_is_always_wet(write_dates):
    shares = np.ones((8, 40, 40))
    shares[2, :, :15], shares[5] = 0, 0.6
    table = landclass.series(write_dates(shares))
    np.testing.assert_allclose(table.estimated_km2.drop(5), 1600 * KM2, rtol=1e-3)
    assert np.isnan(table.estimated_km2[5]) and list(table.note[table.note != ""].index) == [2, 5]


@pytest.fixture
def spoilt(write_dates):
    """A steady lake. One date has cloud in mid-lake; another has a cloud ashore, and its shadow."""
    shares = lakes(STEADY)
    shares[3][34:46, 34:46] = 0
    shares[6][:10, :12], shares[6][2:12, 12:20] = np.nan, 1
    return write_dates(shares)


def test_shadow_is_no_lake(spoilt):
    table = landclass.series(spoilt, zones="auto")
    assert set(table.zone) == {"1"}
    whole = landclass.series(spoilt)
    np.testing.assert_allclose(whole.estimated_km2, areas(lakes(STEADY)), rtol=0.005)
    assert "beside cloud" in whole.note[6]


def test_mosaics_change_and_waterlines_share_the_judgement_and_the_maps_stay(spoilt, tmp_path, cli):
    paths = sorted((tmp_path / "maps").glob("*_R.tif"))
    stored = [path.read_bytes() for path in paths]
    assert "must be wet" in cli("mosaic", spoilt, "-o", tmp_path / "m").err
    frequency = read(tmp_path / "m" / "mosaic_frequency.tif")
    assert (frequency[40, 40], frequency[6, 16], read(tmp_path / "m" / "mosaic_looks.tif")[40, 40]) == (
        10000,
        0,
        9,
    )

    # Two dates alone show up the shadow beside its cloud, but not the sure land in mid-lake.
    assert landclass.change(paths[3], paths[6]).attrs["gained_km2"] == pytest.approx(144 * KM2)
    made = cli("change", paths[3], paths[6], "--stack", spoilt, "-o", tmp_path / "c", "--json").json
    assert [row["area_km2"] for row in made["classes"][1:]] == [0, 0]

    points = shapely.get_coordinates(landclass.waterline(spoilt).geometry)
    np.testing.assert_allclose(np.hypot(*(points - TRANSFORM @ (40, 40)).T) / 30, 20, atol=0.2)
    assert [path.read_bytes() for path in paths] == stored


def test_with_two_dates_cloud_that_touches_no_shore_leaves_the_answer_plain(write_dates):
    shares = lakes([20, 24])
    shares[1][36:44, 36:44] = np.nan
    np.testing.assert_allclose(
        landclass.series(write_dates(shares)).estimated_km2, areas(lakes([20, 24])), rtol=1e-3
    )
    shares[1][:30] = np.nan
    assert "fewer than 4 dates" in landclass.series(write_dates(shares, "more")).note[1]


def test_ground_that_no_date_saw_is_left_out_and_zones_stop_short_of_it(write_dates):
    shares = lakes(MOVING)
    for wet in shares:
        wet[:, 50:] = np.nan
    maps, truth = write_dates(shares), np.nansum(shares, axis=(1, 2)) * KM2
    with pytest.warns(LandclassWarning, match="outside the maps"):
        table = landclass.series(maps, zones=zones_of(lake=box(0, SIDE, 0, SIDE)))
    np.testing.assert_allclose(table.estimated_km2, truth, rtol=1e-3)
    assert table.note.str.contains(f"No date saw {30 * SIDE * KM2:.3g} km2").all()
    found = landclass.series(maps, zones="auto")
    np.testing.assert_allclose(found.estimated_km2, truth, rtol=1e-3)
    assert (found.clear_share == 1).all() and (found.note == "").all()


def test_a_shift_is_no_change_but_a_rise_is(write_dates, tmp_path):
    wet = disc(20, SIDE)
    write_dates([wet, np.roll(wet, 2, 1), disc(22, SIDE)])
    first, shifted, risen = sorted((tmp_path / "maps").glob("*_R.tif"))
    with pytest.warns(LandclassWarning, match="shifted .* by 60 m"):
        found = landclass.change(first, shifted).attrs
    assert (found["gained_km2"], found["lost_km2"]) == (0, 0) and found["doubtful_km2"] > 0.1
    assert landclass.change(first, risen).attrs["gained_km2"] > 0.7 * np.pi * (22**2 - 20**2) * KM2


@pytest.mark.parametrize(("island", "lost"), [(0.4, 0), (0, 100 * KM2)], ids=["a veil", "a sandbank"])
def test_with_two_dates_only_an_island_that_looks_like_cloud_is_doubted(write_dates, tmp_path, island, lost):
    shares = lakes([20, 20])
    shares[1][35:45, 35:45] = island
    write_dates(shares)
    found = landclass.change(*sorted((tmp_path / "maps").glob("*_R.tif"))).attrs
    assert found["lost_km2"] == pytest.approx(lost) and (found["unseen_km2"] > 0) == (not lost)


def outcome_at(write_dates, top, left, side):
    """The verdict on a lake whose west half reads dry on one date, at that place in maps of that side."""
    shares = np.zeros((len(MOVING), *side))
    shares[:, top : top + SIDE, left : left + SIDE] = lakes(MOVING)
    shares[5, :, : left + SIDE // 2] = 0
    paths = sorted(glob(maps := write_dates(shares, f"{top}_{left}")))
    change = landclass.change(paths[3], paths[5], stack=maps).attrs
    return change["lost_km2"], change["unseen_km2"], *landclass.series(maps).iloc[5, 2:5]


def test_a_lake_on_the_edge_of_a_tile_is_judged_as_elsewhere(write_dates):
    inside, on_edge = (outcome_at(write_dates, 0, left, (SIDE, 1100)) for left in (160, 984))
    assert on_edge == pytest.approx(inside, abs=1e-6)
    # At most the ring between the two levels is lost, and not the half that cloud hides.
    assert inside[0] <= np.pi * (25**2 - 23**2) * KM2 and inside[1] > np.pi * 23**2 / 2 * KM2


@settings(max_examples=10)
@given(strategies.integers(0, 10**6))
def test_windows_and_batches_change_no_verdict(tmp_path_factory, seed):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("windows")
    bed = ndimage.gaussian_filter(rng.normal(size=(90, 120)), 6) * 60
    for n in range(8):
        wet = ((rng.uniform(-2, 1) - bed) * 2 + 0.5).clip(0, 1)
        cloud = ndimage.gaussian_filter(rng.normal(size=bed.shape), 5) * 18
        wet[cloud > 1.6] = n % 2 * 0.9
        write_map(folder / f"{n}_R.tif", stored_of(wet, cloud > 2), date=f"2020-01-{n + 1:02}")
    maps = [open_map(path, "R") for path in sorted(folder.glob("*_R.tif"))]

    def checked():
        return np.array([source.read(source.grid.window) for source in DateCheck.of(maps, 2).applied(maps)])

    whole = checked()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("landclass.timeseries.check.CHUNK", int(rng.integers(9, 60)))
        patch.setattr("landclass.timeseries.basins.BATCH_READINGS", int(rng.integers(1, 20_000)))
        np.testing.assert_array_equal(checked(), whole)
    assert (whole != [source.read(source.grid.window) for source in maps]).any()


def test_a_basin_too_large_for_one_batch_is_judged_in_pieces(write_dates, monkeypatch):
    monkeypatch.setattr("landclass.timeseries.basins.PIECE", (24, 24))
    shares = lakes(STEADY)
    shares[5][26:36, 26:36] = 0
    table = landclass.series(write_dates(shares))
    np.testing.assert_allclose(table.estimated_km2, areas(lakes(STEADY)), rtol=0.005)


def test_land_that_is_reclaimed_stays_land(write_dates):
    shares = lakes([20] * 20)
    for wet in shares[-2:]:
        wet[30:50, 18:36] = 0
    table = landclass.series(write_dates(shares))
    np.testing.assert_allclose(table.estimated_km2, areas(shares), rtol=1e-3)
    assert set(table.quality) == {"good"}


def test_a_veiled_date_takes_its_area_from_the_level(write_dates):
    shares = lakes(MOVING)
    shares[9] *= np.random.default_rng(0).uniform(0.55, 1, (SIDE, SIDE))
    row, truth = landclass.series(write_dates(shares)).iloc[9], areas(lakes(MOVING))[9]
    assert row.observed_km2 < 0.8 * truth and row.estimated_km2 == pytest.approx(truth, rel=0.04)
    assert row.quality == "doubtful" and "level" in row.note and row.low_km2 < truth < row.high_km2
