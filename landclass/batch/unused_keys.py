"""Warnings for keys of a config that have no effect on this run.

Those that an operation can judge by itself, such as min_area in [series], are left to it.
"""

from collections.abc import Iterable, Mapping, Sequence

from landclass.batch.config import Config
from landclass.batch.config_values import COPERNICUS
from landclass.batch.outcome import SKIP, Outcome
from landclass.catalogues.presets import is_billed
from landclass.errors import listing, warn
from landclass.maps.map import Map
from landclass.maps.provenance import CORRECTED, fact_of
from landclass.model.trained import Model
from landclass.remote.retries import is_remote
from landclass.scenes.containers.items import Item
from landclass.scenes.grouping import SceneEntry


def _warn_if_set(config: Config, table: str, keys: Iterable[str], because: str) -> None:
    """Warns of those of the keys that the config changes from their defaults."""
    section = getattr(config, table) if table else config
    declared = type(section).model_fields
    if given := [key for key in keys if getattr(section, key) != declared[key].default]:
        where = f" in [{table}]" if table else ""
        warn(f"{' and '.join(given)}{where} {'have' if given[1:] else 'has'} no effect, because {because}.")


def warn_of_unused_tables(config: Config, model: Model | None) -> None:
    """Warns of keys that describe something that the config does not make."""
    no_report = "" if config.report else "report = false"
    if not config.mosaic.enabled:
        keys = [key for key in type(config.mosaic).model_fields if key != "enabled"]
        _warn_if_set(config, "mosaic", keys, "enabled = false")
        no_report = no_report or "the report shows the mosaic, and [mosaic] has enabled = false"
    if model and not model.classes:
        _warn_if_set(
            config,
            "",
            ["smooth", "min_area", "colours"],
            "the model maps a measurement, which has no classes",
        )
        no_report = no_report or "a report shows classes, and the model maps a measurement"
    if no_report:
        _warn_if_set(config, "", ["title"], no_report)
        if config.report and "report" in config.model_fields_set:
            warn(f"report = true has no effect, because {no_report}.")


def warn_of_unused_search(config: Config, entries: Sequence[SceneEntry]) -> None:
    """Warns of keys in [stac] that apply to none of the items."""
    if (stac := config.stac) is None:
        return
    items = [entry.source for entry in entries if isinstance(entry.source, Item)]
    if missing := [name for name in stac.ids if name not in {item.content.get("id") for item in items}]:
        warn(
            f"The search did not find these ids of [stac]: {listing(missing, 4)}. Check them, and that they "
            "lie in the collections, the dates, the aoi and max_cloud."
        )
    if not items and config.scenes:
        warn("[stac] finds no item, so only the scenes in scenes are mapped. Widen the search.")
    assets = [asset for item in items for asset in item.content["assets"].values()]
    offered = {
        name for asset in assets if isinstance(asset.get("alternate"), dict) for name in asset["alternate"]
    }
    if stac.alternate and stac.alternate not in offered:
        others = f" (they have {listing(sorted(offered))})" if offered else ""
        _warn_if_set(config, "stac", ["alternate"], f"no item has an alternate address of that name{others}")
    if config.read.dem == [COPERNICUS]:
        return
    _warn_if_set(config, "stac", ["dem_url"], f'[read] does not have dem = "{COPERNICUS}"')
    addresses = [source.path for item in items for source in item.sources()]
    if stac.items and not any(map(is_remote, addresses)):
        _warn_if_set(config, "stac", ["catalogue"], "the items are given, and none has a remote file")
    if not any(address.lower().startswith(("s3:", "/vsis3/")) for address in addresses):
        _warn_if_set(config, "stac", ["s3_endpoint"], "no item has a file at an s3:// address")
    if not any(getattr(address, "container", None) for address in addresses):
        _warn_if_set(
            config, "stac", ["token_url"], "no item has a file in Azure's storage that needs a token"
        )
    if not any(map(is_billed, addresses)):
        _warn_if_set(config, "stac", ["requester_pays"], "no item has a file that is billed")


def warn_of_unused_on_maps(config: Config, scenes: Sequence[Outcome], maps: Mapping[str, Map]) -> None:
    """Warns of keys that turned out to apply to none of the scenes' maps."""
    for scene in scenes:
        if scene.action == SKIP and scene.name in config.thresholds:
            warn(f"{scene.name} in [thresholds] has no effect, because it is skipped: {scene.reason}.")
    if (
        config.corrections
        and maps
        and all(fact_of(source.tags, "model") != CORRECTED for source in maps.values())
    ):
        warn(
            "labels in [corrections] has no effect, because no label lies on clear ground of a mapped scene."
        )
    if config.mosaic.every and (undated := [name for name, source in maps.items() if not source.tags.day]):
        warn(
            f"every in [mosaic] leaves these scenes out of each {config.mosaic.every}'s mosaic, because they "
            f"have no date: {listing(undated, 4)}. Put YYYYMMDD in their names."
        )
