import json
import re
import shutil
import subprocess
import sys
import tarfile

import numpy as np
import pandas
import pystac
import pytest
import rasterio

from landclass.batch.config import load_config
from landclass.batch.ledger import Ledger
from tests.builders import NODATA, box, features, lake, lake_labels, read, write_product, write_raster
from tests.conftest import ROOT
from tests.servers import serving

# Dies without warning in the third scene, once its drafts exist.
KILLED = """
import os
from landclass.cli import main
from landclass.io.tiff_writer import TiffAssembler
finish = TiffAssembler.finish
TiffAssembler.finish = lambda self: os.kill(os.getpid(), 9) if "20200603" in self.path.name else finish(self)
main()
"""


def actions(ran):
    lines = re.sub(r": [\d.]+% clear", "", ran.out).split("\n\n")[0].splitlines()
    return dict(line.split(": ", 1) for line in lines if ": " in line)


def test_a_region_gets_its_maps_mosaic_and_catalogue(region, cli):
    cli("run", region.config)
    stack = np.full((4, 150, 80), np.nan)
    for number, name in enumerate(region.names):
        stored = read(region.out / f"{name}_R.tif")
        stack[number, 30 * number : 30 * number + 60] = np.where(stored == NODATA, np.nan, stored)
    looks = np.isfinite(stack).sum(axis=0)
    np.testing.assert_array_equal(read(region.out / "mosaic_looks.tif"), looks)
    for kind, total in (("R", np.nansum(stack, axis=0)), ("frequency", 10_000 * (stack > 0).sum(axis=0))):
        np.testing.assert_array_equal(
            read(region.out / f"mosaic_{kind}.tif"), np.where(looks, np.rint(total / looks.clip(1)), NODATA)
        )

    water = pandas.read_csv(region.out / "areas.csv").query("`class` == 'water'")
    assert water.date.tolist() == [f"2020-06-0{day}" for day in range(1, 5)]
    np.testing.assert_allclose(water.area_km2, (stack > 0).sum(axis=(1, 2)) * 0.0009)
    manifest = json.loads((region.out / "manifest.json").read_text())
    for entry in (*manifest["scenes"], manifest["mosaic"]):
        item = pystac.Item.from_file(region.out / entry["item"])
        with rasterio.open(item.assets["class"].get_absolute_href()) as file:
            assert item.bbox == pytest.approx(
                rasterio.warp.transform_bounds(file.crs, 4326, *file.bounds), abs=1e-5
            )
    assert item.properties["end_datetime"] == "2020-06-04T00:00:00Z"


def test_a_second_run_does_only_what_changed(region, cli, cover_model):
    cli("run", region.config)
    before = region.stamps()
    cli("run", region.config)
    assert region.stamps() == before

    region.write_scene(1, seed=9)
    (region.out / f"{region.names[2]}_R.tif").unlink()
    done = actions(cli("run", region.config))
    assert [done[name] for name in (*region.names, "mosaic")] == [
        "up to date",
        "mapped",
        "mapped",
        "up to date",
        "mapped",
    ]
    assert actions(cli("run", region.configure("[read]\nbuffer = 1")))[region.names[0]] == "mapped"
    shutil.copy(cover_model, region.folder / "model.json")
    assert actions(cli("run", region.config))[region.names[0]] == "mapped"
    assert read(region.out / "mosaic_class.tif").max() == 3


def test_a_new_threshold_is_only_a_post_pass(region, cli):
    cli("run", region.config)
    before = region.stamps()
    cli("run", region.configure("threshold = -0.8"))
    assert region.rewritten(before) == {f"{name}_class.tif" for name in (*region.names, "mosaic")} | {
        "mosaic_frequency.tif"
    }
    cli("run", region.config, "-o", region.folder / "fresh")
    for path in region.out.glob("*.tif"):
        np.testing.assert_array_equal(read(path), read(region.folder / "fresh" / path.name))


def test_a_scenes_own_threshold_holds_in_the_mosaic(region, cli):
    cli("run", region.configure(f"[thresholds]\n{region.names[0]} = -0.9"))
    stored = read(region.out / f"{region.names[0]}_R.tif")[:30]
    assert ((stored > -9000) != (stored > 0)).any()
    np.testing.assert_array_equal(read(region.out / "mosaic_class.tif")[:30], 1 + (stored > -9000))


