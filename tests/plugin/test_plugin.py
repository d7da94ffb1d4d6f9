"""The plug-in and the styles, in real QGIS without a screen."""

from pathlib import Path

import numpy as np
import pandas
import pytest
import rasterio
from affine import Affine
from matplotlib.image import imread

import landclass
from tests.builders import (
    L8,
    NODATA,
    box,
    features,
    lake,
    lake_labels,
    read,
    write_map,
    write_product,
    write_raster,
)

AWKWARD = "--it's $(a) <b>é;"


def picture(path):
    return (imread(path)[..., :3] * 255).round().astype(int)


@pytest.fixture
def labels(tmp_path):
    lake_labels().to_file(tmp_path / "labels.gpkg")
    return tmp_path / "labels.gpkg"


@pytest.fixture
def dates(tmp_path):
    """A pond that grows."""
    distance = np.hypot(*(np.indices((40, 40)) - 20))
    for month in range(1, 5):
        wet = (6 + 2 * month - distance).clip(0, 1)
        write_map(tmp_path / f"{month}_R.tif", np.rint(2e4 * wet - 1e4), date=f"2020-0{month}-01")
    return sorted(tmp_path.glob("?_R.tif"))


def test_from_a_scratch_layer_to_an_assessed_map(qgis, tmp_path, scene, labels):
    (folder := tmp_path / AWKWARD).mkdir()
    model, band, drawn = folder / "model.json", {"layers": [next(scene.glob("*B4.TIF"))]}, {"scratch": labels}
    r, moved = folder / f"{L8}_R.tif", folder / "moved.tif"
    audit = {"load": folder / "audit.gpkg"}
    trained, mapped, cut, assessed = qgis(
        "run_each",
        ("train", {"SCENE": band, "LABELS": drawn, "POSITIVE": "water", "OUTPUT": model, "AUDIT": audit}),
        ("classify", {"SCENE": band, "LAST_MODEL": True, "REPORT": True, "OUTPUT": folder}),
        ("recalibrate", {"R": r, "THRESHOLD": -0.8, "OUTPUT": {"load": moved}}),
        ("assess", {"CLASS": moved, "REFERENCE": drawn, "POSITIVE": "water", "OUTPUT": folder / "a.html"}),
    )
    for step in (trained, mapped, cut, assessed):
        assert step["succeeded"], step["errors"]
    direct = landclass.train(scene, labels, positive="water")
    np.testing.assert_allclose(read(r) / 1e4, landclass.classify(scene, direct)["R"], atol=2e-4)
    np.testing.assert_array_equal(read(moved), 1 + (read(r) > -8000))
    assert [layer["features"] for layer in trained["loaded"].values()] == [10]
    assert mapped["loaded"][f"{L8}_class"]["legend"] == {"other": "#ded4b8", "water": "#1f69c4"}
    assert mapped["loaded"][f"{L8}_R"]["renderer"] == "singlebandpseudocolor"
    assert mapped["progress"][-1] == 100
    assert Path(mapped["outputs"]["REPORT_PAGE"]).is_file()
    assert [layer["legend"]["water"] for layer in cut["loaded"].values()] == ["#1f69c4"]
    expected = landclass.assess(moved, labels, positive="water")
    assert assessed["outputs"]["ACCURACY"] == expected["accuracy"]
    assert "<td>Overall accuracy</td>" in (folder / "a.html").read_text("utf-8")
    assert any(line.startswith("water: ") and "km2" in line for line in mapped["results"])


