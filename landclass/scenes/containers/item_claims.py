"""What a STAC item claims, checked against its date, its place and its files' names."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any

from landclass.errors import warn
from landclass.scenes.naming import Identifier
from landclass.terrain.sun import error_of_position

# Sentinel-2's counts are raised by an offset from processing baseline 04.00 on.
FIRST_BASELINE_WITH_OFFSET = 4.0
# The zenith angle is taken to be meant if it fits better by this many degrees. An item's time may be that of
# the start of its pass, some minutes early.
ZENITH_MARGIN = 3


def _stated_sun(properties: dict[str, Any]) -> tuple[float, float] | None:
    for prefix in ("view", "eo"):
        with suppress(KeyError, TypeError, ValueError):
            return float(properties[f"{prefix}:sun_azimuth"]), float(properties[f"{prefix}:sun_elevation"])
    # Planetary Computer's Sentinel-2 items.
    with suppress(KeyError, TypeError, ValueError):
        return float(properties["s2:mean_solar_azimuth"]), 90 - float(properties["s2:mean_solar_zenith"])
    return None


def _centre(item: dict[str, Any]) -> tuple[float, float] | None:
    """Returns the longitude and latitude of the middle of an item."""
    from landclass.geo.geometry import parse_footprint

    with suppress(AttributeError, TypeError, ValueError):
        box = item.get("bbox") or parse_footprint(item.get("geometry")).bounds  # type: ignore[union-attr]
        west, south, east, north = map(float, box if len(box) == 4 else (*box[:2], *box[3:5]))
        return west + (east - west) % 360 / 2, (south + north) / 2
    return None


def sun_position(item: dict[str, Any], moment: datetime | None) -> tuple[float, float] | None:
    """Returns the sun's azimuth and elevation in degrees.

    Digital Earth Australia's Sentinel-2 items give the zenith angle as the elevation.
    """
    stated = _stated_sun(item.get("properties") or {})
    centre = _centre(item)
    if not (stated and centre and moment):
        return stated
    # Midnight is how an item says that it knows only the day.
    time_of_day = None if moment.time() == time() else moment.time()
    flipped = stated[0], 90 - stated[1]
    stated_error, flipped_error = (
        error_of_position(sun, *centre, moment.date(), time_of_day) for sun in (stated, flipped)
    )
    return (
        flipped
        if flipped_error + ZENITH_MARGIN < stated_error and flipped_error < 2 * ZENITH_MARGIN
        else stated
    )


def predates_offset(item: dict[str, Any]) -> bool:
    """Whether it is a Sentinel-2 product whose counts have no offset, whatever its assets state.

    Copernicus Data Space states the offset for every baseline. The product's name is the most reliable sign.
    """
    properties = item.get("properties") or {}
    names = [item.get("id"), properties.get("s2:product_uri"), *(a["href"] for a in item["assets"].values())]
    if named := re.search(r"S2._MSIL\w\w_\w{15}_N(\d{4})_", " ".join(map(str, names))):
        return int(named[1]) / 100 < FIRST_BASELINE_WITH_OFFSET
    baselines = [value for key, value in properties.items() if key.endswith(":processing_baseline")]
    if str(item.get("id")).startswith("S2"):
        baselines.append(properties.get("processing:version"))
    with suppress(IndexError, TypeError, ValueError):
        return float(baselines[0]) < FIRST_BASELINE_WITH_OFFSET
    return False


def check_date(name: str, stated: date | None, identifiers: Iterable[Identifier | None]) -> None:
    """Warns if an item's date is not that in its files' names. Time zones can make them differ by a day."""
    named = next((identifier.acquired for identifier in identifiers if identifier), None)
    if stated and named and abs((stated - named).days) > 1:
        warn(
            f"The item {name} is dated {stated}, but its files are named for {named}. The item's date was "
            "taken. If it is wrong, mend the item's datetime."
        )
