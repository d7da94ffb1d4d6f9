"""Copernicus Data Space, imitated on loopback from the fields of its items."""

import time

import numpy as np
import pytest
from affine import Affine

import landclass
from landclass.remote.buckets import NON_AWS_ENDPOINTS, bucket_settings
from landclass.remote.vsi import linked_gdal
from tests.builders import TRANSFORM, lake, read, write_raster
from tests.catalogues.mock import file_of
from tests.catalogues.test_providers import local_r
from tests.clusters import cluster_of

PRODUCT, TILE = "S2A_MSIL2A_20250702T102721_N0511_R012_T31UFU_20250702T224101", "T31UFU_20250702T102721"
BANDS = ["B02_10m", "B03_10m", "B04_10m", "B08_10m", "B11_20m", "B12_20m", "SCL_20m"]


def publish(mocked, *, web=False, shape=(60, 80), day=2, baseline="0511", tile=1024):
    """Serves a product in JPEG 2000, by S3 or by `web`. Returns its reflectance, NaN under cloud."""
    product = PRODUCT.replace("20250702", f"202507{day:02}").replace("N0511", f"N{baseline}")
    values, classes, assets = lake(shape, day).round(4).clip(1e-4), np.full(shape, 4, "uint8"), {}
    values[4:] = values[4:, ::2, ::2].repeat(2, 1).repeat(2, 2)
    classes[10:20] = 9
    counts = np.rint(values * 1e4 + (1000 if baseline >= "0400" else 0)).astype("uint16")
    for key, plane in zip(BANDS, [*counts, classes], strict=True):
        step, name = int(key[4]), f"{TILE.replace('20250702', f'202507{day:02}')}_{key}.jp2"
        parts = [f"{product}.SAFE", "GRANULE", "L2A", "IMG_DATA", f"R{key[4:]}", name]
        nodes = "/".join(f"Nodes({part})" for part in parts)
        url = f"{mocked.server.url}/odata/v1/Products(1)/{nodes}/$value"
        assets[key] = {"href": f"s3://eodata/{'/'.join(parts)}", "alternate": {"https": {"href": url}}}
        assets[key] |= {"nodata": 0} | ({} if "SCL" in key else {"raster:scale": 1e-4, "raster:offset": -0.1})
        options = {"driver": "JP2OpenJPEG", "codec": "JP2", "reversible": "YES", "quality": 100}
        path = file_of(mocked.server, url if web else assets[key]["href"])
        place = TRANSFORM @ Affine.scale(step)
        write_raster(path, plane[::step, ::step], place, **options, blockxsize=tile, blockysize=tile)
    stated = {"datetime": f"2025-07-{day:02}T10:27:21Z", "processing:version": f"{int(baseline) / 100:05.2f}"}
    item = {"type": "Feature", "id": product, "collection": "sentinel-2-l2a"}
    mocked.server.items.append(
        item | {"geometry": mocked.footprint(shape), "properties": stated, "assets": assets}
    )
    values[:, 10:20] = np.nan
    return values


def assert_each_map_is_right(mocked, scenes, model):
    for item, values in zip(mocked.server.items, scenes, strict=True):
        stored = read(mocked.out / f"{item['id']}_R.tif")
        expected = local_r(values, model, mocked.folder)
        np.testing.assert_allclose(np.where(stored == -32768, np.nan, stored / 1e4), expected, atol=2.1e-4)


@pytest.mark.parametrize(("alternate", "baseline"), [("", "0511"), ("https", "0511"), ("", "0213")])
def test_its_items_give_the_map_of_the_same_pixels(mocked, model, cli, alternate, baseline):
    """Its items state the offset of baseline 04.00 for earlier products too."""
    values = publish(mocked, web=bool(alternate), baseline=baseline)
    ran = cli("run", mocked.configure("copernicus-data-space", stac=f'alternate = "{alternate}"'))
    assert_each_map_is_right(mocked, [values], model)
    assert ("GDAL_HTTP_BEARER" in ran.err) == bool(alternate)


def test_files_of_many_tiles_are_read_from_their_own_server_alone(mocked, model, cli, monkeypatch):
    """The driver's threads would ask the process's default server, which fails any test that reaches it."""
    monkeypatch.setenv("GDAL_NUM_THREADS", "4")
    scenes = [publish(mocked, shape=(280, 280), day=day, tile=128) for day in (2, 7)]
    config = mocked.configure("copernicus-data-space")
    # The local copy has NaN for its cloud, so the cloud mask would look for shadow only in the served one.
    config.write_text(config.read_text() + '\n[read]\nmask_flags = "cloud,obscured"\n')
    cli("run", config, "--threads", 2)
    assert_each_map_is_right(mocked, scenes, model)


