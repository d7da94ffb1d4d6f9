import json

import boto3
import numpy as np
import pytest
import rasterio
from affine import Affine
from moto.server import ThreadedMotoServer

from landclass import open_scene
from tests.builders import L8, L8_LEVEL1, ROLES, counts_of, lake, write_product, write_raster
from tests.servers import serving


@pytest.mark.parametrize("name", [L8, L8_LEVEL1])
def test_a_product_by_the_address_of_one_band_or_of_its_item(tmp_path, name):
    qa = np.where(np.eye(60, 80), 22280, 21824)
    expected = open_scene(write_product(tmp_path, lake(), name, qa)).values
    assets = {file.name: {"href": file.name} for file in tmp_path.iterdir()}
    (tmp_path / "item.json").write_text(json.dumps({"id": name, "assets": assets}))
    with serving(tmp_path) as server:
        for address in (next(tmp_path.glob("*B4.TIF")).name + "?token=x", "item.json"):
            np.testing.assert_array_equal(open_scene(f"{server.url}/{address}"), expected)


def test_a_remote_band_on_another_grid_is_refused(tmp_path, model, cli):
    write_product(tmp_path / "in", lake((300, 300)), tiled=True, compress="deflate")
    with serving(tmp_path / "in") as server:
        address = f"{server.url}/{next(tmp_path.glob('in/*B4.TIF')).name}"
        cli("classify", address, "--model", model, "-o", tmp_path / "whole")
    with rasterio.open(next(tmp_path.glob("in/*B6.TIF")), "r+") as file:
        file.transform @= Affine.translation(5, 0)
    with serving(tmp_path / "in") as server:
        address = f"{server.url}/{next(tmp_path.glob('in/*B4.TIF')).name}"
        ran = cli("classify", address, "--model", model, "-o", tmp_path / "out", status=2)
    assert "different grids" in ran.err and "B6" in ran.err


def test_a_failure_part_way_leaves_no_map_and_shows_no_secret(tmp_path, model, cli):
    path = write_raster(
        tmp_path / "in" / "cog.tif", counts_of(lake((700, 700))), names=ROLES, driver="COG", blocksize=256
    )
    options = "--model", model, "--scale", 2.75e-5, "--offset", -0.2, "--chunks", 256
    with serving(path.parent) as server:
        cli("classify", f"{server.url}/cog.tif?key=first", *options, "-o", tmp_path / "whole")
        server.breaks_at["cog.tif"] = path.stat().st_size * 9 // 10
        ran = cli("classify", f"{server.url}/cog.tif?key=secret", *options, "-o", tmp_path / "out", status=1)
        assert "does not exist" in cli("info", f"{server.url}/absent.tif", status=2).err
    assert "cog.tif" in ran.err
    assert "secret" not in ran.err
    assert not list(tmp_path.glob("out/*"))


def test_a_product_on_s3(tmp_path, monkeypatch):
    expected = open_scene(write_product(tmp_path, lake(), L8_LEVEL1)).values
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        endpoint = f"127.0.0.1:{server.get_host_and_port()[1]}"
        settings = {"ACCESS_KEY_ID": "dummy", "SECRET_ACCESS_KEY": "dummy", "DEFAULT_REGION": "us-east-1"}
        for name, value in (
            settings | {"S3_ENDPOINT": endpoint, "HTTPS": "NO", "VIRTUAL_HOSTING": "FALSE"}
        ).items():
            monkeypatch.setenv(f"AWS_{name}", value)
        client = boto3.client("s3", endpoint_url=f"http://{endpoint}")
        client.create_bucket(Bucket="scenes")
        for file in tmp_path.iterdir():
            client.put_object(Bucket="scenes", Key=file.name, Body=file.read_bytes())
        np.testing.assert_array_equal(open_scene(f"s3://scenes/{L8_LEVEL1}_B4.TIF"), expected)
    finally:
        server.stop()
