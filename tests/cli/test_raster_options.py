"""Every argument that takes a raster asks, where the raster could mean two things."""

import numpy as np
import pytest
import rasterio
import typer.main

from landclass.cli import app
from tests.advice import advised
from tests.builders import lake_labels, write_map, write_raster

WET = np.indices((12, 12))[1] < 5
# Values that are never a raster of one meaning, by their metavar. A scene has many bands by nature.
NO_RASTER = {"N", "X", "R", "HA", "MM", "NAME", "TEXT", "CLASS", "CRS", "BAND", "PAIRS", "WEIGHTS", "A,B"}
NO_RASTER |= {"PERCENT", "PIXELS", "METRES", "YYYY-MM-DD", "AZIMUTH,ELEVATION", "ADDRESS", "CONFIG", "SCENE"}
# Files that are written; what `info` describes, which may be anything; and two tested with the scenes.
NOT_TESTED_HERE = {"output", "audit", "path", "mask", "dem"}
# A command that works, as the value of each argument. A name in capitals stands for a file.
WORKING = {
    "train": {"scenes": "SCENE", "labels": "POLYGONS", "output": "m.json"},
    "classify": {"scene": "SCENE", "output": "out"},
    "recalibrate": {"source": "R", "reference": "CLASS", "output": "out.tif"},
    "assess": {"source": "CLASS", "reference": "CLASS"},
    "sample": {"source": "CLASS", "output": "out.csv"},
    "report": {"source": "CLASS", "scene": "SCENE", "reference": "CLASS", "output": "out.html"},
    "polygons": {"source": "CLASS", "output": "out.gpkg"},
    "mosaic": {"sources": "R", "output": "out"},
    "areas": {"sources": "CLASS"},
    "flood": {"source": "R", "normal": "EARLIER", "output": "out"},
    "series": {"sources": "R", "output": "out.csv"},
    "change": {"before": "EARLIER", "after": "R", "output": "out"},
    "info": {"path": "SCENE"},
    "waterline": {"sources": "R", "output": "out.gpkg"},
}
COMMANDS = typer.main.get_command(app).commands
TAKING_FILES = [
    (name, parameter.name)
    for name, command in COMMANDS.items()
    for parameter in command.params
    if not getattr(parameter, "is_flag", False)
    and (parameter.metavar or "").rstrip(".,") not in NO_RASTER
    and parameter.name not in NOT_TESTED_HERE
]


@pytest.fixture
def files(tmp_path, monkeypatch, scene):
    monkeypatch.chdir(tmp_path)
    lake_labels().to_file("labels.gpkg")
    r = np.where(WET, 9000, -9000)
    return {
        "SCENE": scene,
        "POLYGONS": "labels.gpkg",
        "R": write_map(tmp_path / "now_R.tif", r, date="2020-06-01"),
        "CLASS": write_map(tmp_path / "now_class.tif", 1 + WET, kind="class", date="2020-06-01"),
        "EARLIER": write_map(tmp_path / "then_R.tif", -r, date="2020-01-01"),
    }


def command_line(name, values, files):
    words = [name]
    for parameter in COMMANDS[name].params:
        if parameter.name in values:
            words += parameter.opts[:1] * parameter.opts[0].startswith("-")
            words.append(files.get(values[parameter.name], values[parameter.name]))
    return words


@pytest.mark.parametrize(("name", "argument"), TAKING_FILES)
def test_a_raster_of_two_bands_is_never_read_by_its_first(tmp_path, cli, files, name, argument):
    """The stack also comes with the tags of each kind of map, as other tools keep those."""
    stacks = [write_raster(tmp_path / "stack.tif", np.array([WET, ~WET], "u1"))]
    for kind in ("R", "CLASS") if name not in ("train", "classify") else ():
        with rasterio.open(files[kind]) as single:
            bands = np.array([single.read(1), single.read(1)[:, ::-1]])
            path = tmp_path / f"stack_{kind}.tif"
            stacks.append(write_raster(path, bands, tags=single.tags(), nodata=single.nodata))
    needs = {}
    if (name, argument) == ("report", "stack"):  # which shows the dates of a series
        cli("series", files["R"], "-o", "series.csv")
        needs = {"series": "series.csv"}
    for stack in stacks:
        ran = cli(*command_line(name, WORKING[name] | needs | {argument: stack}, files), status=2)
        assert stack.name in ran.err


@pytest.mark.parametrize(
    ("name", "argument"),
    [("flood", "normal"), ("assess", "reference"), ("recalibrate", "reference"), ("report", "reference")],
)
def test_the_question_names_the_option_that_settles_it(tmp_path, cli, files, name, argument):
    stack = write_raster(tmp_path / "stack.tif", np.array([WET, ~WET], "u1"), names=["wet", "dry"])
    words = command_line(name, WORKING[name] | {argument: stack}, files)
    cli(*words, *advised(cli(*words, status=2).err, f"--{argument}-band"))
    if name == "assess":
        assert cli(*words, "--reference-band", "dry", "--json").json["accuracy"] == 0
        assert "1 wet, 2 dry" in cli(*words, "--reference-band", 3, status=2).err
