"""How a map was made, as facts in its tags, so that a methods paragraph can be written from the map alone.

Each fact is "name=value", and a name may come several times.
"""

from collections.abc import Iterable, Sequence

from landclass.maps.map import Map
from landclass.maps.tags import Tags
from landclass.model.cloud_masks import finds_shadow, ties_water
from landclass.model.trained import Model, model_file_of
from landclass.scenes.scene import REFLECTANCE, Scene

# What taught the model: the built-in network (spelt as the tags always have), it and corrections, labelled
# features, or a raster of classes.
NETWORK, CORRECTED, LABELS, RASTER = "guide", "corrected", "labels", "raster"
# The facts that a map hands on to a mosaic, a change or a flood that is made from it.
HANDED_ON = ("product", "bands", "flag", "mask", "buffer", "method", "model")
# More bands than this are counted, and not listed.
MAX_LISTED_BANDS = 12


def as_facts(**facts: object) -> tuple[str, ...]:
    """Returns "name=value" for each keyword. A list gives a fact for each value, and None gives none."""
    lists = {name: value if isinstance(value, list) else [value] for name, value in facts.items()}
    return tuple(f"{name}={value}" for name, values in lists.items() for value in values if value is not None)


def facts_of(tags: Tags, name: str) -> list[str]:
    """Returns every value that a map has for the fact of this name."""
    return [fact.partition("=")[2] for fact in tags.made or () if fact.startswith(f"{name}=")]


def fact_of(tags: Tags, name: str) -> str:
    """Returns the first of those values, or nothing."""
    return next(iter(facts_of(tags, name)), "")


def of_scene(scene: Scene, model: Model, method: str | None) -> tuple[str, ...]:
    """Returns the facts of the map that this model makes of this scene."""
    file, options = model_file_of(model), scene.options
    levels = {1: "top-of-atmosphere reflectance", 2: "surface reflectance"}
    units = levels.get(scene.level or 0, "reflectance") if file.units == REFLECTANCE else None
    # As the tags spell them, "screen" is the model's cloud mask and "own" is the user's.
    masks = {
        "screen": file.screen and "obscured" in options.flags,
        "shadow": finds_shadow(file.screen) and {"obscured", "shadow"} <= set(options.flags),
        "own": options.mask,
        "terrain": scene.relief,
    }
    by_network = CORRECTED if file.training.feature_count else NETWORK
    by_labels = RASTER if file.training.from_raster else LABELS
    return as_facts(
        product=" ".join(filter(None, [scene.sensor, units])) or None,
        bands=", ".join(model.bands)
        if len(model.bands) <= MAX_LISTED_BANDS
        else f"{len(model.bands)} in all",
        flag=[flag for flag in options.flags if flag in scene.flagged],
        mask=[name for name, is_used in masks.items() if is_used],
        buffer=options.buffer or None,
        method=method or file.method,
        tie="network" if ties_water(file.screen) else None,
        model=by_network if file.training.rule_derived else by_labels,
    )


def span_of(all_tags: Iterable[Tags]) -> list[str]:
    """Returns the first and the last day that these maps show, or nothing if none has a date."""
    days = sorted(day for tags in all_tags for day in facts_of(tags, "day") or [tags.day or ""] if day)
    return days[:1] + days[-1:]


def scene_count(tags: Tags) -> int:
    """Returns how many scenes went into a map."""
    count = fact_of(tags, "scenes")
    return int(count) if count.isdecimal() else 1


def of_maps(maps: Sequence[Map], **more: object) -> tuple[str, ...]:
    """Returns the facts of a map that is made from these, followed by any `more`."""
    all_tags = [source.tags for source in maps]
    handed_on = {
        name: list(dict.fromkeys(value for tags in all_tags for value in facts_of(tags, name)))
        for name in HANDED_ON
    }
    return as_facts(**handed_on, day=span_of(all_tags), scenes=sum(map(scene_count, all_tags)), **more)
