"""A lake on many dates, and one whole scene, from a server on loopback that answers every request late."""

import json
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import date, timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import rasterio
import rasterio.shutil
import shapely
from rasterio.warp import transform_bounds

from benchmarks import scenes
from benchmarks.measure import LANDCLASS, Cost, gil_share, medians, run, show_gil_share, table
from tests.servers import Handler, serving

# The sides in pixels of the scene, and of the area round the lake.
SIDE, LAKE = 7700, 400
ROLES = ("blue", "green", "red", "nir08", "swir16", "swir22")
FILES = {role: f"SR_B{number}" for number, role in enumerate(ROLES, 2)} | {"qa_pixel": "QA_PIXEL"}
# It loads the same pixels on 32 threads, and counts those that MNDWI calls water.
BY_ODC_STAC = """
import json, sys
import odc.stac, pystac
odc.stac.configure_rio(cloud_defaults=True)
dates = odc.stac.load(pystac.ItemCollection.from_file(sys.argv[1]), bbox=json.loads(sys.argv[2]), chunks={})
dates = dates.compute(num_workers=32)
((dates.green > dates.swir16) & (dates.qa_pixel % 32 == 0)).sum(["y", "x"])
"""


class _OneScene(Handler):
    """Serves the same files at every date's address."""

    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    @property
    def name(self) -> str:
        return re.sub(r"_\d{8}_(?=\d{8}_)", "_20200802_", super().name)


def _item(day: date, url: str, file: Any) -> dict[str, Any]:
    """Returns a STAC item for one date, on the grid of an open raster."""
    name = scenes.product_name().replace("20200802", f"{day:%Y%m%d}", 1)
    outline = shapely.box(*transform_bounds(file.crs, "EPSG:4326", *file.bounds))
    grid = {"proj:epsg": file.crs.to_epsg(), "proj:shape": file.shape, "proj:transform": file.transform[:6]}
    asset = {
        "type": "image/tiff; application=geotiff",
        "roles": ["data"],
        "raster:bands": [{"data_type": "uint16"}],
    }
    return {
        "type": "Feature",
        "stac_version": "1.0.0",
        "stac_extensions": [
            f"https://stac-extensions.github.io/{extension}/v1.1.0/schema.json"
            for extension in ("projection", "raster")
        ],
        "id": name,
        "bbox": outline.bounds,
        "geometry": shapely.geometry.mapping(outline),
        "links": [],
        "properties": {"datetime": f"{day}T10:30:00Z", **grid},
        "assets": {role: {"href": f"{url}/{name}_{part}.TIF", **asset} for role, part in FILES.items()},
    }


def _commands(work: Path, url: str, counts: list[int]) -> Iterator[tuple[str, tuple[object, ...]]]:
    """Yields the name and the command of each thing to time, after writing its items and its config."""
    with rasterio.open(next((work / "cogs").iterdir())) as file:
        items = [_item(date(1995, 1, 1) + timedelta(16 * n), url, file) for n in range(max(counts))]
        lake = file.window_bounds(((SIDE // 2, SIDE // 2 + LAKE),) * 2)
        box = json.dumps(transform_bounds(file.crs, "EPSG:4326", *lake))
    for count in counts:
        listed, config = work / f"{count}.json", work / f"{count}.toml"
        listed.write_text(json.dumps({"type": "FeatureCollection", "features": items[:count]}))
        config.write_text(f"aoi = {box}\n[stac]\nitems = '{listed.name}'\n[series]\nzones = 'auto'\n")
        yield f"landclass, {count} dates", (*LANDCLASS, "run", config)
        if count == min(counts) and find_spec("odc.stac"):
            yield f"odc-stac, {count} dates", (sys.executable, "-c", BY_ODC_STAC, listed, box)
    (work / "item.json").write_text(json.dumps(items[0]))
    for name, scene in (("local", work / "cogs"), ("remote", work / "item.json")):
        yield (
            f"landclass, a whole scene, {name}",
            (*LANDCLASS, "classify", scene, "-o", work / name, "--overwrite"),
        )


def far(crop: Path, dates: int = 48, many: int = 480, delay: float = 0.1, repeats: int = 3) -> None:
    """Remote scenes over a slow link, without labels. odc-stac is timed too if it is installed."""
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        scenes.build_scene(
            scenes.read_crop(crop), work / "scene", SIDE, scenes.product_name(), scenes.transform_at()
        )
        (work / "cogs").mkdir()
        for path in (work / "scene").iterdir():
            options = {
                "blocksize": 256,
                "compress": "deflate",
                "predictor": 2,
                "level": 1,
                "resampling": "nearest",
            }
            rasterio.shutil.copy(path, work / "cogs" / path.name, driver="COG", **options)
        run(*LANDCLASS, "classify", crop, "-o", work / "warm")
        with serving(work / "cogs", _OneScene) as server:
            requests = list[None]()
            # The hook that tests use for faults here delays each request, and counts it.
            server.fault = lambda request: requests.append(time.sleep(delay))
            commands = dict(_commands(work, server.url, sorted({dates, many})))
            traffic = {}

            def measure(name: str) -> Cost:
                del requests[:], server.sent[:]
                cost = run(*commands[name], NO_PROXY="127.0.0.1")
                traffic[name] = f"{len(requests):,}", f"{sum(size for _, size in server.sent) / 1e6:,.0f}"
                for maps in work.glob("*_maps"):
                    shutil.rmtree(maps)
                return cost

            # The long run is timed once.
            once = {f"landclass, {many} dates"} - {f"landclass, {dates} dates"}
            costs = medians(
                [{name: measure(name) for name in commands if name not in once} for _ in range(repeats)]
            )
            costs |= {name: measure(name) for name in once}
            rows = [
                (name, f"{cost.seconds:.1f}", *traffic[name], f"{cost.megabytes:.0f}")
                for name, cost in costs.items()
            ]
            table(("", "Seconds", "Requests", "MB fetched", "Peak MB"), rows)
            show_gil_share(
                f"{dates} dates", gil_share(*commands[f"landclass, {dates} dates"], NO_PROXY="127.0.0.1")
            )
