"""The code that makes the built-in network's weights. It needs the `network` extra."""

from importlib.util import find_spec

import numpy as np
import pytest

from landclass.network import features, layers
from landclass.network.first_map import CALIBRATED_KNOTS, RAW_KNOTS, draw_first_map
from landclass.network.tile_features import TileFeatures
from tests.network.conftest import covered, disc, landscape


def test_the_weights_are_small_and_whole():
    assert len(layers.weights_file()) < 1_000_000
    assert all(layers.built_in_network(name).is_valid() for name in features.BAND_SETS)


@pytest.mark.parametrize("band_set", features.BAND_SETS)
def test_numpy_gives_what_pytorch_trained(band_set):
    torch = pytest.importorskip("torch")
    from network_training.examples import crop_features
    from network_training.fields import SIDE
    from network_training.fit import TorchNetwork, usable

    shape = (SIDE, SIDE)
    pixel_index = np.arange(SIDE**2)
    values = covered(landscape(disc(shape, 20, 20, 12)), disc(shape, 50, 50, 10, 8)).astype("float32")
    torch.manual_seed(0)
    net = TorchNetwork().half().float()
    inputs = (
        torch.tensor(array)[None] * usable(net.names[kind], band_set)
        for kind, array in crop_features(values, 30, pixel_index).items()
    )
    _, torch_logits, _, wet = (
        output[0].detach().numpy() for output in net(*inputs, torch.tensor(pixel_index)[None])
    )

    weights = {
        name.partition("/")[2]: array.astype("float32") for name, array in net.exported(band_set).items()
    }
    twin = layers.Network(band_set, weights)
    scaling = np.array([[1, 0]] * 6, "float32")
    context, cell_logits = TileFeatures(
        twin, features.ROLES, values, scaling, np.zeros(shape, "uint8")
    ).context_and_logits()
    side = SIDE // features.CELL
    np.testing.assert_allclose(cell_logits[0, :side, :side].reshape(-1, 4), torch_logits, atol=1e-4)
    around = np.pad(
        np.concatenate([context, cell_logits], -1)[:, :side, :side], [(0, 0), (1, 1), (1, 1), (0, 0)], "edge"
    )
    shares = draw_first_map(twin, features.ROLES, values[:, None], 30, around).shares
    expected = np.interp(1 / (1 + np.exp(-wet[:, 0])), RAW_KNOTS[band_set], CALIBRATED_KNOTS)
    np.testing.assert_allclose(shares.ravel(), expected, atol=1e-4)


@pytest.mark.skipif(not find_spec("earthlib"), reason="the network extra is not installed")
def test_the_simulator_is_seeded_and_its_shares_are_exact():
    from network_training import fields, ground, waters

    def water(seed):
        crop = ground.Crop(np.ones((6, fields.SIDE, fields.SIDE), "float32"))
        rng = fields.Random(np.random.PCG64(seed))
        waters.add_water(rng, crop)
        return crop

    np.testing.assert_array_equal(water(1).values, water(1).values)
    assert not np.array_equal(water(1).wet, water(2).wet)
    distance = np.hypot(*np.indices((fields.SIDE,) * 2) - 31.5)
    inside = fields.distance_inside(-distance, 0.3)
    radius = np.median(inside + distance)
    fine = np.hypot(*(np.indices((16 * fields.SIDE,) * 2) + 0.5) / 16 - 32) < radius
    true = fine.reshape(fields.SIDE, 16, -1, 16).mean(axis=(1, 3))
    np.testing.assert_allclose((0.5 + inside).clip(0, 1), true, atol=0.06)


@pytest.mark.parametrize("name", ["screen 1", "guide 1", "guide 2"])
def test_a_head_that_lacks_a_middle_layer_is_not_valid(name):
    whole = layers.built_in_network("full").layers
    assert not layers.Network("full", {key: whole[key] for key in whole if key != name}).is_valid()


@pytest.mark.parametrize("name", ["screen context", "guide context"])
def test_a_head_whose_first_layers_differ_in_width_is_not_valid(name):
    whole = layers.built_in_network("full").layers
    assert not layers.Network("full", {**whole, name: whole[name][:, :16].copy()}).is_valid()