def test_a_series_and_a_run_load_their_results(qgis, checkout, dates):
    (checkout / "coast.toml").write_text('scenes = ["sample_scenes/coast"]')
    series, run = qgis(
        "run_each",
        ("series", {"MAPS": {"layers": dates}, "FIND": True, "OUTPUT": checkout / "series.csv"}),
        ("run", {"CONFIG": checkout / "coast.toml"}),
    )
    assert {name: layer["features"] for name, layer in series["loaded"].items()} == {
        "series": 4,
        "series_zones": 1,
    }
    areas = [(read(path) / 2e4 + 0.5).sum() * 9e-4 for path in dates]
    np.testing.assert_allclose(pandas.read_csv(checkout / "series.csv")["observed_km2"], areas, rtol=0.01)
    assert run["loaded"]["mosaic_class"]["legend"].keys() == {"land", "water"}
    assert run["loaded"]["mosaic_R"]["renderer"] == "singlebandpseudocolor"
    assert Path(run["outputs"]["REPORT_PAGE"]).is_file()


def test_the_answers_load_in_their_styles(qgis, tmp_path, dates):
    features(("all of it", box(0, 40, 0, 40))).to_file(zones := tmp_path / "zones.gpkg")
    flooded = tmp_path / "flood_class.tif"
    steps = qgis(
        "run_each",
        (
            "flood",
            {"MAP": dates[-1], "NORMAL": dates[0], "OUTPUT": tmp_path, "EXTRA": "--colours 'flood=gold'"},
        ),
        ("change", {"BEFORE": dates[0], "AFTER": dates[-1], "OUTPUT": tmp_path}),
        ("areas", {"MAP": flooded, "ZONES": zones, "OUTPUT": {"load": tmp_path / "a.gpkg"}}),
        ("waterline", {"MAPS": {"layers": dates}, "OUTPUT": {"load": tmp_path / "w.gpkg"}}),
        ("polygons", {"MAP": flooded, "CLASS": "flood", "OUTPUT": {"load": tmp_path / "p.gpkg"}}),
        ("report", {"MAP": flooded, "ZONES": zones, "FIELD": "class", "OUTPUT": tmp_path / "f.pdf"}),
    )
    assert all(step["succeeded"] for step in steps), [step["errors"] for step in steps]
    loaded = {name: layer for step in steps for name, layer in step["loaded"].items()}
    assert (
        loaded["flood_class"]["legend"]["flood"] == "#ffd700" and "gained" in loaded["change_class"]["legend"]
    )
    assert (loaded["a"]["renderer"], loaded["w"]["renderer"]) == ("graduatedSymbol", "categorizedSymbol")
    assert loaded["p"]["features"] == 1 and (tmp_path / "f.pdf").read_bytes().startswith(b"%PDF")


def test_every_enum_is_named_as_qt_6_needs(qgis):
    assert qgis("unscoped_enums") == []


def test_the_panel_measures_a_map_in_degrees(qgis, tmp_path):
    place = Affine(0.1, 0, 10, 0, -0.1, 65), "EPSG:4326"
    r = write_map(tmp_path / "a_R.tif", np.tile([[9000], [-9000]], (50, 20)), *place)
    area = qgis("use_panel", r, write_raster(tmp_path / "b.tif", np.ones((2, 2)), *place), 0.5)["area"]
    assert float(area.split()[1].replace(",", "")) == pytest.approx(landclass.areas(r).area_km2[1], rel=1e-3)


def test_warnings_and_errors_reach_the_log(qgis, tmp_path, scene):
    step = ("classify", {"SCENE_FILE": next(scene.glob("*MTL.txt")), "OUTPUT": tmp_path / "maps"})
    misspelt = "classify", step[1] | {"EXTRA": "--treshold 0"}
    first, again, refused = qgis("run_each", step, step, misspelt)
    assert "No such option" in refused["errors"][-1]
    assert first["succeeded"]
    assert "built-in network" in " ".join(first["warnings"] + first["results"])
    assert not again["succeeded"]
    assert 'exists. Add "Replace maps that exist"' in again["errors"][-1]
    assert "Traceback" not in " ".join(again["errors"])
    assert not again["loaded"]
    assert "Settings > Options" in qgis("run_with_program", tmp_path / "gone", *step)["errors"][-1]


