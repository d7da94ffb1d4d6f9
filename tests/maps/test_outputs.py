"""Outputs are whole, placed and named rightly, or the error says which is not."""

import os
import subprocess
import sys
from pathlib import Path

import geopandas
import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import landclass
from landclass.maps import polygons
from tests.builders import L8, lake_labels, read, write_map
from tests.systems import needs_size_limit


@pytest.fixture
def maps(tmp_path, scene, model):
    landclass.classify(scene, model, output=tmp_path / "maps")
    return tmp_path / "maps"


@pytest.mark.parametrize("extra", [[], ["--cog", "--min-area", "1"]])
def test_a_crs_that_geotiff_cannot_hold_goes_in_a_sidecar(maps, tmp_path, cli, extra):
    crs = "+proj=eqearth +lon_0=20"
    cli("mosaic", maps / "*_R.tif", "--crs", crs, "-o", tmp_path, *extra)
    cli("recalibrate", tmp_path / "mosaic_R.tif", "--threshold", 0, "-o", tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.crs == rasterio.CRS.from_user_input(crs)
    assert landclass.assess(tmp_path / "a.tif", lake_labels())["accuracy"] == 1
    (tmp_path / "a.tif.aux.xml").unlink()
    assert "a.tif.aux.xml" in cli("polygons", tmp_path / "a.tif", "-o", tmp_path / "a.gpkg", status=2).err


def test_metres_are_not_taken_for_degrees(maps, tmp_path, cli):
    ran = cli("mosaic", maps / "*_R.tif", "--crs", "EPSG:4326", "--resolution", 30, "-o", tmp_path, status=2)
    assert "in degrees" in ran.err and "--resolution 0.000269" in ran.err


@given(st.integers(0, 999), st.floats(0.2, 0.8))
def test_polygons_traced_in_strips_are_the_patches_of_the_whole(tmp_path_factory, seed, share):
    wet = np.random.default_rng(seed).random((50, 12)) < share
    path = write_map(tmp_path_factory.mktemp("strips") / "a_class.tif", 1 + wet, kind="class")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(polygons, "STRIP_PIXELS", 1)
        frame = landclass.polygons(path)
    assert sorted((frame.area / 900).round()) == sorted(np.bincount(ndimage.label(wet)[0].ravel())[1:])
    assert frame.is_valid.all()


def test_polygons_are_written_in_batches_or_none(tmp_path, cli):
    for name, wet in (("many", np.indices((300, 300)).sum(axis=0) % 2), ("none", np.zeros((5, 5)))):
        cli(
            "polygons",
            write_map(tmp_path / f"{name}_class.tif", 1 + wet, kind="class"),
            "-o",
            tmp_path / f"!{name}.gpkg",
        )
        assert (
            len(geopandas.read_file((tmp_path / f"!{name}.gpkg").rename(tmp_path / f"{name}.gpkg")))
            == wet.sum()
        )


def test_one_locked_file_leaves_all_as_they_were(maps, scene, model, cli, monkeypatch):
    before, replace = {path: path.read_bytes() for path in maps.iterdir()}, Path.replace

    def locked(self, target):
        if target.name.endswith("_R.tif"):
            raise PermissionError(13, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", locked)
    ran = cli("classify", scene, "--model", model, "--threshold", -0.8, "-o", maps, "--overwrite", status=1)
    assert f"{L8}_R.tif: Access is denied. Nothing was replaced" in ran.err
    assert {path: path.read_bytes() for path in maps.iterdir()} == before


def test_a_glob_that_the_shell_left_is_expanded(maps, tmp_path, cli):
    cli("recalibrate", maps / "*_R.tif", "--threshold", 0, "-o", tmp_path / "a.tif")
    np.testing.assert_array_equal(read(tmp_path / "a.tif"), read(maps / f"{L8}_class.tif"))
    assert (
        "matches 2 files"
        in cli("recalibrate", maps / "*.tif", "--threshold", 0, "-o", tmp_path / "b.tif", status=2).err
    )


LIMITED = """
import resource, signal, sys
from landclass import Model, cli
import landclass.operations.report
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
jobs = [("polygons", "a.gpkg"), ("sample", "b.gpkg"), ("sample", "c.csv"), ("report", "d.html")]
for command, name in jobs:
    cli.run([command, sys.argv[1], "-o", name])
try:
    Model.load(sys.argv[2]).save("e.json")
except landclass.LandclassError as error:
    print(error, file=sys.stderr)
"""


@needs_size_limit
def test_a_full_disk_names_the_file(maps, model, tmp_path):
    (tmp_path / "out").mkdir()
    command = [sys.executable, "-B", "-c", LIMITED, maps / f"{L8}_class.tif", model]
    # The kernels must then be compiled, and cannot be kept either.
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    errors = subprocess.run(
        command, cwd=tmp_path / "out", env=settings, capture_output=True, text=True, check=True
    ).stderr
    assert [
        name
        for name in ("a.gpkg", "b.gpkg", "c.csv", "d.html", "e.json")
        if f"Cannot write {name}" not in errors
    ] == []
    assert not list((tmp_path / "out").iterdir())