def test_dates_cloud_and_area_choose_scenes_and_a_dry_run_writes_nothing(region, cli):
    features(("area", box(35, 100, 10, 70))).to_file(region.folder / "area.gpkg")
    region.configure('start = 2020-06-02\nmax_cloud = 25\naoi = "area.gpkg"')
    planned = actions(cli("run", region.config, "--dry-run"))
    assert not region.out.exists()
    assert [planned[name][:18] for name in region.names] == [
        "skipped: its date,",
        "to map",
        "to map",
        "skipped: its cloud",
    ]
    cli("run", region.config)
    assert read(region.out / "mosaic_class.tif").shape == (65, 60)
    done = actions(cli("run", region.configure('aoi = "area.gpkg"')))
    assert [done[name] for name in region.names] == ["mapped", "up to date", "up to date", "mapped"]
    assert "Every scene was skipped" in cli("run", region.configure("aoi = [0, 0, 1, 1]"), status=2).err


def test_a_bad_scene_is_reported_and_the_rest_go_on(region, cli):
    next(region.folder.glob(f"scenes/{region.names[1]}/*B5.TIF")).write_text("not a TIFF")
    write_product(region.folder / "scenes" / "overcast", lake(), qa=22280)
    ran = cli("run", region.config, status=2)
    assert f"{region.names[1]}_SR_B5.TIF" in ran.err
    statuses = [entry["status"] for entry in json.loads((region.out / "manifest.json").read_text())["scenes"]]
    assert statuses == ["mapped", "failed", "mapped", "mapped", "skipped"]
    assert read(region.out / "mosaic_looks.tif")[:60].max() == 1
    region.write_scene(1)
    assert list(actions(cli("run", region.config)).values())[:3] == ["up to date", "mapped", "up to date"]


@pytest.mark.parametrize(
    "scenes", ["scenes", "flat", "flat/*", "flat/*_B4.TIF", "**/flat/*MTL.txt", "packed/*.tar", "packed"]
)
def test_every_way_of_listing_scenes(region, cli, scenes):
    (region.folder / "packed").mkdir()
    for name in region.names:
        shutil.copytree(region.folder / "scenes" / name, region.folder / "flat", dirs_exist_ok=True)
        (region.folder / "flat" / f"{name}_ST_QA.TIF").touch()
        with tarfile.open(region.folder / "packed" / f"{name}.tar", "w") as archive:
            archive.add(region.folder / "scenes" / name, ".")
    (region.folder / "packed" / "notes.txt").touch()
    assert actions(cli("run", region.configure(scenes=f'scenes = "{scenes}"'), "--dry-run")) == dict.fromkeys(
        region.names, "to map"
    )


def test_scenes_of_one_name_do_not_replace_each_other(region, cli):
    for folder in "ab":
        write_raster(region.folder / folder / "mosaic.tif", lake().astype("float32"))
    ran = cli(
        "run", region.configure('[read]\nbands = "blue,green,red,nir,swir1,swir2"', 'scenes = "[ab]/*.tif"')
    )
    assert "share a name" in ran.err
    assert sorted(path.name for path in region.out.glob("*_R.tif")) == [
        "mosaic-2_R.tif",
        "mosaic-3_R.tif",
        "mosaic_R.tif",
    ]


def test_training_happens_once_and_again_when_the_labels_change(region, cli):
    lake_labels().to_file(region.folder / "labels.shp")
    region.configure(
        '[train]\nlabels = "labels.shp"\npositive = "water"\nwc = 5\nmetric = "standard"', model=""
    )
    assert [actions(cli("run", region.config))["model.json"] for _ in range(2)] == ["trained", "up to date"]
    assert cli("info", region.out / "model.json", "--json").json["training"]["scenes"] == region.names[:2]
    lake_labels()[1:].to_file(region.folder / "labels.shp")
    assert actions(cli("run", region.config))[region.names[3]] == "mapped"


def test_a_region_without_labels(region, cli):
    assert "built-in network" in cli("run", region.configure("end = 2020-06-01", model="")).out
    assert read(region.out / "mosaic_class.tif")[0, [0, 79]].tolist() == [2, 1]
    assert cli("info", region.out / f"{region.names[0]}_model.json", "--json").json["training"][
        "rule_derived"
    ]