def test_cancelling_ends_the_program_and_keeps_no_map(qgis, tmp_path, model):
    large = write_product(tmp_path / "large", np.tile(lake((600, 800)).astype("f4"), (1, 4, 4)))
    form = {"SCENE_FILE": next(large.glob("*MTL.txt")), "MODEL": model, "OUTPUT": tmp_path / "maps"}
    ran = qgis("run", "classify", form, True)
    assert not ran["succeeded"]
    assert not [path for path in (tmp_path / "maps").rglob("*") if path.is_file()]


def test_the_panel_shows_what_it_then_writes(qgis, tmp_path, scene, model, cli):
    files = cli("classify", scene, "--model", model, "-o", tmp_path, "--json").json["files"]
    with rasterio.open(files["R"], "r+") as file:
        file.write(np.int16([[-8001, -8000, -7999, NODATA]]), 1, window=((0, 1), (0, 4)))
    seen = qgis("use_panel", files["R"], files["class"], -0.8)
    assert seen["messages"] == [f"Wrote {L8}_at_-0.8.tif.", f"Wrote {L8}_at_-0.8_2.tif."]
    water = read(files["R"]) > -8000
    np.testing.assert_array_equal(picture(tmp_path / "live.png").any(axis=2), water)
    np.testing.assert_array_equal(read(tmp_path / f"{L8}_at_-0.8.tif") == 2, water)
    assert f"Classes at R > -0.8, 2020-06-01, {L8}" in seen["layers"]
    assert seen["after"] == seen["before"]
    assert seen["offered"] == 1 and not seen["covered"]
    assert seen["area"].startswith(f"Water: {water.sum() * 9e-4:.2f} km²")
    assert not seen["left"]


def test_the_forms_open_and_set_no_number_of_their_own(qgis):
    names = ("train", "classify", "recalibrate", "assess", "series", "run")
    names += ("areas", "flood", "change", "waterline", "polygons", "report", "sample")
    assert qgis("open_forms") == {"numbers": {name: {} for name in names}, "imports_landclass": False}


def test_each_kind_of_raster_is_drawn_in_its_style(qgis, tmp_path, scene, dates, cli):
    names = {"water": 'a "lake" & <b>', "soil": "]]> é"}
    cover = landclass.train(scene, lake_labels().replace(names))
    landclass.classify(scene, cover, output=tmp_path, colours={"forest": "darkgreen"})
    cli("mosaic", *dates, "-o", tmp_path)
    cli("change", dates[0], dates[-1], "-o", tmp_path)
    stems = (f"{L8}_class", "mosaic_R", "mosaic_frequency", "change_class")
    layers = qgis("open_rasters", *(tmp_path / f"{stem}.tif" for stem in stems))
    cover, r, frequency, change = (picture(tmp_path / f"{stem}.png") for stem in stems)
    assert layers[stems[0]]["legend"].keys() == {"forest", *names.values()}
    assert (cover[5, 70].tolist(), cover[5, 5].tolist()) == ([0, 100, 0], [0x1F, 0x69, 0xC4])
    assert (r[20, 20].tolist(), r[0, 0].tolist()) == ([0x0B, 0x4A, 0x9E], [0xF3, 0xEE, 0xE0])
    assert (frequency[20, 20].tolist(), frequency[20, 30].tolist()) == ([8, 0x30, 0x6B], [0x6B, 0xAE, 0xD6])
    assert f"#{bytes(change[20, 30].tolist()).hex()}" == layers["change_class"]["legend"]["gained"]