def count_in_flight(server):
    """Returns a list that gets, at each request for a band, the number of such requests in flight."""
    in_flight, counts = set(), []

    def count(request):
        if "jp2" in request.name:
            in_flight.add(request)
            time.sleep(0.01)
            counts.append(len(in_flight))
            in_flight.remove(request)

    server.fault = count
    return counts


@pytest.mark.parametrize("web", [False, True])
def test_at_most_four_requests_are_in_flight(mocked, model, cli, web):
    scenes = [publish(mocked, web=web, day=day) for day in range(1, 9)]
    counts = count_in_flight(mocked.server)
    cli("run", mocked.configure("copernicus-data-space", stac='alternate = "https"' * web), "--threads", 4)
    assert 2 <= max(counts) <= 4
    assert_each_map_is_right(mocked, scenes, model)


@pytest.mark.slow
def test_workers_share_those_four(mocked, model, cli):
    scenes = [publish(mocked, web=True, day=day) for day in range(1, 9)]
    counts = count_in_flight(mocked.server)
    config = mocked.configure("copernicus-data-space", stac='alternate = "https"')
    with cluster_of(2, mocked.folder, "--nthreads", "4") as (address, _):
        cli("run", config, "--scheduler", address)
    assert 1 <= max(counts) <= 4
    assert_each_map_is_right(mocked, scenes, model)


@pytest.mark.parametrize("status", [429, 503])
def test_a_pause_that_a_bucket_asks_for_is_kept(mocked, model, cli, status):
    values, refused = publish(mocked), []

    def limit(request):
        # The retries alone would last 0.075 s.
        if (not refused and "B04" in request.name) or (refused and time.monotonic() < refused[0] + 1):
            refused.append(time.monotonic())
            return status, b"", {"Retry-After": "1"}

    mocked.server.fault = limit
    cli("run", mocked.configure("copernicus-data-space"))
    assert_each_map_is_right(mocked, [values], model)
    assert 1 <= len(refused) <= 4


def test_its_token_is_sent_as_the_manual_says_and_its_expiry_is_explained(mocked, model, cli, monkeypatch):
    values, config = (
        publish(mocked, web=True),
        mocked.configure("copernicus-data-space", stac='alternate = "https"'),
    )
    mocked.server.fault = lambda request: (
        401 if "odata" in request.name and request.headers["Authorization"] != "Bearer fresh" else None
    )
    monkeypatch.setenv("GDAL_HTTP_BEARER", "stale")
    assert "may have expired" in cli("run", config, status=1).err
    monkeypatch.setenv("GDAL_HTTP_BEARER", "fresh")
    cli("run", config)
    assert_each_map_is_right(mocked, [values], model)


def test_amazons_temporary_keys_are_not_sent_to_it(mocked, cli, monkeypatch):
    publish(mocked)
    monkeypatch.setitem(NON_AWS_ENDPOINTS, "eodata", mocked.server.url.removeprefix("http://"))
    monkeypatch.setenv("AWS_SESSION_TOKEN", "dummy")
    assert "the keys are Amazon's" in cli("run", mocked.configure("copernicus-data-space"), status=2).err
    assert not any("eodata" in name for name, _ in mocked.server.sent)


def test_only_its_own_bucket_goes_to_its_server(monkeypatch):
    """Nothing is opened here."""
    monkeypatch.delenv("AWS_S3_ENDPOINT", raising=False)
    assert bucket_settings("s3://eodata/a.jp2", {})["AWS_S3_ENDPOINT"] == "eodata.dataspace.copernicus.eu"
    assert "AWS_S3_ENDPOINT" not in bucket_settings("s3://copernicus-dem-30m/a.tif", {})
    monkeypatch.setenv("AWS_S3_ENDPOINT", "127.0.0.1:1")
    assert "AWS_S3_ENDPOINT" not in bucket_settings("s3://eodata/a.jp2", {})


@pytest.mark.parametrize("library", ["gdal.dll", "gdal311.dll", "gdal-0a1b.dll"])
def test_on_windows_the_gdal_that_rasterio_links_to_is_used(tmp_path, library):
    module = tmp_path / "_base.pyd"
    module.write_bytes(b"MZ\0gdal_version\0python311.dll\0")
    with pytest.raises(landclass.LandclassError, match="Install rasterio again"):
        linked_gdal(module)
    module.write_bytes(module.read_bytes() + b"gdal.dll\0" + library.encode() + b"\0KERNEL32.dll\0")
    assert linked_gdal(module) == library
