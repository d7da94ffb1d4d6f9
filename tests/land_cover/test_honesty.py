"""What a model of land cover says of a scene that is unlike its own, and of its accuracy."""

import pytest
from affine import Affine

import landclass
from landclass import LandclassWarning
from landclass.errors import collect_warnings
from tests.builders import FOREST, L8, SOIL, TRANSFORM, lake, lake_labels, write_product

ELSEWHERE = TRANSFORM @ Affine.translation(5000, 0)


def unlike_warnings(scene, model, **options):
    with collect_warnings() as messages:
        landclass.classify(scene, model, **options)
    return [message for message in messages if "is unlike the scene that" in message]


def leafless():
    """The forest looks like soil, which is no new spectrum."""
    values = lake(seed=1)
    values[:, :30, 36:] += (SOIL - FOREST)[:, None, None]
    values[:, 30:, 44:] += (FOREST - SOIL)[:, None, None]
    return values


def test_another_season_is_named_with_its_remedy_and_travels_with_the_map(scene, cover_model, tmp_path):
    autumn = write_product(tmp_path / "autumn", leafless())
    for output in (None, tmp_path):
        (message,) = unlike_warnings(autumn, cover_model, output=output)
        assert f"the class raster of {L8} as --labels" in message
    with pytest.warns(LandclassWarning, match="trained on a scene that is unlike it"):
        landclass.change(landclass.classify(scene, cover_model), tmp_path / f"{L8}_class.tif")
    with pytest.warns(LandclassWarning, match="trained on a scene that is unlike it"):
        landclass.train(autumn, tmp_path / f"{L8}_class.tif", max_samples=50, method="direct")


def test_a_clearing_a_flood_and_another_mix_of_classes_are_no_alarm(model, cover_model, tmp_path):
    cleared, forest = lake(seed=1), lake(seed=2)[:, :28, 50:]
    cleared[:, :15, 55:] = cleared[:, 45:, 55:]
    assert not unlike_warnings(write_product(tmp_path / "cleared", cleared), cover_model)
    assert not unlike_warnings(write_product(tmp_path / "forest", forest, transform=ELSEWHERE), cover_model)
    assert not unlike_warnings(write_product(tmp_path / "flood", lake()[:, :, ::-1]), model)


def test_another_place_is_judged_by_its_spectra(cover_model, tmp_path):
    hazy = write_product(tmp_path / "hazy", lake(seed=1) + 0.02, transform=ELSEWHERE)
    assert "look like nothing in" in unlike_warnings(hazy, cover_model)[0]


def test_the_methods_give_the_held_out_accuracy_and_not_that_on_the_training_labels(
    scene, cover_model, tmp_path
):
    mapped = landclass.classify(scene, cover_model)
    with pytest.warns(LandclassWarning, match="optimistic"):
        landclass.report(mapped, tmp_path / "report.html", model=cover_model, reference=lake_labels())
    paragraph = (tmp_path / "report.html").read_text("utf-8").partition('id="methods"')[2]
    held_out = landclass.Model.load(cover_model).info()["training"]["held_out"]["accuracy"]
    assert f"agreed with {held_out:.1%} of the labels that were held out" in paragraph
    assert "overall accuracy" not in paragraph and "not assessed against an independent" in paragraph


def test_train_shows_the_whole_confusion_matrix(cover_model, cli):
    lines = cli("info", cover_model).out.partition("map \\ label")[2].splitlines()
    assert [line.split() for line in lines[:4]] == [
        ["forest", "soil", "water"],
        ["forest", "108", "0", "0"],
        ["soil", "0", "108", "0"],
        ["water", "0", "0", "144"],
    ]
