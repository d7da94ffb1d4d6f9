"""Python can do all that the commands can, by the same path."""

import doctest
import inspect
import json
import re

import geopandas
import numpy as np
import pytest
import typer
from rio_cogeo import cog_validate

import landclass
from landclass import InputError
from landclass.cli import app
from landclass.scenes.options import SceneKeywords
from tests.builders import L8, lake, read, write_product

COMMANDS = typer.main.get_command(app).commands
PUBLIC = [getattr(landclass, name) for name in landclass.__all__]
FUNCTIONS = [value for value in PUBLIC if inspect.isfunction(value)]
DOCUMENTED = FUNCTIONS + [value for value in PUBLIC if isinstance(value, type) and "AGF" in value.__name__]


@pytest.mark.parametrize("name", [name for name in COMMANDS if name != "qgis"])
def test_every_option_of_a_command_is_a_keyword_of_its_function(name):
    keywords = {key.rstrip("_") for key in inspect.signature(getattr(landclass, name)).parameters}
    keywords |= set(SceneKeywords.__annotations__) if "options" in keywords else set()
    flags = {p.opts[0][2:].replace("-", "_") for p in COMMANDS[name].params if p.opts[0].startswith("--")}
    assert flags - keywords <= {"json"}


@pytest.mark.parametrize("value", DOCUMENTED, ids=lambda value: value.__name__)
def test_a_docstring_explains_every_argument(value):
    heads = re.findall(r"^[*\w, ]+(?= :|$)", inspect.getdoc(value).partition("------\n")[2], re.MULTILINE)
    names = set(inspect.signature(value).parameters)
    names = (
        names - {"options"} | set(SceneKeywords.__annotations__) if value is landclass.open_scene else names
    )
    assert names <= {word for head in heads if head[0] != " " for word in re.findall(r"\w+", head)}


@pytest.mark.parametrize("value", [*DOCUMENTED, landclass.Model], ids=lambda value: value.__name__)
def test_a_docstrings_example_runs(value, checkout):
    example = doctest.DocTestParser().get_doctest(value.__doc__, {"landclass": landclass}, "", None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


@pytest.fixture
def speckled(tmp_path):
    values = lake()
    values[:, 10, 70] = values[:, 10, 2]
    return write_product(tmp_path / "speckled", values)


def test_classify_and_recalibrate_write_what_the_commands_write(tmp_path, speckled, model, cli):
    ours, theirs = tmp_path / "python", tmp_path / "command"
    result = landclass.classify(
        speckled, model, output=ours, report=True, min_area=0.5, cog=True, compress="lzw"
    )
    cli(
        "classify",
        speckled,
        "--model",
        model,
        "-o",
        theirs,
        "--report",
        "--min-area=0.5",
        "--cog",
        "--compress=lzw",
    )
    wetter = landclass.recalibrate(ours / f"{L8}_R.tif", -0.8, output=ours / "wet.tif", min_area=0.5)
    cli("recalibrate", theirs / f"{L8}_R.tif", "--threshold=-0.8", "-o", theirs / "wet.tif", "--min-area=0.5")
    assert {p.name: p.read_bytes() for p in ours.iterdir()} == {
        p.name: p.read_bytes() for p in theirs.iterdir()
    }
    assert cog_validate(ours / f"{L8}_R.tif", quiet=True)[0]
    assert result["R"][10, 70] > 0
    assert (result["class"][10, 70], wetter["class"][10, 70]) == (1, 1)


@pytest.mark.parametrize("option", [{"min_area": 1}, {"cog": True}, {"report": True}, {"compress": "zstd"}])
def test_a_writing_option_is_not_dropped_for_want_of_an_output(scene, model, option):
    with pytest.raises(InputError, match="Give output="):
        landclass.classify(scene, model, **option)


def test_the_other_functions_give_what_the_commands_give(tmp_path, scene, model, cli):
    lazy, classes = landclass.classify(scene, model), tmp_path / f"{L8}_class.tif"
    made = cli("classify", scene, "--model", model, "-o", tmp_path, "--json").json
    for path in (scene, model, classes):
        assert landclass.info(path) == cli("info", path, "--json").json
    assert landclass.info(lazy) == landclass.info(classes)
    assert landclass.info(landclass.open_scene(scene))["width"] == 80
    cli("sample", classes, "-o", tmp_path / "s.gpkg", "--per-class", 7, "--seed", 3)
    drawn = landclass.sample(lazy, per_class=7, seed=3)
    assert list(drawn.geometry) == list(geopandas.read_file(tmp_path / "s.gpkg").geometry)
    assert landclass.polygons(lazy).area_ha.sum() == pytest.approx(made["classes"][1]["area_km2"] * 100)
    joined = landclass.mosaic(tmp_path / "*_R.tif", tmp_path / "joined")
    np.testing.assert_array_equal(joined["class"], read(classes))
    assert (joined["looks"].values == 1).all()


def test_a_report_from_python_holds_the_warnings(tmp_path, model):
    folder = write_product(tmp_path / "scene", lake())
    (folder / f"{L8}_QA_PIXEL.TIF").unlink()
    with pytest.warns(landclass.LandclassWarning, match="no quality band"):
        landclass.classify(folder, model, output=tmp_path, report=True)
    assert "no quality band" in (tmp_path / f"{L8}_report.html").read_text("utf-8")


def test_run_returns_the_manifest_and_raises_after_keeping_the_good_scenes(tmp_path, scene, model):
    config, out = tmp_path / "a.toml", tmp_path / "a_maps"
    config.write_text(f"scenes = ['{scene}']\nmodel = '{model}'\nreport = false")
    assert landclass.run(config, dry_run=True)["scenes"][0]["status"] == "planned"
    assert not out.exists()
    assert landclass.run(config) == json.loads((out / "manifest.json").read_text())
    config.write_text(f"scenes = ['absent.tif', '{scene}']\nmodel = '{model}'\nreport = false")
    with pytest.raises(InputError, match="1 of 2 scenes failed"):
        landclass.run(config, tmp_path / "other")
    assert (tmp_path / "other" / "mosaic_R.tif").exists()
