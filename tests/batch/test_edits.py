"""Nothing that somebody made or changed is lost without --overwrite."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress

import geopandas
import hypothesis
import rasterio
from hypothesis import strategies

import landclass
from tests.batch.conftest import Region
from tests.builders import lake_labels, raster_content, read
from tests.conftest import ROOT
from tests.systems import needs_file_locks, needs_signals

AUTO, GIVEN = (f'[series]\nzones = "{zones}"\n' for zones in ("auto", "out/series_zones.gpkg"))
FIRST = "LC08_L2SP_198023_20200601_20200701_02_T1"


def edit(path):
    if path.suffix == ".gpkg":
        frame = geopandas.read_file(path)
        frame.assign(note=f"mine {len(frame.columns)}").to_file(path, layer=path.stem.split("_")[-1])
    elif path.suffix == ".tif":
        with rasterio.open(path, "r+") as file:
            pixels = file.read(1)
            pixels[0, 0] = 1 if pixels[0, 0] != 1 else 2
            file.write(pixels, 1)
    else:
        path.write_text(path.read_text() + "\n ")
    return path.read_bytes()


def test_edited_zones_are_used_and_kept(region, cli):
    cli("run", region.configure(AUTO))
    zones = region.out / "series_zones.gpkg"
    geopandas.read_file(zones).assign(zone="Mine").to_file(zones, layer="zones")
    mine = zones.read_bytes()
    assert "left as they are: series_zones.gpkg" in cli("run", region.config).err
    region.write_scene(1, seed=9)
    assert "set zones in [series]" in cli("run", region.config, status=2).err
    assert "left as they are" not in cli("run", region.configure(GIVEN)).err
    assert "Mine" in (region.out / "series.csv").read_text()
    cli("run", region.config, "--overwrite")
    cli("run", region.configure(AUTO), status=2)
    assert zones.read_bytes() == mine
    cli("run", region.config, "--overwrite")
    assert list(geopandas.read_file(zones).zone) == ["1"]


def test_what_is_given_back_unedited_is_kept_and_stays_the_runs_own(region, cli):
    for config in (AUTO, GIVEN, GIVEN, AUTO):
        cli("run", region.configure(config))
        assert (region.out / "series_zones.gpkg").exists()
    cli("run", region.configure(model=""))
    cli("run", region.configure(model=f'model = "out/{FIRST}_model.json"'))
    assert [path.name for path in region.out.glob("*_model.json")] == [f"{FIRST}_model.json"]
    refused = cli(
        "run", region.configure('[read]\nmask = "out/mosaic_looks.tif"\nbuffer = 1'), "--overwrite", status=2
    )
    assert (region.out / "mosaic_looks.tif").exists(), refused


def test_damaged_rasters_are_made_again_and_a_copied_or_viewed_file_is_no_edit(region, cli):
    cli("run", region.configure(AUTO))
    r, classes = region.out / f"{FIRST}_R.tif", region.out / "mosaic_class.tif"
    whole = raster_content(r), raster_content(classes)
    r.write_bytes(r.read_bytes()[: r.stat().st_size // 2])
    classes.write_text("not a TIFF")
    with closing(sqlite3.connect(region.out / "series_zones.gpkg")) as viewer:
        viewer.execute("PRAGMA journal_mode=WAL")
    for path in region.out.iterdir():
        os.utime(path)
    assert "left as they are" not in cli("run", region.config).err
    assert (raster_content(r), raster_content(classes)) == whole


def test_edits_that_qgis_has_not_yet_merged_count(region, cli):
    cli("run", region.configure(AUTO))
    with closing(sqlite3.connect(region.out / "series_zones.gpkg")) as editor:
        editor.executescript("PRAGMA journal_mode=WAL; CREATE TABLE notes (text)")
        region.write_scene(1, seed=9)
        assert "was changed after" in cli("run", region.config, status=2).err


def test_a_copied_folder_of_an_earlier_release_is_resumed_but_its_edits_are_kept(tmp_path, cli):
    release = ROOT / "tests/compatibility/release-0.2.0"
    copied, edited = (shutil.copytree(release, tmp_path / name, copy_function=shutil.copy) for name in "ab")
    cli("run", copied / "run.toml")
    mine = edit(edited / "run" / "areas.csv")
    cli("run", edited / "run.toml", status=2)
    assert (edited / "run" / "areas.csv").read_bytes() == mine


OUTPUTS = [f"{FIRST}_{end}" for end in ("R.tif", "class.tif", "class.qml", "item.json")] + [
    *("mosaic_class.tif", "mosaic_frequency.tif", "areas.csv", "manifest.json"),
    *("series.csv", "series_zones.gpkg", "waterline.gpkg"),
]
CONFIGS = [
    AUTO + "[waterline]",
    GIVEN,
    f"threshold = -0.8\n{AUTO}",
    "start = 2020-06-02",
    "[read]\nbuffer = 1",
]
STEPS = strategies.tuples(
    strategies.lists(
        strategies.tuples(
            strategies.sampled_from(["edit", "move", "return"]), strategies.sampled_from(OUTPUTS)
        ),
        min_size=1,
        max_size=4,
    ),
    strategies.sampled_from(CONFIGS),
    strategies.booleans(),
)


@hypothesis.settings(max_examples=7)
@hypothesis.given(strategies.lists(STEPS, min_size=2, max_size=3))
def test_no_edit_is_lost_between_runs(tmp_path_factory, model, steps):
    region = Region(tmp_path_factory.mktemp("edits") / "region", model)
    for name in region.names[2:]:
        shutil.rmtree(region.folder / "scenes" / name)
    landclass.run(region.configure(CONFIGS[0]))
    mine = {}
    for number, (actions, config, new_scene) in enumerate(steps):
        for action, name in actions:
            here, away = region.out / name, region.folder / name
            source, target = (here, away) if action == "move" else (away, here)
            if action == "edit" and here.exists():
                mine[here] = edit(here)
            elif action != "edit" and source.exists():
                source.replace(target)
                mine.pop(target, None)
                mine |= {target: mine.pop(source)} if source in mine else {}
        if new_scene:
            region.write_scene(0, seed=10 + number)
        with suppress(landclass.InputError):
            landclass.run(region.configure(config))
        assert {path: path.read_bytes() for path in mine} == mine
    landclass.run(region.configure(CONFIGS[0]), overwrite=True)
    landclass.run(region.config, region.folder / "fresh")
    assert (read(region.out / "mosaic_class.tif") == read(region.folder / "fresh/mosaic_class.tif")).all()


def test_no_command_replaces_what_it_reads(scene, model, tmp_path, cli):
    cli("classify", scene, "--model", model, "-o", tmp_path)
    classes, labels = next(tmp_path.glob("*_class.tif")), tmp_path / "labels.shp"
    lake_labels().to_file(labels)
    for words in (
        ("classify", scene, "--model", model, "--mask", classes, "--mask-values", "2", "-o", tmp_path),
        ("train", scene, "--labels", labels, "--audit", labels, "-o", tmp_path / "a.json"),
        ("recalibrate", str(tmp_path / "*_R.tif"), "--reference", classes, "-o", classes),
    ):
        assert "is an input of this command" in cli(*words, "--overwrite", status=2).err
    both = "--audit", tmp_path / "a.json", "-o", tmp_path / "a.json"
    assert "Two outputs" in cli("train", scene, "--labels", labels, *both, status=2).err


KILLED = """
import os
from landclass.cli import main
from landclass.io.tiff_writer import TiffAssembler
TiffAssembler.finish = lambda self: os.kill(os.getpid(), 9)
main()
"""


def test_the_next_command_clears_what_a_killed_one_left(scene, model, tmp_path, cli, monkeypatch):
    packed, out, scratch = (
        shutil.make_archive(tmp_path / "scene", "gztar", scene),
        tmp_path / "out",
        tmp_path / "tmp",
    )
    scratch.mkdir()
    words = "classify", packed, "--model", model, "-o", out
    subprocess.run([sys.executable, "-c", KILLED, *words], env=os.environ | {"TMPDIR": str(scratch)})
    assert list(out.glob(".*.partial")) and list(scratch.glob(".*.partial"))
    live = next(out.glob(".*.partial")).name.split("-")
    kept = {out / ".notes.partial", out / "-".join([live[0], str(os.getppid()), live[2]])}
    for path in kept:
        path.touch()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    cli(*words)
    assert set(out.glob(".*")) == kept
    assert all(f"-{os.getpid()}-" in path.name for path in scratch.iterdir())


@needs_signals
def test_a_native_crash_says_where_it_happened():
    crash = "import os, landclass.cli as cli; cli.run = lambda words: os.kill(os.getpid(), 11); cli.main()"
    ran = subprocess.run([sys.executable, "-c", crash], capture_output=True, text=True)
    assert "Segmentation fault" in ran.stderr and "in main" in ran.stderr


@needs_file_locks
def test_a_run_learns_before_its_work_that_an_output_is_open(region, cli):
    cli("run", region.config)
    before = region.stamps()
    with open(region.out / "mosaic_class.tif", "rb"), open(region.out / f"{FIRST}_R.tif", "rb"):
        cli("run", region.config)
        region.write_scene(2, seed=9)
        message = cli("run", region.config, status=2).err
        assert "mosaic_class.tif is open in another program" in message and FIRST not in message
        assert region.stamps() == before and not list(region.out.rglob("*.partial"))
    with open(region.out / f"{FIRST}_R.tif", "rb"):
        cli("run", region.config)
    assert {"mosaic_class.tif", f"{region.names[2]}_R.tif"} <= region.rewritten(before)
