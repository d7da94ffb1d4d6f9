"""The classes of a change of land cover: their names, and their colours.

Such a map's first classes are the unchanged ones, in the order of its `cover_classes`.
"""

from collections.abc import Sequence

import numpy as np

from landclass.maps.styles.colours import Colour, as_hex
from landclass.text import normalise_label

# The class of the rarest changes, where there are more kinds than a raster has codes.
OTHER_CHANGE = "other change"
# Unchanged ground has this much white mixed into its colour, so that change stands out.
PALENESS = 0.78


def transition_name(before: str, after: str) -> str:
    """Returns "forest to urban", or "unchanged forest"."""
    return f"unchanged {before}" if before == after else f"{before} to {after}"


def transition_aliases(cover_classes: Sequence[str]) -> dict[str, str]:
    """Returns the name of each transition by the other ways in which a reference may spell it."""
    aliases = {normalise_label(name): transition_name(name, name) for name in cover_classes}
    for before in cover_classes:
        for after in cover_classes:
            for joint in (" to ", ">", " > ", "->", " -> "):
                aliases[normalise_label(before + joint + after)] = transition_name(before, after)
    return aliases


def transition_colour(colour_after: Colour, *, changed: bool) -> str:
    """Returns the colour of the later class as #rrggbb, pale where it is unchanged."""
    rgb = np.array(colour_after)
    return as_hex(colour_after if changed else np.rint(rgb + PALENESS * (255 - rgb)).astype(int).tolist())


def legend_colours(
    cover_classes: Sequence[str], classes: Sequence[str], colours: Sequence[Colour]
) -> dict[str, Colour]:
    """Returns a short legend, in which the changes to one class are one entry if they have one colour."""
    by_name = dict(zip(classes, colours, strict=True))
    legend: dict[str, Colour] = {}
    for after in cover_classes:
        names = [transition_name(before, after) for before in cover_classes if before != after]
        changes = {name: by_name.pop(name) for name in names if name in by_name}
        shades = set(changes.values())
        legend |= {f"changed to {after}": shades.pop()} if len(shades) == 1 else changes
    return legend | by_name
