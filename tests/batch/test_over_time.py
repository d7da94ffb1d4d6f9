import csv
import json

import geopandas
import numpy as np
import pytest

import landclass
from tests.builders import L8, counts_of, lake, read, write_product

DAYS = ("20200601", "20200617", "20200703", "20200719", "20210101")
TABLES = '[mosaic]\nevery = "month"\n[series]\nzones = "auto"\n[change]\n[waterline]\n'


@pytest.fixture
def config(tmp_path, model):
    """A lake that shrinks by four columns a date. The second date is half cloud."""
    for number, day in enumerate(DAYS):
        qa = np.full((60, 80), 21824)
        qa[: 30 * (number == 1)] = 22280
        values = lake((60, 100), number)[:, :, 4 * number : 4 * number + 80]
        write_product(tmp_path / "scenes" / day, values, L8.replace("20200601", day), qa)

    def configure(extra=""):
        (tmp_path / "a.toml").write_text(f"scenes = 'scenes/*'\nmodel = '{model}'\noutput = 'out'\n{extra}")
        return tmp_path / "a.toml"

    return configure


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_clear_shares_are_given_and_unlike_dates_are_pointed_out(config, tmp_path, cli):
    ran = cli("run", config())
    assert [row["clear_share"] for row in rows_of(tmp_path / "out" / "areas.csv")[::2]] == [
        "1.0",
        "0.5",
        "1.0",
        "1.0",
        "1.0",
    ]
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "mapped: 50.0% clear" in ran.out
    assert "<td>50.0%</td>" in page
    for text in (ran.err, page):
        assert "cannot be compared, since only part of the ground is clear on 2020-06-17 (50%)" in text
    assert "cannot be compared" not in cli("run", config("start = 2020-07-01")).err


def test_dates_on_different_ground_are_pointed_out(region, cli):
    ran = cli("run", region.configure("[read]\nmask_flags = 'none'"))
    assert "cover different ground" in ran.err


def test_gaps_count_against_the_clear_share_but_empty_corners_do_not(tmp_path, model, cli):
    rows, columns = np.indices((60, 80))
    inside = np.abs(rows - 30) + np.abs(columns - 40) < 30
    gaps = inside & (np.abs(rows - 30) < 2) & (np.abs(columns - 40) < 20)
    qa = np.where(inside & ~gaps, 21824, 1)
    folder = write_product(tmp_path / "scene", counts_of(lake()) * (qa > 1), qa=qa)
    for chunks in (16, 1024):
        summary = cli(
            "classify", folder, "--model", model, "-o", tmp_path / str(chunks), "--chunks", chunks, "--json"
        ).json
        assert summary["clear_share"] == round(1 - gaps.sum() / inside.sum(), 4)


def test_a_config_makes_months_a_series_a_change_and_waterlines(config, tmp_path, cli):
    out, manifest = tmp_path / "out", landclass.run(config(TABLES))
    names = [
        "mosaic_2020-06",
        "mosaic_2020-07",
        "mosaic_2021-01",
        "series.csv",
        "change_class.tif",
        "waterline.gpkg",
    ]
    assert [step["name"] for step in manifest["over_time"]] == names
    assert read(out / "mosaic_2020-06_looks.tif")[[0, 59], 0].tolist() == [1, 2]
    estimated = [float(row["estimated_km2"]) for row in rows_of(out / "series.csv")]
    np.testing.assert_allclose(np.diff(estimated), -4 * 60 * 0.0009, rtol=0.15)
    change = manifest["over_time"][4]
    assert (change["before"], change["after"], change["classes"][1]["pixels"]) == ("2020-06", "2021-01", 0)
    assert change["classes"][2]["pixels"] > 100
    assert geopandas.read_file(out / "waterline.gpkg")["date"].nunique() == 5
    assert 'id="series"' in (out / "report.html").read_text("utf-8")
    assert list(landclass.series(out / "mosaic_*_R.tif").date) == ["2020-06-01", "2020-07-01", "2021-01-01"]

    before = {path.name: path.stat().st_mtime_ns for path in out.glob("[!.]*")}
    cli("run", config(TABLES))
    assert before == {path.name: path.stat().st_mtime_ns for path in out.glob("[!.]*")}
    assert json.loads((out / "manifest.json").read_text()) == manifest
    ran = cli(
        "run", config(TABLES.replace("[change]", "[change]\nbefore = 2020-06-01\nafter = 2019")), status=2
    )
    assert "names 2019, which is not a scene" in ran.err
    assert not (out / "change_class.tif").exists()
    assert "series.csv: up to date" in ran.out
