"""Every key of a config changes what a run makes, also when it resumes, or else the run says why not."""

import json
import re
import shutil
from pathlib import Path
from typing import NamedTuple

import geopandas
import numpy as np
import pytest

from landclass.batch.config import sections
from landclass.cli import run
from tests.builders import box, features, lake, lake_labels, raster_content, read, write_product, write_raster

NAME = "LC08_L2SP_198023_20200{}01_20200801_02_T1"
MODEL = {"model": '"model.json"'}
TRAIN = {"train.labels": '"labels.gpkg"', "train.wc": 5, "train.metric": '"standard"'}
# What else a config needs before a key of this table can be set.
NEEDS = {
    "train": TRAIN | {"end": "2020-05-01"},
    "corrections": {"corrections.labels": '"labels.gpkg"', "end": "2020-05-01"},
    "assess": MODEL | {"assess.reference": '"labels.gpkg"', "assess.positive": '"water"'},
    "stac": MODEL | {"stac.items": '"items.json"'},
    "series": MODEL | {"series.zones": '"labels.gpkg"'},
    "areas": MODEL | {"areas.zones": '"labels.gpkg"'},
    "change": MODEL | {"change.margin": 0.5},
    "flood": MODEL | {"flood.margin": 0.5},
    "waterline": MODEL | {"waterline.buffer": 2},
}
LABEL_KEYS = {"field": '"other"', "layer": '"none"', "labels_crs": '"EPSG:32632"', "positive": '"forest"'}
ZONE_KEYS = {"zones": '"few.gpkg"', "field": '"other"', "layer": '"none"', "threshold": -0.9, "excel": "true"}
# A value for each key, by its table. A new key needs one here.
VALUES = {
    "": {
        **{"scenes": '"scenes/*0501*"', "exclude": '"*0501*"', "aoi": '"few.gpkg"', "max_cloud": 5},
        **{"start": "2020-06-01", "end": "2020-06-01", "model": '"cover.json"', "output": '"elsewhere"'},
        **{"threshold": -0.9, "thresholds": f"{{ {NAME.format(5)} = -0.9 }}", "report": "true"},
        **{
            "title": '"Lake"',
            "smooth": 20,
            "min_area": 200,
            "compress": '"lzw"',
            "colours": '{ water = "teal" }',
        },
        **dict.fromkeys(("cog", "probabilities", "novelty"), "true"),
    },
    "stac": {
        **{"catalogue": '"usgs"', "items": '"none.json"', "alternate": '"s3"', "requester_pays": "true"},
        **dict.fromkeys(("url", "token_url", "dem_url", "s3_endpoint"), '"http://127.0.0.1:9"'),
        **{"sensors": '"landsat"', "collections": '"a"', "ids": '"a"', "query": "{ a = 1 }"},
    },
    "read": {
        **{"bands": '"green,nir"', "scale": 1e-5, "offset": 0.1, "nodata": 7500, "mask_flags": '"none"'},
        **{"buffer": 2, "mask": '"mask.tif"', "dem": '"dem.tif"', "sun": '"150,40"', "resolution": 20},
        **{"nir": '"B8A"', "mask_band": '"1"', "mask_values": '"1"', "dem_units": '"feet"'},
    },
    "train": {
        **LABEL_KEYS,
        **{"labels": '"few.gpkg"', "scenes": '"scenes/*0601*"', "audit": "true", "priors": '"equal"'},
        **{"continuous": "true", "ranges": 3, "max_samples": 50, "seed": 1, "method": '"direct"'},
        **{"codes": '"soil=forest"', "keep_codes": "true"},
        **{"plain": "true", "metric": '"euclidean"', "wc": 7, "k": 30, "borders": 12},
    },
    "corrections": LABEL_KEYS | {"labels": '"few.gpkg"'},
    "assess": {
        **LABEL_KEYS,
        **{"reference": '"few.gpkg"', "codes": '"water=water,soil=other"', "probability_sample": "true"},
        **{"reference_band": '"1"', "reference_codes": '"1=water"'},
    },
    "mosaic": {
        "enabled": "false",
        "every": '"month"',
        "rule": '"latest"',
        "crs": '"EPSG:4326"',
        "resolution": 60,
    },
    "series": ZONE_KEYS | {"min_area": 500},
    "areas": ZONE_KEYS | {"maps": '"scenes"'},
    "change": {"before": '"2020-06"', "after": '"2020-06"', "threshold": -0.9, "margin": 0.99},
    "flood": {
        **{"date": '"2020-06"', "normal": '"mask.tif"', "threshold": -0.9, "margin": 0.99},
        **{"normal_percent": 10, "normal_max": 100, "codes": '"0=land,1=water"', "normal_band": '"1"'},
    },
    "waterline": {"threshold": -0.9, "buffer": 5, "min_length": 5000},
}
KEYS = [
    (table, key)
    for table, section in sections().items()
    for key in section.model_fields
    if table or key not in sections()
]


def test_every_key_has_a_value_to_try():
    assert [(table, key) for table, key in KEYS if key not in VALUES.get(table, {})] == []


class Finished(NamedTuple):
    status: int
    stderr: str
    files: dict
    folder: Path


