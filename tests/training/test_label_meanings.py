"""Labels mean what their maker meant, or the user is told."""

import json
import sqlite3

import geopandas
import numpy as np
import pytest

import landclass
from landclass import InputError, LandclassWarning, assess, train
from landclass.io.vectors import read_vector
from landclass.training.labels import read_labels
from landclass.training.options import LabelOptions
from tests.builders import box, features, lake, lake_labels, write_map, write_product, write_raster

QUICK = {"plain": True, "metric": "standard", "wc": 5}


def test_arcgis_colours_are_no_labels_and_the_field_is_printed(tmp_path, scene, cli):
    frame = lake_labels().dissolve("class").reset_index().rename(columns={"class": "Classname"})
    frame.assign(
        Classvalue=[1, 2, 3], RED=[0, 9, 0], BLUE=[5, 5, 255], Count=[108, 108, 144], rank=[1, 1, 2]
    ).to_file(tmp_path / "a.shp")
    assert (
        "a.shp, field Classname"
        in cli(
            "train", scene, "--labels", tmp_path / "a.shp", "-o", tmp_path / "m.json", "--metric=standard"
        ).out
    )
    facts = cli("info", tmp_path / "a.shp", "--json").json
    assert (facts["type"], facts["classes"]) == ("labels", {"forest": 1, "soil": 1, "water": 1})


@pytest.mark.parametrize("folder", ["!gis", "gis#2", "a;b"])
def test_marks_in_a_path_do_not_cut_it(tmp_path, folder):
    (tmp_path / "gis").mkdir()
    lake_labels().assign(**{"class": "old"}).to_file(tmp_path / "gis" / "a.shp")
    (tmp_path / "new").mkdir()
    lake_labels().to_file(tmp_path / "new" / "a.shp")
    path = (tmp_path / "new").rename(tmp_path / folder) / "a.shp"
    assert read_labels(path, LabelOptions()).classes == ["forest", "soil", "water"]


def test_kml_folders_are_labels(tmp_path):
    mark = "<Placemark><name>Untitled</name><Point><coordinates>4.5,52.3</coordinates></Point></Placemark>"
    folders = "".join(f"<Folder><name>{name}</name>{mark * 2}</Folder>" for name in ("water", "land"))
    (tmp_path / "a.kml").write_text(f"<kml><Document>{folders}</Document></kml>")
    assert read_labels(tmp_path / "a.kml", LabelOptions()).texts == ["water", "water", "land", "land"]


def test_several_labels_can_be_positive_and_numbered_ones_are_noticed(scene):
    labels = lake_labels()
    labels.loc[:1, "class"] = "water 2"
    with pytest.warns(LandclassWarning, match="water 2 differ from 'water' only by a number"):
        train(scene, labels, positive="water", **QUICK)
    for positive in ("water 2,water", ["water", "water 2"]):
        model = train(scene, labels, positive=positive, **QUICK)
        assert (model.classes, model.info()["samples"]) == (("other", "water"), [216, 144])


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon,class\n-3 45.000,-49 52 30,a",
        "lat;lon;class\n3°45'0\"S;49°52,5'W;a",
        "lat,lon,class\nS3.75,W 49.875,a",
        'system:index,class,.geo\n0,a,"'
        + json.dumps({"type": "Point", "coordinates": [-49.875, -3.75]}).replace('"', '""')
        + '"',
    ],
)
def test_notations_of_points(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    assert read_vector(tmp_path / "a.csv").total_bounds[:2].tolist() == [-49.875, -3.75]


def test_a_positive_class_chosen_by_order_is_warned_of_and_named(tmp_path, scene, cli):
    labels = lake_labels()
    labels["class"] = np.where(labels["class"] == "water", "lake", "land")
    with pytest.warns(
        LandclassWarning, match="'land', the later in the alphabet, is the positive.*--positive lake"
    ):
        train(scene, labels, output=tmp_path / "m.json", **QUICK)
    assert "gives more land" in cli("classify", scene, "--model", tmp_path / "m.json", "-o", tmp_path).out
    assert "ha of land" in cli("polygons", tmp_path / "*_class.tif", "-o", tmp_path / "a.gpkg").out


def test_the_audit_gives_fids_and_tells_unlike_from_like_another(tmp_path):
    values = lake()
    values[:, 2:8, 2:8] = np.reshape([0.2, 0.2, 0.1, 0.35, 0.3, 0.07], (6, 1, 1)) * np.linspace(0.98, 1.02, 6)
    extra = features(("water", box(20, 26, 50, 56)), ("water", box(10, 16, 10, 16)))
    geopandas.pd.concat([extra[1:], extra[1:], lake_labels(), extra[:1]]).to_file(
        tmp_path / "a.gpkg", SPATIAL_INDEX="NO"
    )
    with sqlite3.connect(tmp_path / "a.gpkg") as database:
        database.execute("DELETE FROM a WHERE fid = 1")
    audit = train(write_product(tmp_path / "in", values), tmp_path / "a.gpkg", **QUICK).info()["training"][
        "features"
    ]
    notes = {feature["number"]: feature["note"] for feature in audit}
    assert list(notes) == list(range(2, 14))
    assert (notes[3].split(",")[0], notes[13]) == ("looks like no class", "looks like forest")


@pytest.fixture
def drawn(tmp_path):
    """A map that is a tenth water, and a sample in which a fifth of its land is water too."""
    path = write_map(tmp_path / "a_class.tif", 1 + (np.indices((100, 100))[0] < 10), kind="class")
    points = landclass.sample(path, per_class=50).sort_values("stratum", ignore_index=True)
    points["reference"] = ["water"] * 8 + ["land"] * 32 + ["cloud"] * 6 + ["Unsure"] * 4 + ["water"] * 50
    return path, points


def test_points_that_cannot_be_told_are_left_out_in_any_format(drawn, tmp_path):
    path, points = drawn
    with pytest.warns(Warning, match="Column names longer|Normalized"):
        points.to_file(tmp_path / "a.shp")
    for reference in (points, tmp_path / "a.shp"):
        found = assess(path, reference)
        assert found["areas"][1]["estimated_km2"] == pytest.approx(0.9 + 8.1 * 8 / 40)
        assert found["left_out"] == {"marked unsure or hidden": 10}
        assert found["counted_as"] == {"land": "land", "water": "water"}


def test_an_interval_that_rests_on_no_miss_is_warned_of(drawn):
    path, points = drawn
    points["reference"] = ["forest"] * 50 + ["water"] * 50
    with pytest.warns(LandclassWarning) as caught:
        assess(path, points)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "forest as land" in messages
    assert "one point of water where the map shows land would add 0.162 km2" in messages


def test_another_tools_map_is_sampled_and_assessed_by_its_codes(tmp_path, cli):
    path = write_raster(tmp_path / "theirs.tif", np.where(np.indices((60, 80))[1] < 40, 3.0, 7.0))
    with pytest.raises(InputError, match="--codes 3=land,7=water"):
        assess(path, lake_labels())
    assert assess(path, lake_labels(), codes="3=water,7=land")["accuracy"] == 1
    assert (
        "5 land, 5 water"
        in cli("sample", path, "--codes", "3=water,7=land", "--per-class", 5, "-o", tmp_path / "a.csv").out
    )
