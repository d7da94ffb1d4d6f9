"""Figures, as the bytes of image files."""

import io
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.patches import Patch

from landclass.accuracy.results import ReliabilityBin
from landclass.maps.codes import NODATA, as_float
from landclass.maps.colours import LAND, as_rgb
from landclass.maps.mapfile import Tags
from landclass.maps.styles import ramp_of
from landclass.model.trained import Model, stored
from landclass.reports.overview import Overview

if TYPE_CHECKING:
    import pandas

MASKED = (128, 128, 128)
# Class names are the user's text, not formulas.
PLAIN_TEXT: Any = {"text.parse_math": False, "svg.hashsalt": "landclass"}


def _saved(figure: Figure, form: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format=form, dpi=100, bbox_inches="tight", metadata={"Date": None} if form == "svg" else None
    )
    return buffer.getvalue()


def _colours(tags: Tags) -> np.ndarray:
    return np.array([MASKED, *tags.colours()[1:]]) / 255


def _false_colour(background: np.ndarray) -> np.ndarray:
    return np.where(background.all(axis=2, keepdims=True), background, np.array(MASKED, np.uint8))


def background_png(background: np.ndarray, r: np.ndarray) -> bytes:
    """Ground that is mapped, but of which there is no view, is plain."""
    pixels, buffer = _false_colour(background), io.BytesIO()
    pixels[~background.all(axis=2) & (r != NODATA)] = as_rgb(LAND)
    imsave(buffer, np.ascontiguousarray(pixels), format="png")
    return buffer.getvalue()


def map_png(overview: Overview) -> bytes:
    """The scene if known, R and the classes, side by side."""
    with matplotlib.rc_context(PLAIN_TEXT):
        tags, panels = overview.tags, 2 + int(overview.background.any())
        height = np.clip(4.3 * overview.r.shape[0] / overview.r.shape[1], 1.5, 8)
        figure = Figure((4.5 * panels, height + 1.2 + len(tags.classes) // 3 * 0.2), layout="constrained")
        *rest, middle, last = figure.subplots(1, panels, subplot_kw={"xticks": [], "yticks": []})
        for axes in rest:
            axes.imshow(_false_colour(overview.background))
            axes.set_title("False colour")
        two = len(tags.classes) == 2
        stops = [((value + two) / (1 + two), colour) for value, colour, _ in ramp_of("R", tags.classes, "")]
        ramp = LinearSegmentedColormap.from_list("R", stops).with_extremes(bad="grey")
        image = middle.imshow(
            as_float(overview.r), cmap=ramp, vmin=-1 if two else 0, vmax=1, interpolation="nearest"
        )
        figure.colorbar(
            image,
            cax=middle.inset_axes((0.1, -0.07, 0.8, 0.04)),
            orientation="horizontal",
            ticks=[-1, -0.5, 0, 0.5, 1][0 if two else 2 :],
        )
        middle.set_title(f"R = P({tags.classes[1]}) - P({tags.classes[0]})" if two else "Winner's margin")
        last.imshow(_colours(tags)[overview.classes], interpolation="nearest")
        last.set_title("Classes" if tags.threshold is None else f"Classes at R = {tags.threshold:g}")
        patches = [Patch(color=colour) for colour in _colours(tags)]
        last.legend(
            patches,
            ["masked", *tags.classes],
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=3,
            frameon=False,
        )
        figure.suptitle(tags.scene)
        return _saved(figure, "png")


def spectra_svg(model: Model, tags: Tags) -> bytes:
    """Each class's median spectrum, within a band from its 10th to its 90th percentile."""
    file = stored(model)
    values, labels = np.array(file.samples.values), np.array(file.samples.labels)
    with matplotlib.rc_context(PLAIN_TEXT):
        figure = Figure((6, 3.4), layout="constrained")
        axes, lines = figure.subplots(), {}
        for label in np.unique(labels):
            low, middle, high = np.quantile(values[labels == label], [0.1, 0.5, 0.9], axis=0)
            colour = _colours(tags)[label + 1] * 0.85
            axes.fill_between(range(len(middle)), low, high, color=colour, alpha=0.25, linewidth=0)
            (lines[file.classes[label]],) = axes.plot(middle, color=colour, marker="o")
        step = -(-len(file.bands) // 10)
        axes.set_xticks(range(0, len(file.bands), step), file.bands[::step])
        axes.set_ylabel("reflectance" if file.units == "reflectance" else "value")
        figure.legend(lines.values(), lines, loc="outside right upper", frameon=False)
        return _saved(figure, "svg")


def series_svg(table: "pandas.DataFrame") -> bytes:
    """A panel for each zone: the estimate with its interval, and what was observed."""
    zones = list(table.groupby("zone", sort=False))
    with matplotlib.rc_context(PLAIN_TEXT | {"date.converter": "concise"}):
        figure = Figure((8, 0.6 + 2.1 * len(zones)), layout="constrained")
        for (name, own), (axes,) in zip(
            zones, figure.subplots(len(zones), sharex=True, squeeze=False), strict=True
        ):
            days, known = own["date"].to_numpy("datetime64[D]"), own["estimated_km2"].notna().to_numpy()
            middle, low, high = (
                own[f"{part}_km2"].to_numpy()[known] for part in ("estimated", "low", "high")
            )
            axes.vlines(
                days[known],
                low,
                high,
                color="#7fb0e0",
                linewidth=4 if len(days) < 80 else 1,
                label="95% interval",
            )
            axes.plot(days[known], middle, ".-", color="#1f69c4", linewidth=1, label="estimated")
            axes.plot(days, own["observed_km2"], "x", color="#8a5a00", markersize=4, label="observed")
            axes.set(title=f"Zone {name}", ylabel="km²", ylim=(0, None))
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
        return _saved(figure, "svg")


def reliability_svg(bins: list[ReliabilityBin]) -> bytes:
    with matplotlib.rc_context(PLAIN_TEXT):
        figure = Figure((3.6, 3.4), layout="constrained")
        axes = figure.subplots(subplot_kw={"xlabel": "stated probability", "ylabel": "observed frequency"})
        axes.plot([0, 1], [0, 1], color="grey", linestyle=":")
        axes.plot(*np.array([(row.stated, row.observed) for row in bins]).T, marker="o")
        return _saved(figure, "svg")