class Inputs:
    """Three dates of a lake, and the files that the keys name."""

    def __init__(self, folder, model, cover_model):
        self.folder, self.runs = folder, {}
        quality, items = np.full((60, 80), 21824), []
        quality[40:44] = 22280
        for month in (5, 6, 7):
            name, pixels = NAME.format(month), np.roll(lake(seed=month), 4 * (month - 5), axis=2)
            files = write_product(folder / "scenes" / name, pixels, name, quality, 2 * month - 6).iterdir()
            items.append({"id": name, "assets": {file.name: {"href": str(file)} for file in files}})
        (folder / "items.json").write_text(json.dumps(items))
        (folder / "none.json").write_text("[]")
        (folder / "model.json").write_bytes(model.read_bytes())
        (folder / "cover.json").write_bytes(cover_model.read_bytes())
        labels = lake_labels().assign(other=list("aabbccddee"))
        labels.to_file(folder / "labels.gpkg")
        labels[1:-1].to_file(folder / "few.gpkg")
        features(("water", box(900, 906, 0, 6))).to_file(folder / "far.gpkg")
        write_raster(folder / "mask.tif", np.tri(60, 80, dtype="uint8"))
        write_raster(folder / "dem.tif", np.tile(np.arange(80, dtype="float32") * 20, (60, 1)))

    def run(self, keys, capsys, resume=None):
        """Returns the run of a config with these keys: in a new folder, or in a copy of another run's."""
        keys = {"scenes": '"scenes/*"', "report": "false"} | keys
        text = "\n".join(f"{key} = {value}" for key, value in keys.items())
        name = text, resume and resume.folder
        if name not in self.runs:
            (config := self.folder / f"{len(self.runs)}.toml").write_text(text)
            folder = self.folder / f"{config.stem}_maps"
            if resume:
                shutil.copytree(resume.folder, folder)
            capsys.readouterr()
            status, paths = run(["run", str(config)]), folder.glob("[!.]*")
            files = {path.name: content_of(path) for path in paths}
            self.runs[name] = Finished(status, capsys.readouterr().err, files, folder)
        return self.runs[name]


def setting(table, key):
    return {f"{table}.{key}".lstrip("."): VALUES[table][key]}


def content_of(path):
    """A GeoPackage holds the time at which it was written, so it counts by its features."""
    if path.suffix == ".gpkg":
        return geopandas.read_file(path).to_json(default=str)
    return raster_content(path) if path.suffix == ".tif" else path.read_bytes()


@pytest.fixture(scope="module")
def inputs(tmp_path_factory, model, cover_model):
    return Inputs(tmp_path_factory.mktemp("keys"), model, cover_model)


@pytest.mark.slow
@pytest.mark.parametrize(("table", "key"), KEYS)
def test_a_key_is_used_or_the_run_says_why_not(inputs, capsys, table, key):
    needs = NEEDS.get(table, MODEL)
    before = inputs.run(needs, capsys)
    assert before.status == 0, before.stderr
    after = inputs.run(needs | setting(table, key), capsys)
    assert after.status in (0, 2), after.stderr
    news = "\n".join(line for line in after.stderr.splitlines() if line not in before.stderr)
    assert after.files != before.files or re.search(rf"\b{key}\b", news)


@pytest.mark.slow
@pytest.mark.parametrize(("table", "key"), KEYS)
def test_a_run_that_resumes_with_another_value_gives_what_a_new_run_gives(inputs, capsys, table, key):
    needs = NEEDS.get(table, MODEL)
    fresh = inputs.run(needs | setting(table, key), capsys)
    resumed = inputs.run(needs | setting(table, key), capsys, resume=inputs.run(needs, capsys))
    assert resumed.status == fresh.status, resumed.stderr
    compared = {} if fresh.status else fresh.files
    for name in (name for name, content in compared.items() if resumed.files.get(name) != content):
        # New classes are cut from the stored R, which keeps the tags that it was written with.
        assert key in ("threshold", "thresholds", "colours") and name.endswith(("_R.tif", "_looks.tif"))
        np.testing.assert_array_equal(read(resumed.folder / name), read(fresh.folder / name))


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"mosaic.enabled": "false", "mosaic.rule": '"latest"'}, "rule in [mosaic] has no effect"),
        ({"mosaic.enabled": "false", "report": "true"}, "report = true has no effect"),
        ({"title": '"Lake"'}, "title has no effect, because report = false"),
        ({f"thresholds.{NAME.format(6)}": 0.5}, "in [thresholds] has no effect, because it is skipped"),
        ({"stac.items": '"none.json"'}, "[stac] finds no item"),
        ({"stac.items": '"items.json"', "stac.alternate": '"s3"'}, "alternate in [stac] has no effect"),
    ],
)
def test_a_key_without_effect_is_a_warning_and_no_error(inputs, capsys, keys, warning):
    status, stderr, *_ = inputs.run(MODEL | {"end": "2020-05-01"} | keys, capsys)
    assert status == 0 and warning in stderr


def test_corrections_that_lie_on_no_scene_get_a_warning(inputs, capsys):
    status, stderr, *_ = inputs.run({"end": "2020-05-01", "corrections.labels": '"far.gpkg"'}, capsys)
    assert status == 0 and "labels in [corrections] has no effect" in stderr


def test_a_plain_config_gets_no_such_warning(inputs, capsys):
    assert "no effect" not in inputs.run(NEEDS["stac"] | {"end": "2020-05-01"}, capsys).stderr


def test_advice_about_a_flag_names_its_key(inputs, capsys):
    assert "--dem is the key dem in [read]" in inputs.run(MODEL | {"read.sun": '"150,40"'}, capsys).stderr


def test_a_dry_run_says_that_it_uses_no_cluster(region, cli):
    ran = cli("run", region.config, "--dry-run", "--scheduler", "tcp://127.0.0.1:9")
    assert "--scheduler has no effect" in ran.err
