"""Whole-number labels as pixel values, through every later command."""

from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio

import landclass
from landclass import InputError, LandclassWarning
from tests.advice import advised
from tests.builders import L8, lake_labels, read, write_raster

CODES = np.array([0, 10, 60, 80])
QUICK = {"metric": "standard", "wc": 5, "k": 20, "borders": 10}


def numbered(water, forest, soil):
    labels = lake_labels()
    return labels.assign(**{"class": labels["class"].map({"water": water, "forest": forest, "soil": soil})})


@pytest.fixture
def kept_map(scene, kept_model, tmp_path):
    landclass.classify(scene, kept_model, output=tmp_path, probabilities=True)
    return tmp_path / f"{L8}_class.tif"


def test_numbers_are_renumbered_with_a_note_or_kept(scene):
    with pytest.warns(LandclassWarning, match="store the label 3 as 2, 5 as 3.*--keep-codes"):
        plain = landclass.train(scene, numbered(1, 3, 5), **QUICK)
    kept = landclass.train(scene, numbered(1, 3, 5), keep_codes=True, **QUICK)
    usual, with_codes = (landclass.classify(scene, model) for model in (plain, kept))
    np.testing.assert_array_equal(with_codes["class"], np.array([0, 1, 3, 5])[usual["class"]])
    np.testing.assert_array_equal(with_codes["R"], usual["R"])
    assert with_codes["class"].attrs["flag_values"].tolist() == [1, 3, 5]
    assert not any("--keep-codes" in note for note in kept.info()["training"]["notes"])


def test_the_file_and_its_styles_have_the_codes(scene, cover_model, kept_map):
    np.testing.assert_array_equal(read(kept_map), CODES[landclass.classify(scene, cover_model)["class"]])
    with rasterio.open(kept_map) as raster:
        assert raster.colormap(1)[80][:3] == (0x1F, 0x69, 0xC4)
        assert raster.tags()["CLASS_10"] == "forest"
        assert raster.tags()["LANDCLASS_FORMAT"] == "2", "An earlier release must refuse it."
    entries = ElementTree.parse(kept_map.with_suffix(".qml")).iter("paletteEntry")
    assert {e.get("value"): e.get("label") for e in entries} == {"10": "forest", "60": "soil", "80": "water"}
    categories = [entry.text for entry in ElementTree.parse(f"{kept_map}.aux.xml").iter("Category")]
    assert (categories[60], categories[80], categories[2]) == ("soil", "water", None)


def test_every_later_command_keeps_them(kept_map, tmp_path, cli):
    pixels, r = read(kept_map), tmp_path / f"{L8}_R.tif"
    counts = dict(zip(*(part.tolist() for part in np.unique(pixels, return_counts=True)), strict=True))
    assert {row["code"]: row["pixels"] for row in landclass.info(kept_map)["areas"]} == counts
    for table in (landclass.areas(kept_map), landclass.polygons(kept_map, class_="all")):
        assert (table.groupby("code")["area_ha"].sum() / 0.09).round().to_dict() == counts
    np.testing.assert_array_equal(landclass.mosaic([r])["class"], pixels)
    cli("recalibrate", r, "--weights", "water=1", "-o", tmp_path / "again.tif")
    np.testing.assert_array_equal(read(tmp_path / "again.tif"), pixels)
    cli("recalibrate", kept_map, "--smooth", 1, "--min-area", 1, "--cog", "-o", tmp_path / "tidy.tif")
    assert set(read(tmp_path / "tidy.tif").ravel()) == set(counts)
    assert np.mean(read(tmp_path / "tidy.tif") == pixels) > 0.98

    points = landclass.sample(kept_map, per_class=5)
    assert set(points.stratum) == set(counts)
    result = landclass.assess(kept_map, points.assign(reference=points.stratum))
    assert [row["estimated_km2"] for row in result["areas"]] == pytest.approx(
        [n * 9e-4 for n in counts.values()]
    )
    for reference in (write_raster(tmp_path / "numbers.tif", pixels), tmp_path / "again.tif"):
        assert landclass.assess(kept_map, reference)["accuracy"] == 1


def test_a_dataset_is_the_same_map_as_its_file(scene, kept_model, kept_map):
    lazy = landclass.classify(scene, kept_model, probabilities=True)
    np.testing.assert_array_equal(lazy["class"], read(kept_map))
    assert landclass.areas(lazy).area_ha.tolist() == landclass.areas(kept_map).area_ha.tolist()
    np.testing.assert_array_equal(landclass.recalibrate(lazy, weights={"soil": 1})["class"], read(kept_map))


def test_of_two_classes_water_may_have_the_lower_code(scene, tmp_path):
    model = landclass.train(scene, numbered(1, 2, 2), codes="1=water,2=land", keep_codes=True, plain=True)
    result = landclass.classify(scene, model, output=tmp_path)
    np.testing.assert_array_equal(read(tmp_path / f"{L8}_class.tif"), np.where(result["R"] > 0, 1, 2))
    wetter = landclass.recalibrate(tmp_path / f"{L8}_R.tif", -0.9)
    np.testing.assert_array_equal(wetter["class"], np.where(result["R"] > -0.9, 1, 2))


def test_an_edited_map_is_refused(kept_map):
    with rasterio.open(kept_map, "r+") as raster:
        raster.write(np.uint8([[2]]), 1, window=((0, 1), (0, 1)))
    with pytest.raises(InputError, match="holds the value 2, but its classes are 10, 60, 80"):
        landclass.areas(kept_map)


@pytest.mark.parametrize(
    ("labels", "options", "cause"),
    [
        (lake_labels(), {}, "not whole numbers"),
        (numbered(1, 2.5, 3), {}, "not whole numbers"),
        (numbered(1, 2, 300), {}, "and so not 300"),
        (numbered(1, 2, 3), {"positive": 1}, "--positive merges"),
        (numbered(1, 2, 3), {"codes": "2=land,3=land"}, r"'land' has several \(2, 3\)"),
    ],
)
def test_numbers_that_cannot_be_kept_are_refused(scene, labels, options, cause):
    with pytest.raises(InputError, match=cause):
        landclass.train(scene, labels, keep_codes=True, **options)


def test_the_advice_on_a_label_of_0_works(scene):
    with pytest.raises(InputError, match="0 for masked") as refusal:
        landclass.train(scene, numbered(0, 1, 2), keep_codes=True)
    codes = advised(str(refusal.value), "--codes")[1]
    model = landclass.train(scene, numbered(0, 1, 2), keep_codes=True, codes=codes, **QUICK)
    assert landclass.classify(scene, model)["class"].values[5, 5] == 3
