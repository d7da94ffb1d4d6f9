import json
import os
import subprocess
import sys

import pandas
import pytest

from landclass.model.trained import Model
from tests.builders import L8, ROLES
from tests.systems import not_on_windows

LOADED = "import sys; from landclass import cli; assert cli.run(sys.argv[1:]) == 0; print(*sys.modules)"


def modules_after(*arguments):
    return set(
        subprocess.run(
            [sys.executable, "-c", LOADED, *map(str, arguments)], capture_output=True, text=True, check=True
        ).stdout.split()
    )


def test_commands_import_only_what_they_need(tmp_path, scene, model):
    heavy = {"sklearn", "geopandas", "xarray", "dask.array", "matplotlib"}
    assert not modules_after("--help") & {*heavy, "numpy", "rasterio"}
    assert not modules_after("classify", scene, "--model", model, "-o", tmp_path) & heavy
    assert not modules_after(
        "recalibrate", tmp_path / f"{L8}_R.tif", "--threshold", 0, "-o", tmp_path / "c.tif"
    ) & {*heavy, "numba"}
    (tmp_path / "a.toml").write_text(f"scenes = '{scene}'\nmodel = '{model}'\nreport = false")
    assert not modules_after("run", tmp_path / "a.toml") & {*heavy, "pandas", "scipy.spatial"}


def test_info_knows_a_scene_a_model_and_a_map(tmp_path, scene, model, cli):
    made = cli("classify", scene, "--model", model, "-o", tmp_path, "--json").json
    of_scene, of_model, of_map = (
        cli("info", path, "--json").json for path in (scene, model, made["files"]["class"])
    )
    assert (of_scene["type"], of_scene["bands"], of_scene["level"], of_scene["width"]) == (
        "scene",
        ROLES,
        2,
        80,
    )
    assert (of_model["type"], of_model["classes"], of_model["samples"]) == (
        "model",
        ["other", "water"],
        [216, 144],
    )
    assert (of_map["type"], of_map["model"], of_map["areas"]) == ("map", of_model["hash"], made["classes"])
    for path in (scene, model, *made["files"].values()):
        assert L8 in cli("info", path).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("classify nowhere -o out", "No file or folder matches nowhere"),
        ("classify {scene} --model absent.json -o out", "Cannot read absent.json"),
        ("classify {scene} --model {model} --threshold 2 -o out", "from -1 to 1"),
        ("classify {scene} --model {model} --threshold nan -o out", "from -1 to 1"),
        ("classify {scene} --model {model} -o {model}", "not a writable folder"),
        ("classify {scene} --treshold 0 -o out", "--threshold"),
        ("recalibrate {scene}/{name}_SR_B2.TIF --threshold 0 -o c.tif", "not a landclass map"),
        ("recalibrate a.tif -o c.tif", "exactly one of"),
        ("train {scene} --labels {model} -o m.json", "Cannot read"),
        ("run absent.toml", "Cannot read absent.toml"),
    ],
)
def test_the_users_mistakes_exit_with_2_and_leave_nothing(
    tmp_path, scene, model, cli, monkeypatch, arguments, message
):
    monkeypatch.chdir(tmp_path)
    ran = cli(*(word.format(scene=scene, model=model, name=L8) for word in arguments.split()), status=2)
    assert (message in ran.err, ran.out, os.listdir()) == (True, "", [])


def test_a_fault_exits_with_1_and_shows_its_traceback_on_request(model, cli, monkeypatch):
    monkeypatch.setattr(Model, "load", lambda path: 1 / 0)
    assert "ZeroDivisionError" in cli("info", model, status=1).err
    assert "Traceback" in cli("info", model, "--debug", status=1).err


@not_on_windows("Windows has no pseudo-terminal to stand in for a console")
def test_a_terminal_gets_a_progress_bar(tmp_path, scene, model):
    ours, theirs = os.openpty()
    command = [
        sys.executable,
        "-m",
        "landclass",
        "classify",
        scene,
        "--model",
        model,
        "--chunks",
        "30",
        "-o",
        tmp_path,
    ]
    ran = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}, check=True
    )
    assert b"Classifying" in os.read(ours, 65536)
    assert b"Classifying" not in ran.stdout


def test_a_program_gets_json_on_stdout_and_events_on_stderr(tmp_path, scene, model, cli, monkeypatch):
    monkeypatch.setenv("LANDCLASS_PROGRESS", "json")
    words = "classify", scene, "--model", model, "--dem-units", "m", "-o", tmp_path, "--json"
    ran = cli(*words)
    events = {event["event"]: event for event in map(json.loads, ran.err.splitlines())}
    assert events["progress"]["percent"] == 100 and "--dem-units" in events["warning"]["text"]
    assert [row[0] for row in events["table"]["rows"]] == [area["name"] for area in ran.json["classes"]]
    error = json.loads(cli(*words, status=2).err.splitlines()[-1])
    assert error["event"] == "error" and "exists" in error["text"]
    monkeypatch.setenv("LANDCLASS_PROGRESS", "lines")
    assert "Progress: 100% Classifying" in cli(*words, "--overwrite").err.splitlines()


def test_a_run_and_a_series_print_as_json_what_their_files_hold(tmp_path, scene, model, cli):
    (tmp_path / "broken.tif").write_text("<html>")
    (tmp_path / "a.toml").write_text(f"scenes = ['{scene}', 'broken.tif']\nmodel = '{model}'\nreport = false")
    assert cli("run", tmp_path / "a.toml", "--json", "--dry-run", status=2).json["forecast"]["scenes"] == 1
    result, folder = cli("run", tmp_path / "a.toml", "--json", status=2).json, tmp_path / "a_maps"
    files = [str(folder / name) for name in ("manifest.json", "areas.csv")]
    manifest = json.loads((folder / "manifest.json").read_text())
    assert result == manifest | {"folder": str(folder), "files": files}

    series = cli("series", folder / f"{L8}_R.tif", "-o", tmp_path / "s.csv", "--json").json
    (row,), stored = series["rows"], pandas.read_csv(series["files"]["series"]).iloc[0]
    assert list(row) == list(stored.index) and row["date"] == stored["date"] == "2020-06-01"
    assert row["observed_km2"] == pytest.approx(stored["observed_km2"], rel=1e-3)


def test_the_demo_first_says_that_its_labels_are_meant_to_be_wrong(checkout, cli):
    assert cli("run", "configs/demo.toml", "--dry-run").out.splitlines()[0].endswith("wrong on purpose")


def test_a_models_settings_are_given_in_words(model, cli):
    text = " ".join(cli("info", model).out.split())
    parameters = json.loads(model.read_text())["parameters"]
    assert f"over about {parameters['wc']:g} samples (wc), of the nearest {parameters['k']} (k)" in text
