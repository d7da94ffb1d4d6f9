import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landclass import InputError, Model, limits
from landclass.maps.options import MapOptions
from landclass.maps.predictor import Predictor
from landclass.scenes.scene import Tile
from tests.builders import lake

anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4), st.lists, max_leaves=4
)


def test_saving_and_loading_changes_no_byte(tmp_path, model):
    Model.load(model).save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == model.read_bytes()
    with pytest.raises(InputError, match="exists"):
        Model.load(model).save(tmp_path / "again.json")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:900], "damaged or not a model"),
        (lambda text: "[]", "not a landclass model"),
        (
            lambda text: text.replace('"format_version": 4', '"format_version": 5'),
            "newer than this landclass",
        ),
        (lambda text: text.replace('"blue", ', ""), "does not match the bands"),
        (lambda text: "[" * 100_000, "damaged or not a model"),
    ],
)
def test_bad_files_get_their_own_message(tmp_path, model, spoil, message):
    (tmp_path / "m.json").write_text(spoil(model.read_text()))
    with pytest.raises(InputError, match=message):
        Model.load(tmp_path / "m.json")


def test_an_oversized_file_is_refused(model, monkeypatch):
    monkeypatch.setattr(limits, "MODEL_BYTES", 1000)
    with pytest.raises(InputError, match="over the limit"):
        Model.load(model)


@given(st.data())
def test_a_model_with_any_part_changed_is_refused_or_predicts(model, tmp_path_factory, data):
    content = parent = json.loads(model.read_text())
    while True:
        key = data.draw(st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent))))
        if not (parent[key] and isinstance(parent[key], dict | list)) or data.draw(st.integers(0, 3)) == 0:
            break
        parent = parent[key]
    parent.pop(key) if data.draw(st.booleans()) else parent.__setitem__(key, data.draw(anything))
    path = tmp_path_factory.getbasetemp() / "changed.json"
    path.write_text(json.dumps(content))
    with suppress(InputError):
        found = Predictor(Model.load(path), MapOptions())(Tile.of_values(lake((2, 8))))
        assert np.abs(found["R"]).max() <= 10_000
        assert set(found["class"].ravel()) <= {1, 2}