def test_a_run_with_a_failed_scene_loads_what_was_made(qgis, tmp_path, scene, model):
    (tmp_path / "broken.tif").write_text("<html>")
    for name, scenes in (("some", [str(scene), "broken.tif"]), ("none", ["broken.tif"])):
        (tmp_path / f"{name}.toml").write_text(f"scenes = {scenes}\nmodel = '{model}'\nreport = false")
    some, none = qgis("run_each", *(("run", {"CONFIG": tmp_path / f"{n}.toml"}) for n in ("some", "none")))
    assert some["loaded"].keys() == {"mosaic_class", "mosaic_R"}
    assert "1 of 2 scenes failed" in some["errors"][0] and 'exclude = ["broken"]' in some["errors"][0]
    assert not none["succeeded"] and "1 of 1 scenes failed" in none["errors"][0]


def test_land_cover_from_polygons_to_a_table_of_change(qgis, tmp_path, scene):
    labels = lake_labels().replace({"water": 80, "forest": 10, "soil": 60}).astype({"class": int})
    labels.to_file(tmp_path / "labels.gpkg")
    features(("east", box(0, 60, 40, 80))).to_file(zones := tmp_path / "zones.gpkg")
    cleared = lake(seed=1)
    cleared[:, 5:15, 60:70] = cleared[:, 45:55, 60:70]
    later = write_product(tmp_path / "later", cleared, L8.replace("2020", "2021"))
    first, second = ({"SCENE_FILE": next(folder.glob("*MTL.txt"))} for folder in (scene, later))
    before, after = (tmp_path / f"{name}_class.tif" for name in (L8, L8.replace("2020", "2021")))
    numbered = {"LABELS": tmp_path / "labels.gpkg", "KEEP_CODES": True, "CODES": "10=forest,60=soil,80=water"}
    mapping = {"LAST_MODEL": True, "SMOOTH": 1, "OUTPUT": tmp_path}
    steps = qgis(
        "run_each",
        ("train", first | numbered | {"OUTPUT": tmp_path / "a.json"}),
        ("classify", first | mapping),
        ("train", second | {"LABELS_RASTER": before, "OUTPUT": tmp_path / "b.json"}),
        ("classify", second | mapping),
        ("recalibrate", {"R": after, "MIN_AREA": 1, "OUTPUT": {"load": tmp_path / "tidy.tif"}}),
        ("change", {"BEFORE": before, "AFTER": tmp_path / "tidy.tif", "OUTPUT": tmp_path}),
        (
            "sample",
            {"CLASS": tmp_path / "change_class.tif", "PER_CLASS": 2, "OUTPUT": {"load": tmp_path / "s.gpkg"}},
        ),
        ("polygons", {"MAP": before, "CLASS": "all", "OUTPUT": {"load": tmp_path / "p.gpkg"}}),
        ("areas", {"MAP": before, "ZONES": zones, "CLASS": "Soil", "OUTPUT": {"load": tmp_path / "a.gpkg"}}),
        ("areas", {"MAP": before, "ZONES": zones, "CLASS": "sand", "OUTPUT": tmp_path / "b.gpkg"}),
    )
    assert all(step["succeeded"] for step in steps[:-1]), [step["errors"] for step in steps]
    assert "has no class 'sand'" in steps[-1]["errors"][-1]
    loaded = {name: layer for step in steps for name, layer in step["loaded"].items()}
    assert set(read(tmp_path / "tidy.tif").ravel()) == {10, 60, 80}
    assert loaded["tidy"]["legend"]["water"] == "#1f69c4"
    assert "forest to soil" in loaded["change_class"]["legend"] and loaded["change"]["features"] == 9
    assert "reference" in loaded["s"]["fields"] and loaded["p"]["renderer"] == "categorizedSymbol"
    assert '"soil_ha"' in loaded["a"]["label"] and " ha of soil" in loaded["a"]["label"]

    panel = qgis("use_cover_panel", before, "soil")
    assert panel["area"].startswith(f"Soil: {np.sum(read(before) == 60) * 9e-4:.2f} km²")
    assert panel["buttons"] == ["Map a scene…", "Tidy…", "Change…", "Polygons…", "Hectares by district…"]
    assert panel["form's class"] == "soil"