def test_a_run_replaces_only_its_own_files(region, cli):
    region.out.mkdir()
    (region.out / "areas.csv").write_text("mine")
    assert "Add --overwrite" in cli("run", region.config, status=2).err
    assert (region.out / "areas.csv").read_text("utf-8") == "mine"
    cli("run", region.config, "--overwrite")


def test_two_runs_cannot_share_a_folder(region, cli):
    with Ledger(region.out).locked():
        assert "Another run is writing" in cli("run", region.config, status=2).err
    assert not region.stamps()


def test_a_killed_run_resumes(region, cli):
    # One at a time, or it would be chance which scenes had ended.
    killed = [sys.executable, "-c", KILLED, "run", region.config, "--threads", "1"]
    assert subprocess.run(killed, capture_output=True).returncode == -9
    before = region.stamps()
    assert (len(before), bool(list(region.out.glob(".*.partial")))) == (12, True)
    cli("run", region.config)
    cli("run", region.config, "-o", region.folder / "unbroken")
    assert not region.rewritten(before) & set(before)
    resumed, unbroken = (
        {p.name: p.is_file() and p.read_bytes() for p in folder.iterdir()}
        for folder in (region.out, region.folder / "unbroken")
    )
    assert resumed == unbroken


@pytest.mark.parametrize("source", ["file", "search"])
def test_scenes_from_stac(region, cli, source):
    items = [
        {
            "type": "Feature",
            "id": name,
            "properties": {"datetime": f"2020-06-0{n + 1}T10:00:00Z", "eo:cloud_cover": 90 * (n == 3)},
            "assets": {
                file.name: {"href": f"scenes/{name}/{file.name}"}
                for file in (region.folder / "scenes" / name).iterdir()
            },
        }
        for n, name in enumerate(region.names)
    ]
    (region.folder / "search").write_text(json.dumps({"type": "FeatureCollection", "features": items}))
    with serving(region.folder) as server:
        link = {
            "rel": "search",
            "href": f"{server.url}/search",
            "type": "application/geo+json",
            "method": "POST",
        }
        abilities = [f"https://api.stacspec.org/v1.0.0/{name}" for name in ("core", "item-search")]
        root = {
            "type": "Catalog",
            "id": "api",
            "stac_version": "1.0.0",
            "description": "d",
            "links": [link],
            "conformsTo": abilities,
        }
        (region.folder / "api").write_text(json.dumps(root))
        where = (
            'items = "search"' if source == "file" else f'url = "{server.url}/api"\ncollections = "landsat"'
        )
        done = actions(
            cli(
                "run",
                region.configure(
                    f"aoi = [4, 52, 5, 53]\nmax_cloud = 50\nstart = 2020-01-01\n[stac]\n{where}", ""
                ),
            )
        )
    assert [done[name][:7] for name in region.names] == ["mapped"] * 3 + ["skipped"]
    assert [(sent["collections"], sent["datetime"]) for sent in server.posted] == [
        (["landsat"], "2020-01-01T00:00:00Z/..")
    ] * (source == "search")


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("treshold = -0.8", "Did you mean 'threshold'"),
        ("[mosaic]\nrul = 'mean'", "in [mosaic]. Did you mean 'rule'"),
        ("[read]\nthreshold = -0.8", "belongs at the top"),
        ("threshold = -8", "greater than or equal to -1"),
        ("threshold = -0,8", "not valid TOML"),
        ("start = 2021-01-01\nend = '2020-01-01'", "is after end"),
        ("start = '01/02/2020'", "start"),
        ("aoi = 'nowhere.gpkg'", "does not exist"),
        ("[mosaic]\ncrs = 'EPSG:1'", "not a CRS"),
        ("[train]\nlabels = 'model.json'", "both a model and"),
        ("[thresholds]\nLC08_L2SP_198023_20200601_20200701_02_T2 = 0", "Did you mean"),
    ],
)
def test_a_bad_config_is_refused_before_any_work(region, cli, extra, message):
    assert message in cli("run", region.configure(extra), status=2).err
    assert not region.out.exists()


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.toml")), ids=lambda path: path.stem)
def test_the_example_configs_are_valid(path, monkeypatch):
    monkeypatch.setattr("os.path.exists", lambda _: True)
    config = load_config(path)
    assert config.output.startswith(str(ROOT / "out" / path.stem))
