"""What a release could do, and what it stored, keeps working. Add to these files; never change them."""

from pathlib import Path

import numpy as np
import pytest

import landclass
from tests.builders import read
from tests.compatibility.surface import surface

HERE = Path(__file__).parent
releases = pytest.mark.parametrize("release", sorted(HERE.glob("release-*")), ids=lambda path: path.name)


def test_the_public_surface_is_the_pinned_one():
    assert surface() == (HERE / "surface.txt").read_text().splitlines()


@releases
@pytest.mark.parametrize(
    ("name", "kind", "step"), [("water", "R", 1), ("cover", "probability", 1), ("depth", "value", 1e-3)]
)
def test_a_stored_model_gives_its_stored_map(release, tmp_path, name, kind, step):
    model = landclass.Model.load(release / f"{name}.json")
    landclass.classify(release / "scene.tif", model, probabilities=kind == "probability", output=tmp_path)
    stored = release / name / f"scene_{kind}.tif"
    np.testing.assert_allclose(read(tmp_path / stored.name, None), read(stored, None), atol=step)
    model.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == (release / f"{name}.json").read_bytes()


@releases
def test_a_stored_map_opens_whole(release, tmp_path, cli):
    facts = cli("info", release / "water" / "scene_class.tif", "--json").json
    assert (facts["classes"], facts["threshold"]) == (["other", "water"], -0.8)
    assert facts["model"] == landclass.Model.load(release / "water.json").hash
    cli("recalibrate", release / "water" / "scene_R.tif", "--threshold", -0.8, "-o", tmp_path / "again.tif")
    np.testing.assert_array_equal(read(tmp_path / "again.tif"), read(release / "water" / "scene_class.tif"))


@releases
def test_a_stored_config_runs(release, tmp_path, cli):
    cli("run", release / "region.toml", "-o", tmp_path)
    np.testing.assert_array_equal(
        read(tmp_path / "mosaic_class.tif"), read(release / "water" / "scene_class.tif")
    )
