"""Every option of every command changes the result, or a message names it.

Options are found by introspection. A new one fails until it has a value in VALUES or a reason in NO_RESULT.
"""

import os
import shlex
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import rasterio
import typer

import landclass
from landclass.cli import app
from tests.builders import box, features, lake, lake_labels, write_map, write_product, write_raster

COMMANDS = typer.main.get_command(app).commands
NO_RESULT = {
    "--output": "says where the result goes",
    "--overwrite": "allows a result to replace another",
    "--threads": "changes only the speed",
    "--chunks": "changes only the speed",
    "--scheduler": "changes only where the work is done",
}
# The scene's own CRS, moved by six pixels.
SHIFTED = "'+proj=tmerc +lon_0=3 +k=0.9996 +x_0=500180 +datum=WGS84'"
# A value for each flag, or for "command flag" where a command needs another. Switches need none.
VALUES = {
    "--aoi": "600315,5798815,601815,5799715",
    "--audit": "out/audit.geojson",
    "--bands": "green,red,nir",
    "--borders": "7",
    "--buffer": "5",
    "--chart": "east",
    "--class": "land",
    "--codes": "water=land,land=water",
    "--colours": "water=red",
    "--compress": "lzw",
    "--confidence": "other/a_R.tif",
    "--criterion": "equal-errors",
    "--crs": "EPSG:3035",
    "--date": "2020-06-02",
    "--dem": "dem.tif",
    "--dem-units": "ft",
    "--dpi": "70",
    "--field": "second",
    "--k": "30",
    "--labels": "few.geojson",
    "--labels-crs": SHIFTED,
    "--layer": "second",
    "--lines": "zones.geojson",
    "--margin": "0.95",
    "--mask": "mask.tif",
    "--mask-band": "1",
    "--mask-flags": "none",
    "--mask-values": "0",
    "--max-samples": "40",
    "--method": "direct",
    "--metric": "whitened",
    "--min-area": "2",
    "--min-length": "500",
    "--model": "cover.json",
    "--nir": "B8A",
    "--nodata": "9000",
    "--normal": "dates/2_R.tif",
    "--normal-band": "2",
    "--normal-max": "1000",
    "--normal-percent": "90",
    "--offset": "0.02",
    "--overlay": "change/change_class.tif",
    "--panels": "R",
    "--per-class": "3",
    "--positive": "land",
    "--priors": "water=1,land=50",
    "--ranges": "3",
    "--reference": "few.geojson",
    "--reference-band": "2",
    "--reference-codes": "water=land,land=water",
    "--resolution": "60",
    "--rule": "latest",
    "--scale": "0.00003",
    "--scene": "scene",
    "--seed": "1",
    "--series": "series.csv",
    "--smooth": "2",
    "--stack": "dates/*_R.tif",
    "--sun": "100,10",
    "--threshold": "0.7",
    "--title": "Lake",
    "--wc": "3",
    "--weights": "water=30",
    "--width": "90",
    "--zone-field": "second",
    "--zone-layer": "second",
    "--zones": "zones.geojson",
}
QUICK_FIT = "--metric standard --wc 5 --k 20 --borders 10"
LABELS = "labels.gpkg --layer first --field class"
CASES = [
    f"train scene --labels {LABELS} {QUICK_FIT} --plain -o out/m.json",
    f"train scene --labels labels.gpkg --layer first --field depth --continuous {QUICK_FIT} -o out/m.json",
    "classify scene --model water.json -o out",
    "classify scene --model cover.json --threshold 0 -o out",
    "classify scene --model depth.json -o out",
    "recalibrate dates/0_R.tif --threshold 0 -o out/c.tif",
    f"recalibrate dates/0_R.tif --reference {LABELS} -o out/c.tif",
    f"assess maps/a_class.tif --reference {LABELS}",
    "sample maps/a_class.tif -o out/s.csv",
    "report maps/a_class.tif -o out/r.html",
    f"report maps/a_class.tif --scene scene --reference {LABELS} -o out/r.html",
    "report maps/a_class.tif --series series.csv -o out/r.html",
    "report maps/a_class.tif --dpi 50 -o out/r.png",
    "report series.csv --dpi 50 -o out/r.png",
    "polygons maps/a_class.tif -o out/p.geojson",
    "mosaic dates/0_R.tif dates/4_R.tif -o out",
    "areas maps/a_class.tif",
    "flood dates/4_R.tif --normal dates/0_R.tif -o out",
    "flood dates/4_R.tif --normal percent.tif -o out",
    "series dates/*_R.tif -o out/s.csv",
    "change dates/0_R.tif dates/4_R.tif -o out",
    "change cover/a_class.tif cover/b_class.tif -o out",
    "waterline dates/0_R.tif -o out/l.geojson",
    "run run.toml -o out",
    "info scene",
    "info water.json",
    "info maps/a_class.tif",
    "info few.geojson",
    "qgis -o out/q.zip",
]


def options_of(command):
    return [p for p in COMMANDS[command].params if p.opts[0][0] == "-" and p.opts[0] not in NO_RESULT]


def value_of(command, flag):
    return VALUES.get(f"{command} {flag}", VALUES.get(flag))


def test_every_command_has_a_case_and_every_option_a_value():
    assert {case.split()[0] for case in CASES} == set(COMMANDS)
    flags = [(name, option.opts[0]) for name in COMMANDS for option in options_of(name) if not option.is_flag]
    assert [(name, flag) for name, flag in flags if value_of(name, flag) is None] == []


