"""What a report says first: its title, and its result in a sentence or two."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from landclass.maps import provenance
from landclass.maps.tags import Tags
from landclass.model.classes import CHANGE_CLASSES, FLOOD_CLASSES

# A smaller share of a map that was not seen would round to 0%, and is not mentioned.
MIN_UNSEEN_SHARE = 0.005
# Of fewer good dates, the least and the most would only be the first and the last again.
FEWEST_FOR_EXTREMES = 3


def format_area(value: float) -> str:
    """Returns an area to three significant digits, but with all of those before the point."""
    if not value > 0:
        return "0"
    decimals = int(np.clip(2 - np.floor(np.log10(value)), 0, 4))
    return f"{value:,.{decimals}f}"


def _when(days: Sequence[str]) -> str:
    """Returns " on DAY" or " from FIRST to LAST", or nothing if there are no days."""
    if not days:
        return ""
    return f" on {days[0]}" if days[0] == days[-1] else f" from {days[0]} to {days[-1]}"


def title_of(tags: Tags) -> str:
    """Returns a map's default title, which ends with the date if it has one."""
    days = provenance.span_of([tags])
    if tags.classes == FLOOD_CLASSES:
        return f"Flood on {tags.day}" if tags.day else f"Flood in {provenance.fact_of(tags, 'after')}"
    if tags.classes == CHANGE_CLASSES:
        return f"Change in water{_when(days)}"
    if tags.cover_classes:
        before, after = (provenance.fact_of(tags, name) for name in ("before", "after"))
        return f"Change in land cover from {before} to {after}"
    subject = tags.classes[1] if len(tags.classes) == 2 else "land cover" if tags.classes else tags.scene
    in_scene = f" in {tags.scene}" if tags.classes else ""
    return f"{subject[:1].upper()}{subject[1:]}{_when(days) or in_scene}"


def title_of_series(table: Any) -> str:
    return "Water" + _when([f"{day:%Y-%m-%d}" for day in (table["date"].min(), table["date"].max())])


def _of_doubt(tags: Tags, doubtful_km2: np.ndarray | None) -> str:
    """Returns a sentence on the ground that a flood or a change leaves in doubt, if there is any."""
    if doubtful_km2 is None:
        return ""
    outcomes = {"flood": "be flood", "gained": "have become water", "lost": "have become dry"}
    parts = [
        f"{format_area(100 * km2)} ha may {outcomes[name]}"
        for name, km2 in zip(tags.classes, doubtful_km2, strict=True)
        if name in outcomes and km2 > 0
    ]
    return f" A further {' and '.join(parts)}, but that is doubtful." if parts else ""


def _of_cover_change(tags: Tags, km2: Sequence[float], doubtful_km2: np.ndarray | None) -> str:
    """Returns how much land cover changed, how much of that is doubtful, and the largest change."""
    first_change = len(tags.cover_classes or ())
    if not (changed := sum(km2[first_change:])):
        return "No ground changed its class."
    largest = first_change + int(np.argmax(km2[first_change:]))
    doubt = (
        "" if doubtful_km2 is None else f" Of that change, {doubtful_km2.sum() / changed:.0%} is doubtful."
    )
    return (
        f"{format_area(100 * changed)} ha changed class, or {changed / sum(km2):.1%} of the ground that both "
        f"dates saw.{doubt} The largest change is {tags.classes[largest]}, of "
        f"{format_area(100 * km2[largest])} ha."
    )


def of_map(tags: Tags, km2: Sequence[float], whole_km2: float, doubtful_km2: np.ndarray | None = None) -> str:
    """Returns a map's result in a few sentences, from each class's area and that of the whole raster."""
    seen = sum(km2)
    hectares = [format_area(100 * area) for area in km2]
    hidden = 1 - seen / whole_km2
    unseen = (
        f" {hidden:.0%} of the map was not seen, and is not counted." if hidden >= MIN_UNSEEN_SHARE else ""
    )
    caveats = _of_doubt(tags, doubtful_km2) + unseen
    if tags.classes == FLOOD_CLASSES:
        return f"The flood covers {hectares[2]} ha, beside {hectares[1]} ha of normal water.{caveats}"
    if tags.classes == CHANGE_CLASSES:
        before, after = (provenance.fact_of(tags, name) for name in ("before", "after"))
        period = f" between {before} and {after}" if before else ""
        return f"{hectares[1]} ha became water and {hectares[2]} ha became dry{period}.{caveats}"
    if tags.cover_classes:
        return _of_cover_change(tags, km2, doubtful_km2) + unseen
    main = 1 if len(km2) == 2 else int(np.argmax(km2))
    name = tags.classes[main][:1].upper() + tags.classes[main][1:] + ", the largest class," * (len(km2) > 2)
    days = provenance.span_of([tags])
    rule = provenance.fact_of(tags, "rule")
    averaged = " This is an average of all the dates." if days[:1] != days[1:] and rule == "mean" else ""
    share = km2[main] / seen if seen else 0
    return (
        f"{name} covers {format_area(km2[main])} km², or {share:.1%} of the ground that was seen.{averaged}"
    )


def headline_dates(estimate: np.ndarray, is_good: np.ndarray) -> list[int]:
    """Returns the numbers of the first, last, least and most of the good dates, if there are any."""
    if not len(good := np.flatnonzero(is_good)):
        return []
    return good[[0, -1, int(estimate[good].argmin()), int(estimate[good].argmax())]].tolist()


def _trend(areas: np.ndarray, first: int, last: int) -> str:
    """Returns how the area changed between two dates, as a clause."""
    estimate, low, high = areas
    if estimate[first] == estimate[last] or (high[last] >= low[first] and high[first] >= low[last]):
        return "which is the same to within the uncertainty"
    change = f" of {abs(estimate[last] / estimate[first] - 1):.0%}" if estimate[first] else ""
    return f"a {'rise' if estimate[last] > estimate[first] else 'fall'}{change}"


def of_zone(days: Sequence[str], areas: np.ndarray, is_good: np.ndarray, date_count: int) -> str:
    """Returns how one zone's water changed, judged by its good dates alone.

    `areas` is each day's estimate and the two ends of its interval, in km2. The zone has a row on
    `date_count` of the days.
    """
    estimate = areas[0]
    good_count = np.count_nonzero(is_good)
    if not np.isfinite(estimate).any():
        return "No date shows enough of it for an estimate."
    if not good_count:
        dates = "Its one date was not" if date_count == 1 else f"None of its {date_count:,} dates was"
        return f"{dates} seen well, so its water is uncertain. The chart has rough estimates."
    first, last, least, most = headline_dates(estimate, is_good)

    def area_on(date: int) -> str:
        return f"{format_area(estimate[date])} km² on {days[date]}"

    if date_count == 1:
        return f"It had {area_on(first)}, its only date, which was seen well."
    if good_count == 1:
        return (
            f"Only 1 of its {date_count:,} dates was seen well, which is too few to tell how it changed. "
            f"It had {area_on(first)}."
        )
    change = f"water went from {area_on(first)} to {area_on(last)}, {_trend(areas, first, last)}."
    if good_count < FEWEST_FOR_EXTREMES and good_count < date_count:
        return (
            f"Only {good_count} of its {date_count:,} dates were seen well, which is too few to give its "
            f"least and most. Between them, its {change}"
        )
    if good_count == date_count:
        basis = f"All {date_count:,} of its dates were seen well. Its"
    else:
        basis = f"Of its {date_count:,} dates, {good_count:,} were seen well. On those alone, its"
    return f"{basis} {change} The least was {area_on(least)}, and the most {area_on(most)}."
