"""The tie between a model that was made without labels and the built-in network."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landclass import InputError, Model, classify, open_scene
from landclass.network.water_tie import tied_shares
from tests.network.conftest import covered, disc, landscape

SHAPE = (300, 330)
# Ponds with wide, mixed shores, two of which lie across the edge of a block.
WET = sum(disc(SHAPE, *centre, 3) for centre in ((40, 40, 9), (250, 120, 14), (120, 256, 20), (90, 130, 4)))
PONDS = covered(landscape(WET), disc(SHAPE, 180, 215, 30, 10))


@pytest.fixture
def model(saved, tmp_path, cli):
    return Path(cli("classify", saved(PONDS), "-o", tmp_path / "out", "--json").json["files"]["model"])


def _random_pixels(seed, count=400):
    rng = np.random.default_rng(seed)
    return rng, rng.uniform(0.01, 0.99, count), tuple(rng.integers(6, size=(2, count)))


@given(st.integers(0, 2**32 - 1))
def test_shares_stay_shares_and_keep_their_order_within_a_cell(seed):
    rng, by_model, cell_index = _random_pixels(seed)
    tied = tied_shares(by_model, rng.random((6, 6)).round()[cell_index], cell_index, (6, 6))
    assert ((tied >= 0) & (tied <= 1)).all()
    in_cell = (cell_index[0] == 2) & (cell_index[1] == 3)
    np.testing.assert_array_equal(np.argsort(tied[in_cell]), np.argsort(by_model[in_cell]))


@given(st.integers(0, 2**32 - 1), st.floats(-1, 1))
def test_a_shift_in_log_odds_is_undone(seed, shift):
    _, by_network, cell_index = _random_pixels(seed)
    odds = by_network / (1 - by_network) * np.exp(shift)
    tied = tied_shares(odds / (1 + odds), by_network, cell_index, (6, 6))
    assert tied.sum() == pytest.approx(by_network.sum(), rel=0.002)
    np.testing.assert_allclose(tied, by_network, atol=0.06)


def test_where_the_two_disagree_outright_the_map_is_doubtful():
    cell_index = (np.zeros(50, int),) * 2
    for by_model, by_network in ((0.98, 0), (0.02, 1)):
        tied = tied_shares(np.full(50, by_model), np.full(50, by_network), cell_index, (1, 1))
        assert ((tied > 0.3) & (tied < 0.7)).all()


def test_a_model_that_is_too_wet_gives_the_same_area(saved, model):
    """Its borders are moved towards land, as fitting it to another scene might have moved them."""
    content = json.loads(model.read_text())
    points, gradients = (np.array(content["borders"][0][name]) for name in ("points", "gradients"))
    moved = points - 0.4 * gradients / (gradients**2).sum(axis=1, keepdims=True)
    content["borders"][0]["points"] = moved.tolist()
    too_wet, untied = model.with_name("too_wet.json"), model.with_name("untied.json")
    too_wet.write_text(json.dumps(content))
    untied.write_text(json.dumps(content | {"screen": None}))
    scene = saved(landscape(WET), "clear")
    areas = [(1 + classify(scene, path).R.values).sum() / 2 for path in (model, too_wet, untied)]
    assert areas[0] == pytest.approx(WET.sum(), rel=0.06)
    assert areas[1] == pytest.approx(areas[0], rel=0.01)
    assert areas[2] > 1.05 * areas[0]


@pytest.mark.parametrize("options", [{}, {"buffer": 3}, {"mask_flags": "none"}], ids=str)
def test_tiles_change_no_pixel(saved, model, options):
    whole = classify(saved(PONDS), model, **options).R.values
    assert np.sum(np.abs(whole) < 0.9) > 300
    np.testing.assert_array_equal(classify(saved(PONDS), model, chunks=101, **options).R.values, whole)


def test_arrays_and_files_give_the_same_pixels(saved, model):
    in_chunks = open_scene(saved(PONDS)).chunk({"x": 70, "y": 130})
    written = classify(saved(PONDS), model).R.values
    np.testing.assert_array_equal(classify(in_chunks, model).R.values, written)


def test_the_water_head_is_stored_in_the_model(saved, model, monkeypatch):
    before = classify(saved(PONDS)).R.values
    monkeypatch.setattr("landclass.network.layers.weights_file", None)
    monkeypatch.setattr("landclass.network.cloud_mask.built_in_network", None)
    np.testing.assert_array_equal(classify(saved(PONDS), Model.load(model)).R.values, before)


@pytest.mark.parametrize("layer", ["guide 0", "guide context", "guide 2"])
def test_a_damaged_water_head_is_refused(saved, model, layer):
    content = json.loads(model.read_text())
    content["screen"]["layers"][layer] = content["screen"]["layers"]["pool 0"]
    model.write_text(json.dumps(content))
    with pytest.raises(InputError, match="damaged"):
        classify(saved(PONDS), model)


def test_ground_like_the_labels_is_left_as_the_model_has_it(saved, model):
    content = json.loads(model.read_text())
    untied = model.with_name("untied.json")
    untied.write_text(json.dumps(content | {"screen": None}))
    content["screen"]["exempt"] = {"prototypes": [[0.2] * 6], "reaches": [10.0]}
    model.write_text(json.dumps(content))
    scene = saved(landscape(WET), "clear")
    r, by_model = (classify(scene, path).R.values for path in (model, untied))
    doubtful = np.abs(by_model) < 0.97
    assert doubtful.sum() > 300
    np.testing.assert_array_equal(r[doubtful], by_model[doubtful])