def write_scene_and_labels(folder):
    quality, values = np.full((60, 80), 21824), lake()
    quality[3:6, 3:6] = 22280  # cloud
    values[:, 20:26, 12:15] = 9000 * 2.75e-5 - 0.2
    values[:, 14:16, 52:54] = values[:, 10:12, :2]  # a pond, for --min-area to merge
    write_product(folder / "scene", values, qa=quality)
    rows, columns = np.indices((60, 80))
    write_raster(folder / "mask.tif", (rows > 48).astype(np.uint8))
    write_raster(folder / "dem.tif", (300 * np.sin(columns / 4)).astype(np.float32))
    write_raster(folder / "percent.tif", (100 - 1.2 * columns).astype(np.uint8))
    labels = lake_labels()
    shore = features(*((name, box(row, row + 3, 32, 48)) for name, row in (("water", 28), ("land", 56))))
    labels = features(
        *zip(
            [*["water"] * 4, *["land"] * 6, "water", "land"], [*labels.geometry, *shore.geometry], strict=True
        )
    )
    labels = labels.assign(second=np.roll(labels["class"], 1), depth=np.arange(12.0))
    labels.to_file(folder / "labels.gpkg", layer="first")
    labels[1:-1].to_file(folder / "labels.gpkg", layer="second")
    labels[1:-1].to_file(folder / "few.geojson")
    zones = features(("west", box(0, 60, 0, 38)), ("east", box(0, 60, 38, 80)))
    zones.to_file(folder / "zones.geojson")


def write_maps(folder):
    columns = np.indices((60, 80))[1]
    for number in range(5):
        r = ((38 + 3 * number - columns) / 8).clip(-1, 1)
        r[10:12, 70 - 4 * number : 72 - 4 * number], r[40:43, 36:39] = 1, np.nan
        r[15:17, 74:76] = 1  # a pond, for --min-area to merge
        if number == 4:
            r[15:35, 5:25] = -1  # unflagged cloud, which only --stack can show
        stored = np.where(np.isnan(r), -32768, np.rint(r * 1e4))
        write_map(folder / f"dates/{number}_R.tif", stored, date=f"2020-0{number + 1}-01")
        if number < 2:
            write_map(folder / ("maps", "other")[number] / "a_R.tif", stored)
    for number, name in enumerate("ab"):
        classes = 1 + (columns + 5 * number) // 30
        classes[15:17, 74:76] = 3 - 2 * number  # a speck, to tidy
        cover = {"classes": ("forest", "soil", "water"), "threshold": None}
        write_map(folder / f"cover/{name}_class.tif", classes, kind="class", **cover)
        write_map(folder / f"cover/{name}_R.tif", np.full((60, 80), 9000), **cover)
    landclass.recalibrate(folder / "maps/a_R.tif", 0, output=folder / "maps/a_class.tif")
    landclass.change(folder / "dates/0_R.tif", folder / "dates/4_R.tif", folder / "change")
    landclass.series(folder / "dates/*_R.tif", folder / "series.csv", zones=folder / "zones.geojson")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory, model, cover_model):
    folder = tmp_path_factory.mktemp("every-option")
    shutil.copy(model, folder / "water.json")
    shutil.copy(cover_model, folder / "cover.json")
    (folder / "run.toml").write_text('scenes = ["scene"]\nmodel = "water.json"\nreport = false\n')
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", landclass.LandclassWarning)
        write_scene_and_labels(folder)
        write_maps(folder)
        depth = {"layer": "first", "field": "depth", "continuous": True, "ranges": 2, "borders": 10}
        landclass.train(folder / "scene", folder / "labels.gpkg", **depth, output=folder / "depth.json")
    return folder


def content_of(path):
    """A raster that merely records an option among its tags has not used it."""
    if path.suffix != ".tif":
        return path.read_bytes()
    with rasterio.open(path) as raster:
        colours = raster.colormap(1) if raster.dtypes[0] == "uint8" and raster.count == 1 else None
        layout = raster.tags(ns="IMAGE_STRUCTURE"), raster.transform, raster.tags().get("LANDCLASS_DATE")
        return raster.read().tobytes(), colours, layout


def outcome(words, capsys):
    """Returns a command's status, its result and its messages."""
    shutil.rmtree("out", ignore_errors=True)
    os.mkdir("out")
    capsys.readouterr()
    status = landclass.cli.run(words)
    printed, messages = capsys.readouterr()
    files = {path: content_of(path) for path in Path("out").glob("[!.]*")}
    return status, (printed, files), set(messages.splitlines())


def with_option(words, option):
    """Returns the command with the option added or changed, or without it if it is there already."""
    flag = option.opts[0]
    if option.is_flag:
        return [word for word in words if word != flag] if flag in words else [*words, flag]
    value = shlex.split(value_of(words[0], flag))
    place = words.index(flag) if flag in words else len(words)
    if words[place + 1 : place + 2] == value:
        return [*words[:place], *words[place + 2 :]]
    return [*words[:place], flag, *value, *words[place + 2 :]]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_each_option_is_used_or_named(inputs, case, capsys, monkeypatch):
    monkeypatch.chdir(inputs)
    words = case.split()
    status, usual, usual_messages = outcome(words, capsys)
    assert status == 0, usual_messages
    if words[0] != "run":  # its manifest holds the time
        assert outcome(words, capsys)[1] == usual, "Results that always differ would prove nothing."
    faults = {}
    for option in options_of(words[0]):
        flag = option.opts[0]
        status, result, messages = outcome(with_option(words, option), capsys)
        new_messages = " ".join(messages - usual_messages)
        # An error may instead name the value, or the option in plain words, and cannot go unnoticed.
        refused = status == 2 and "Usage:" not in new_messages
        if not (refused or (status == 0 and (result != usual or flag in new_messages))):
            faults[flag] = status, new_messages
    assert not faults, "\n".join(f"{flag}: {fault}" for flag, fault in faults.items())
