"""Places without labels, as `benchmarks.places` measures them, and which of them were trained on."""

import geopandas
import matplotlib.image
import numpy as np
import pytest

import landclass
from benchmarks import places
from benchmarks.trained_on import training_paths, was_trained_on
from benchmarks.water import by_landclass

FOR_SCORING_ONLY = [
    "sen1floods11",
    "ukis-cloud-shadow",
    "hazy-lake",
    "itoiz",
    "glacier-points",
    "superior-plumes",
    "spyndex-l8-samples",
    "ponds/rennes_*",
    "winter-towns/paris_*",
    "places/mahajamba_*",
    "places/coldsprings_*",
]
# The figures of docs/benchmarks.md, with a little room for another processor's rounding.
# Tighten them when the network improves.
AT_LEAST = {
    "Beihai": {"Ponds found": 0.88},
    "Chongqing": {"Ponds found": 0.92},
    "Rennes": {"Ponds found": 0.72},
    "Chiapas": {"Saturated cloud masked": 0.98},
}
CUTS = {"Area moved, median": 0.01, "Area moved, worst": 0.025}
AT_MOST = {
    "Beihai": {"Land flooded": 0.0005},
    "Chongqing": {"Land flooded": 0.0003},
    "Rennes": {"Land flooded": 0.0002},
    "Hudson": {"Clear snow masked": 0.005, "Snow as water": 0.001},
    "Beirut": {"Sea as land": 0.001},
    "Cold Springs": {"False water, km2": 0.04},
    "Milan": {"Mapped as water": 0.0009},
    "Paris": {"Mapped as water": 0.002},
    "Chiapas": {"Saturated cloud as water": 0.001},
    "Mahajamba": CUTS,
    "Alberta": CUTS,
    "New England": {"Area moved, median": 0.027, "Area moved, worst": 0.06},
    "Ireland": CUTS | {"Area moved, worst": 0.06},
    "Nine scenes": CUTS | {"Glacier as water": 0.003},
}


@pytest.mark.parametrize("pattern", FOR_SCORING_ONLY)
def test_a_place_for_scoring_is_not_trained_on(data, pattern):
    assert list(data.glob(pattern))
    assert not was_trained_on(data, pattern)


@pytest.mark.slow
def test_training_opens_only_the_scenes_that_count_as_trained_on(data, monkeypatch):
    from network_training.real import real_scenes

    opened, open_scene = [], landclass.open_scene

    def open_and_record(source, **options):
        opened.extend(source if isinstance(source, list) else [source])
        return open_scene(source, **options)

    monkeypatch.setattr(landclass, "open_scene", open_and_record)
    real_scenes(data)
    listed = training_paths(data)
    assert opened
    assert not [path for path in opened if not any(map(path.is_relative_to, listed))]


def test_training_on_any_part_of_a_place_counts(tmp_path):
    for name in ("ponds/a_1.tif", "ponds/a_2.tif", "ponds/b_1.tif", "hills/B1.tif", "sea-chips/1.tif"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    scene_list = tmp_path / "scenes.toml"
    scene_list.write_text('[[scene]]\npath = "ponds/a_1*"\n[[scene]]\npath = "hills"\n[sea]\nweight = 1\n')
    for pattern in ("ponds", "ponds/a_*", "hills/B1.tif", "sea-chips/1.tif"):
        assert was_trained_on(tmp_path, pattern, scene_list)
    assert not was_trained_on(tmp_path, "ponds/b_*", scene_list)

    scene_list.write_text("[towns]\nweight = 1\n")
    with pytest.raises(FileNotFoundError, match="lists towns"):
        was_trained_on(tmp_path, "ponds", scene_list)


@pytest.mark.slow
@pytest.mark.parametrize("name", places.PLACES)
def test_a_place_is_mapped_no_worse(data, name):
    scores = places.PLACES[name].outcome(data, by_landclass).scores
    floors, ceilings = AT_LEAST.get(name, {}), AT_MOST[name]
    assert scores.keys() == floors.keys() | ceilings.keys()
    assert all(scores[measure] >= floor for measure, floor in floors.items()), scores
    assert all(scores[measure] <= ceiling for measure, ceiling in ceilings.items()), scores


@pytest.mark.parametrize("pattern", ["ponds/*.tif", "places/mahajamba_*", "places/missouri_*"])
def test_ponds_and_floods_bring_no_warning_of_disagreement(data, tmp_path, cli, pattern):
    for path in sorted(data.glob(pattern)):
        assert "Look near" not in cli("classify", path, "-o", tmp_path).err, path.name


def test_a_model_of_a_clear_day_does_not_take_a_later_shadow_for_a_lake(data, tmp_path, cli):
    """The boxes are model-labelled, from a look at the false-colour image."""
    cloudy, clear = sorted(data.glob("places/coldsprings_*"))
    geobox = landclass.open_scene(clear).odc.geobox
    boxes = {
        "water": [np.s_[150:155, 65:75], np.s_[148:153, 80:90]],
        "land": [np.s_[10:60, 80:240], np.s_[80:130, 5:100]],
    }
    rows = [(name, geobox[place].extent.geom) for name, places in boxes.items() for place in places]
    labels = geopandas.GeoDataFrame(rows, columns=["class", "geometry"], crs=geobox.crs.to_wkt())
    model = landclass.train(clear, labels, output=tmp_path / "model.json")
    unmasked = landclass.classify(cloudy, model, mask_flags="obscured").R.values
    r = landclass.classify(cloudy, model).R.values
    in_shadow, lake = np.s_[55:135, 120:205], np.s_[135:170, 35:110]
    assert np.sum(unmasked[in_shadow] > 0) > 500 and np.sum(r[in_shadow] > 0) < 55
    np.testing.assert_array_equal(r[lake], unmasked[lake])
    made = cli("classify", cloudy, "--model", tmp_path / "model.json", "-o", tmp_path, "--json").json
    assert made["masked"]["shadow"] == np.isnan(r).sum() - np.isnan(unmasked).sum()


@pytest.mark.parametrize(
    "pattern",
    ["rstoolbox-lt5", "c2-crops/*231062*", "sen1floods11/*[0-9].tif", "places/mahajamba_2020*"],
)
def test_dark_water_is_not_masked_as_shadow(data, tmp_path, cli, pattern):
    made = cli("classify", next(data.glob(pattern)), "-o", tmp_path, "--json").json
    assert made["masked"].get("shadow", 0) < 0.003 * made["classes"][1]["pixels"]


@pytest.mark.slow
def test_the_table_sets_trained_places_apart_and_names_the_truth(data, tmp_path, monkeypatch, capsys):
    pond = places.PLACES["Rennes"]
    monkeypatch.setattr(
        places,
        "PLACES",
        {"July": places.Place(["pennsylvania-ridge/toa_200207*"], places.winter_town), "Rennes": pond},
    )
    places.places(data, tmp_path / "pictures")
    rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()[3:]]
    assert [row[:2] for row in rows] == [["Rennes", "No"], ["Rennes", "No"], ["July", "Yes"]]
    cells = dict(zip(places.MAPPERS, rows[0][3:], strict=True))
    assert [method for method, cell in cells.items() if cell == "the truth"] == ["MNDWI", "DSWE"]
    for name in ("july", "rennes"):
        assert matplotlib.image.imread(tmp_path / "pictures" / f"{name}.png").std() > 0.1
