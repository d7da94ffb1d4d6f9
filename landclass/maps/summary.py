"""What is known of a map that was just written. The fields are the keys of its JSON."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class ClassArea:
    """One class's area: `area_km2` by its pixels, and of two classes `expected_km2` by its probability."""

    code: int
    name: str
    pixels: int
    area_km2: float
    expected_km2: float | None = None


@dataclass(frozen=True, kw_only=True)
class MapSummary:
    """A map's areas, and its files by kind."""

    scene: str
    threshold: float | None
    classes: list[ClassArea]
    files: dict[str, Path]


@dataclass(frozen=True, kw_only=True)
class SceneSummary(MapSummary):
    """The map of one scene.

    `clear` and `masked` count pixels, the latter by reason. `novel` is a share of the clear ones.
    """

    date: date | None
    model: str
    rule_derived: bool
    clear: int
    masked: dict[str, int]
    novel: float
    # The resolution and the near infrared band, of a product that offers a choice.
    reading: str | None = None
    # Of the area of interest, or else of the scene's footprint.
    clear_share: float | None = None
    # Without a model: where the map differs from the built-in network's, as the model's file has it.
    disagreement: dict[str, Any] | None = None


@dataclass(frozen=True)
class Transition:
    """The ground that went from one class to another. `doubtful_ha` is a part of `area_ha`.

    `code` is its value in the raster, if any pixel has it.
    """

    from_class: str
    to_class: str
    code: int | None
    area_ha: float
    doubtful_ha: float


@dataclass(frozen=True, kw_only=True)
class ChangeSummary(MapSummary):
    """A change or a flood. `doubtful_km2` differs between the dates, but not surely.

    Of water, that is not counted as change. Of land cover it is, and `transitions` has each pair of classes.
    """

    before: str
    after: str
    margin: float
    unseen_km2: float
    doubtful_km2: float
    transitions: list[Transition] | None = None
