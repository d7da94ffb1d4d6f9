"""What a report or a figure shows besides its map, and a figure's size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from landclass.errors import InputError, listing, suggestion
from landclass.options import option

PAGES, FIGURES = (".html", ".htm"), (".pdf", ".svg", ".png")
PANELS = ("scene", "R", "class")
# In millimetres: the width of a journal's page.
USUAL_WIDTH = 180.0
USUAL_DPI = 300
# The widths in millimetres that are accepted, and the fewest dots per inch.
MIN_WIDTH, MAX_WIDTH, MIN_DPI = 50, 1200, 50
# The most dots across a figure.
MOST_DOTS = 8000


@dataclass(frozen=True, kw_only=True)
class ReportOptions:
    """The options of a page or a figure."""

    title: str | None = option(None, "The title. Default: what the map shows, and its date.", "TEXT")
    zones: Any = option(None, "Polygons to draw on the map, such as districts or a series' zones.", "FILE")
    zone_field: str | None = option(None, "The field that names the zones.", "NAME")
    zone_layer: str | None = option(None, "The layer of the zones, if the file has several.", "NAME")
    lines: Any = option(None, "Lines to draw on the map, such as those of 'landclass waterline'.", "FILE")
    overlay: Any = option(None, "A change or flood raster, to show as a layer of a page.", "FILE...")
    stack: Any = option(
        None,
        "The R rasters of the series' dates, for a page's pictures. Default: those beside CSV or map.",
        "FILE...",
    )
    chart: str | Sequence[str] | None = option(
        None, "The zones of the series to chart in a figure. Default: the four largest.", "A,B,..."
    )
    panels: str | Sequence[str] | None = option(
        None, "The maps of a figure, side by side: any of scene, R and class.", "A,B,..."
    )
    colours: str | dict[str, str] | None = option(
        None, "The classes' colours, as in water=teal,land=#f0e6d2. Default: the map's.", "PAIRS"
    )
    width: float | None = option(None, f"A figure's width in millimetres. Default: {USUAL_WIDTH:g}.", "MM")
    dpi: int | None = option(None, f"A figure's dots per inch. Default: {USUAL_DPI}.", "N")

    def __post_init__(self) -> None:
        if self.zones is None and (self.zone_field or self.zone_layer):
            raise InputError("--zone-field and --zone-layer describe the file of zones. Add --zones.")
        if self.width is not None and not MIN_WIDTH <= self.width <= MAX_WIDTH:
            raise InputError(
                f"--width is in millimetres, from {MIN_WIDTH} to {MAX_WIDTH}; {self.width:g} is not. "
                "A journal's column is about 85, and its page 180."
            )
        if (self.dpi is not None and self.dpi < MIN_DPI) or self.inches * self.dots_per_inch > MOST_DOTS:
            raise InputError(
                f"--dpi must be at least {MIN_DPI}, and give a figure at most {MOST_DOTS:,} dots across."
            )
        _ = self.chosen_panels  # which checks them

    @property
    def inches(self) -> float:
        return (self.width or USUAL_WIDTH) / 25.4

    @property
    def dots_per_inch(self) -> int:
        return USUAL_DPI if self.dpi is None else self.dpi

    @property
    def chosen_panels(self) -> list[str]:
        words = self.panels.split(",") if isinstance(self.panels, str) else self.panels or []
        known = {name.lower(): name for name in PANELS}
        for word in words:
            if word.strip().lower() not in known:
                raise InputError(
                    f"There is no panel '{word}'.{suggestion(word, PANELS)} Choose from {listing(PANELS)}."
                )
        return [known[word.strip().lower()] for word in words]
