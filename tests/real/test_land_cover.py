"""Land cover on Raleigh and Chiapas."""

import pytest

import landclass
from benchmarks.land_cover import chiapas_scores, raleigh_scores
from landclass import LandclassWarning


def test_smoothing_raleigh(data, tmp_path):
    accuracy, water_f1 = raleigh_scores(data, tmp_path)["landclass --smooth 2"]
    assert accuracy >= 0.68 and water_f1 >= 0.62


def test_the_dry_season_in_chiapas_gets_a_warning_whose_remedy_works(data, tmp_path):
    with pytest.warns(LandclassWarning, match="2002.* is unlike the scene that the model was trained on"):
        scores = chiapas_scores(data, tmp_path)
    assert scores["The model of 1999"] < 0.3 and scores["Trained on the map of 1999"] >= 0.75


def test_the_table_of_change_covers_the_ground_that_both_dates_saw(data, tmp_path):
    folder, scene = data / "nc-landsat7", str(data / "nc-landsat7" / "lsat7_2000_*.tif")
    model = landclass.train(scene, folder / "landsat96_polygons.shp", field="id", keep_codes=True, borders=20)
    mapped = landclass.classify(scene, model)
    change = landclass.change(folder / "strata.tif", mapped, codes={n: str(n) for n in range(1, 8)})
    km2 = sum(change.attrs[f"{name.replace(' ', '_')}_km2"] for name in change.attrs["classes"])
    assert km2 == pytest.approx(int((mapped["class"] > 0).sum()) * 28.5**2 / 1e6, rel=0.01)
