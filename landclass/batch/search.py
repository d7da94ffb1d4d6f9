"""Scenes from a STAC item collection or a STAC API."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyproj
import shapely

from landclass import limits
from landclass.batch.config import Config
from landclass.batch.config_tables import Stac
from landclass.batch.config_values import COPERNICUS, DEM_COLLECTION
from landclass.catalogues.presets import catalogue_at, preset
from landclass.errors import InputError, warn
from landclass.geo.geometry import parse_footprint
from landclass.geo.grid import LON_LAT
from landclass.io.aoi import read_area
from landclass.remote.retries import is_remote, without_secrets
from landclass.scenes.containers.folders import is_raster
from landclass.scenes.containers.items import Item, links_of, name_of_item, read_json
from landclass.scenes.grouping import SceneEntry, entry_of_item
from landclass.scenes.locate import elevation_paths
from landclass.scenes.sources import Source

METRES_PER_DEGREE = 111_000
# Towards a pole, a shadow's reach in degrees of longitude grows without bound.
MOST_LATITUDE = 85


def area_in_degrees(aoi: Any) -> shapely.Geometry | None:
    """Returns the area in longitude and latitude. None without one, or for a box in the scenes' own CRS."""
    area, crs = (None, None) if aoi is None else read_area(aoi, None)
    if not crs:
        return None
    transformer = pyproj.Transformer.from_crs(crs, LON_LAT, always_xy=True)
    return shapely.transform(area, lambda xy: np.column_stack(transformer.transform(*xy.T)))


def _outline(area: shapely.Geometry) -> dict[str, Any]:
    """Returns the area's hulls as GeoJSON, for a small request. Its true outline is applied later."""
    hulls = shapely.union_all(shapely.convex_hull(shapely.get_parts(area)))
    # RFC 7946 asks for outer rings that run anticlockwise, and NASA's server refuses any other.
    return shapely.orient_polygons(hulls).__geo_interface__


def _from_file(path: str) -> list[Any]:
    source = Source(path)
    content = read_json(source, limits.TEXT_BYTES)
    features = content.get("features", [content]) if isinstance(content, dict) else content
    if not isinstance(features, list):
        raise InputError(f"{source} is not a STAC item collection. Give a file of items, or a server as url.")
    return features


def _from_server(stac: Stac, config: Config) -> list[Any]:
    from landclass.catalogues.stac_api import search

    area = area_in_degrees(config.aoi)
    if area is None and not stac.ids:
        raise InputError("A STAC search needs the aoi in degrees, or as a vector file.")
    return search(
        stac.server.url,
        stac.query,
        config.max_cloud,
        collections=stac.searched_collections or None,
        ids=stac.ids or None,
        intersects=area and _outline(area),
        datetime=f"{config.start or '..'}/{config.end or '..'}" if config.start or config.end else None,
    )


def find_items(config: Config) -> Iterator[SceneEntry]:
    """Yields the scenes of [stac]. An unusable item gives an entry that says so, and stops no other."""
    if (stac := config.stac) is None:
        return
    for content in _from_file(stac.items) if stac.items else _from_server(stac, config):
        base = stac.items or next(filter(is_remote, links_of(content, "self")), stac.server.url)
        try:
            item = Item(content, base)
            # A file may hold the items of several catalogues, which their own links then name.
            server = (
                stac.server
                if stac.server.url
                else replace(stac.server, token_url=stac.token_url or item.home.token_url)
            )
            yield entry_of_item(replace(item, catalogue=server))
        except ValueError:
            name = name_of_item(content)
            problem = f"the item {name} has no usable assets. Report it to the catalogue, or leave it out."
            yield SceneEntry(name, base, (f"{without_secrets(base)}#{name}",), error=problem)


def with_copernicus_tiles(config: Config, entries: Sequence[SceneEntry]) -> Config:
    """Returns the config with the tiles of the catalogue's Copernicus DEM in place of its name."""
    if config.read.dem != [COPERNICUS] or config.stac is None:
        return config
    from landclass.catalogues.stac_api import has_collection, search
    from landclass.terrain.relief import LONGEST_SHADOW

    server, outlines = config.stac.server, [parse_footprint(entry.footprint) for entry in entries]
    area = area_in_degrees(config.aoi) or (all(outlines) and shapely.union_all(outlines))
    if not area:
        raise InputError(f'dem = "{COPERNICUS}" needs the aoi in degrees, or as a vector file.')
    # A mountain outside the area may cast its shadow into it.
    latitude = min(max(abs(area.bounds[1]), abs(area.bounds[3])), MOST_LATITUDE)
    reach = LONGEST_SHADOW / METRES_PER_DEGREE / math.cos(math.radians(latitude))
    padded_area = shapely.buffer(area, reach, quad_segs=2) & shapely.box(-180, -90, 180, 90)
    url = server.dem_url or server.url
    catalogue = (
        replace(catalogue_at(url), alternate="") if server.dem_url and not server.token_url else server
    )
    # The user's login is for the scenes, and the elevation model is open to all.
    catalogue = replace(catalogue, login="never")
    tile_items = search(url, {}, None, collections=[DEM_COLLECTION], intersects=_outline(padded_area))
    tiles = [
        source.path
        for content in tile_items
        for source in Item(content, url, catalogue).sources()
        if is_raster(source)
    ]
    if not tiles and not has_collection(url, DEM_COLLECTION):
        raise InputError(
            f"{without_secrets(url)} does not offer the Copernicus DEM (the collection {DEM_COLLECTION}). "
            f'In [stac], set dem_url = "{preset("earth-search").url}"; or give your content files as dem.'
        )
    if not tiles:
        warn(
            f"{without_secrets(url)} has no Copernicus DEM for this area, as at sea, so it is mapped "
            "without heights."
        )
    tiles = elevation_paths(tiles) if tiles else []
    reading = {"dem": tiles} if tiles else {"dem": None, "sun": None}
    return config.model_copy(update={"read": config.read.model_copy(update=reading)})
