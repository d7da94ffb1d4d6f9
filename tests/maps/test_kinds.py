"""A new kind of output needs only a row in the table, and code that computes it."""

import numpy as np
import pytest
import rasterio

import landclass
from landclass.maps.kinds import KINDS, Kind
from landclass.maps.mapfile import open_map
from landclass.maps.predictor import Predictor
from landclass.operations.sources import map_from
from tests.builders import L8, lake, write_product

CLOUD = np.eye(60, 80, dtype=bool)
# Each pixel's value says where it is.
EXPECTED = np.where(CLOUD, np.nan, np.arange(60 * 80).reshape(60, 80) / 2)


@pytest.fixture
def new_kind(monkeypatch):
    ramp = ((0, "#000000", "low"), (2400, "#ffffff", "high"))
    kind = Kind("position", "Place in the scene", "uint16", 65535, 0.5, ramp=lambda classes, target: ramp)
    monkeypatch.setitem(KINDS, kind.name, kind)

    class WithPosition(Predictor):
        def __init__(self, model, options):
            super().__init__(model, options)
            self.usual = Predictor(model, options)
            self.kinds = [*self.kinds, kind.name]

        def __call__(self, tile):
            return self.usual(tile) | {kind.name: kind.to_stored(EXPECTED)}

    for module in ("maps", "operations"):
        monkeypatch.setattr(f"landclass.{module}.classify.Predictor", WithPosition)


def test_a_new_kind_is_written_reopened_and_read_lazily(tmp_path, model, new_kind):
    scene = write_product(tmp_path / "scene", lake(), qa=np.where(CLOUD, 22280, 21824))
    written, lazy = landclass.classify(scene, model, output=tmp_path), landclass.classify(scene, model)
    path = tmp_path / f"{L8}_position.tif"
    with rasterio.open(path) as file:
        assert (file.dtypes, file.nodata, file.scales) == (("uint16",), 65535, (0.5,))
        stored = file.read()
    np.testing.assert_array_equal(stored[0], np.nan_to_num(2 * EXPECTED, nan=65535))
    assert 'label="high"' in path.with_suffix(".qml").read_text("utf-8")
    for result in (written, lazy):
        assert result.position.chunks and result.position.long_name == "Place in the scene"
        np.testing.assert_array_equal(result.position, EXPECTED)
    beside_r = open_map(tmp_path / f"{L8}_R.tif", "R").sibling("position")
    for source in (beside_r, map_from(lazy, "position")):
        np.testing.assert_array_equal(source.read(source.grid.window), stored)
    assert landclass.info(path)["kind"] == "position"
    assert "Place in the scene" in landclass.report(path, tmp_path / "a.svg").read_text("utf-8")
