"""A run skips work that it has done before, and its results are those of doing the work."""

import json
import re

import numpy as np
import pytest

import landclass
from landclass.maps.mapfile import open_map
from landclass.operations import report
from landclass.timeseries.check import DateCheck
from tests.builders import FOREST, L8, lake, read, write_product

HIDDEN = np.s_[25:35, 10:20]


@pytest.fixture
def configure(tmp_path, model):
    """Five dates of a lake. On the third, a patch in its middle reads as land."""
    for number in range(5):
        values = lake(seed=number)
        if number == 2:
            values[:, *HIDDEN] = FOREST[:, None, None]
        name = L8.replace("20200601", f"2020060{number + 1}", 1)
        write_product(tmp_path / "scenes" / name, values, name)

    def configure(extra=""):
        (tmp_path / "a.toml").write_text(f"scenes = 'scenes/*'\nmodel = '{model}'\n{extra}")
        return tmp_path / "a.toml"

    return configure


def mosaics(folder):
    return {path.name: read(path).tobytes() for path in folder.glob("mosaic_*.tif")}


def test_a_new_threshold_does_not_check_the_dates_again(configure, tmp_path, cli, monkeypatch):
    cli("run", configure("threshold = -0.8"), "-o", tmp_path / "fresh")
    assert (read(tmp_path / "fresh/mosaic_looks.tif")[HIDDEN] == 4).all()
    cli("run", configure(), "-o", tmp_path / "moved")
    monkeypatch.setattr(DateCheck, "of", None)
    ran = cli("run", configure("threshold = -0.8"), "-o", tmp_path / "moved")
    assert "mosaic: recalibrated" in ran.out and "counts as unseen" in ran.err
    assert mosaics(tmp_path / "moved") == mosaics(tmp_path / "fresh")


@pytest.mark.parametrize(
    "damage", [lambda text: text[:-9], lambda text: re.sub(r'"eJ\w{6}', '"eJAAAAAA', text)]
)
def test_a_damaged_check_is_made_again(configure, tmp_path, cli, damage):
    cli("run", configure(), "-o", tmp_path / "out")
    saved = tmp_path / "out/.landclass/doubts"
    whole = saved.read_text()
    assert damage(whole) != whole
    saved.write_text(damage(whole))
    cli("run", configure("threshold = -0.8"), "-o", tmp_path / "out")
    assert json.loads(saved.read_text()) == json.loads(whole)


def test_a_changed_scene_is_checked_again(configure, tmp_path, cli):
    cli("run", configure(), "-o", tmp_path / "out")
    name = L8.replace("20200601", "20200603", 1)
    write_product(tmp_path / "scenes" / name, lake(seed=2), name)
    cli("run", configure(), "-o", tmp_path / "out")
    assert (read(tmp_path / "out/mosaic_looks.tif")[HIDDEN] == 5).all()


@pytest.mark.parametrize("tidying", ["", "min_area = 20"])
def test_the_report_has_the_totals_of_the_files(configure, tmp_path, monkeypatch, tidying):
    overviews, gather = [], report.gather_overview
    monkeypatch.setattr(
        report, "write_report", lambda path, overview, _: overviews.append(overview) or path.touch()
    )
    for threshold in (0, -0.99):
        with pytest.warns(landclass.LandclassWarning):
            landclass.run(configure(f"threshold = {threshold}\n{tidying}"), output=tmp_path / "out")
        of_files = gather(open_map(tmp_path / "out/mosaic_class.tif", "class"), [])
        for name in ("r", "classes", "area_by_r", "tally"):
            np.testing.assert_allclose(getattr(overviews[-1], name), getattr(of_files, name))
        stored, counts = np.unique(read(tmp_path / "out/mosaic_R.tif"), return_counts=True)
        np.testing.assert_allclose(of_files.area_by_r[stored + 10_000], counts * 0.0009)
