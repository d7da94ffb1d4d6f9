"""What a map could not know, which it carries with it so that later commands can say it again."""

from collections.abc import Iterable, Sequence

from landclass.errors import listing, warn
from landclass.maps.map import Map
from landclass.maps.provenance import scene_count
from landclass.maps.snow import SNOW_CAVEAT
from landclass.maps.tags import Tags

NO_CLOUD_MASK = "no cloud mask"
UNLIKE_TRAINING = "unlike the training scene"
# By the caveat as the tags spell it. The gap takes the scenes' names.
WARNINGS = {
    NO_CLOUD_MASK: "No quality band masked the cloud in {}. Shadow may read as water there, and thin cloud "
    "as land.",
    SNOW_CAVEAT: "Snow or ice is flagged in {}. Where other dates show water under it, it counts as unseen, "
    "and elsewhere as land. To leave all of it out, add snow to --mask-flags.",
    UNLIKE_TRAINING: "The model of {} was trained on a scene that is unlike it, so its classes may be wrong, "
    "and so may any change. Train a model on that scene itself; an earlier map will do as its --labels.",
}


def _scene_in_words(tags: Tags) -> str:
    return f"a scene of the {tags.scene} map" if tags.is_comparison or scene_count(tags) > 1 else tags.scene


def repeat_caveats(maps: Sequence[Map]) -> None:
    """Warns once of each caveat that any of the maps has."""
    for caveat, text in WARNINGS.items():
        if scenes := [_scene_in_words(source.tags) for source in maps if caveat in source.caveats]:
            warn(text.format(listing(scenes, 3)))


def caveats_of(maps: Iterable[Map]) -> tuple[str, ...] | None:
    """Returns the caveats for the tags of a map that is made from these."""
    return tuple(sorted({caveat for source in maps for caveat in source.caveats})) or None
