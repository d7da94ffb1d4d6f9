"""What to make of a scene, how to join maps, and how to write them."""

import math
from dataclasses import dataclass
from typing import Any

from landclass import limits
from landclass.compute.parallel import Runner
from landclass.errors import InputError
from landclass.options import Effect, given_options, option, warn_unused
from landclass.scenes.options import AOI_HELP

COMPRESSIONS = ("deflate", "zstd", "lzw", "none")
OVERLAP_RULES = ("mean", "confident", "latest")
THRESHOLD_HELP = "The positive class is where R, from -1 to 1, exceeds this; lower gives more water."
OWN_THRESHOLD_HELP = "Water is where R, from -1 to 1, exceeds this. Default: each map's own threshold."
THREADS_HELP = "Threads to use. Default: one for each core, up to 16."
OVERWRITE_HELP = "Replace outputs that exist."


def check_threshold(threshold: float | None) -> None:
    if not -1 <= (threshold or 0) <= 1:
        raise InputError(f"The threshold is a value of R, from -1 to 1; {threshold} is not.")


@dataclass(frozen=True, kw_only=True)
class MapOptions:
    """How a scene is classified, and which rasters are made of it."""

    threshold: float | None = option(None, THRESHOLD_HELP, "R", effect=Effect.CLASSES)
    method: str | None = option(None, "borders, or direct: the most exact probabilities, but slow.", "NAME")
    probabilities: bool = option(False, "Also write each class's probability.")
    novelty: bool = option(False, "Also write how unlike the training samples each pixel is.")

    def __post_init__(self) -> None:
        check_threshold(self.threshold)
        if self.method not in (None, "borders", "direct"):
            raise InputError(f"Unknown method '{self.method}'. Choose borders or direct.")

    def kinds(self, classes: int) -> list[str]:
        """Returns the kinds of raster that these options give with a model of that number of classes."""
        if self.threshold and classes != 2:
            raise InputError(
                "A threshold needs a two-class model. Train with --positive, or for many classes write "
                "--probabilities and re-weight them with 'landclass recalibrate --weights'."
            )
        if self.probabilities and not classes:
            raise InputError(
                "This model maps a measurement, so it has no class probabilities. Leave out --probabilities."
            )
        main = ["class", "R"] if classes else ["value"]
        return main + ["probability"] * self.probabilities + ["novelty"] * self.novelty


@dataclass(frozen=True, kw_only=True)
class MosaicOptions:
    """How maps are joined, and on what grid."""

    rule: str = option("mean", "Where maps overlap: mean (the default), confident or latest.", "NAME")
    threshold: float | None = option(None, THRESHOLD_HELP, "R", effect=Effect.CLASSES)
    crs: str | None = option(None, "The mosaic's CRS. Default: that of most of the maps.", "CRS")
    resolution: float | None = option(None, "The pixel size, in that CRS's units.", "X")
    aoi: Any = option(None, AOI_HELP, "AREA")

    def __post_init__(self) -> None:
        from landclass.maps.mosaic_grid import parse_crs

        check_threshold(self.threshold)
        if self.rule not in OVERLAP_RULES:
            raise InputError(f"Unknown overlap rule '{self.rule}'. Choose from {', '.join(OVERLAP_RULES)}.")
        if self.resolution is not None and not 0 < self.resolution < math.inf:
            raise InputError(f"The resolution must be a positive number, not {self.resolution}.")
        if self.crs:
            parse_crs(self.crs)


@dataclass(frozen=True, kw_only=True)
class WriteOptions:
    """How rasters are tidied, styled and written."""

    smooth: int = option(
        0, "Give each pixel the commonest class within this many pixels.", "PIXELS", effect=Effect.CLASSES
    )
    min_area: float = option(
        0.0, "Merge patches under this many hectares into their neighbours.", "HA", effect=Effect.CLASSES
    )
    compress: str = option("deflate", "deflate (the default), zstd, lzw or none.", "NAME")
    colours: str | dict[str, str] | None = option(
        None, "Of classes, as in water=#1f69c4,forest=darkgreen.", "PAIRS", effect=Effect.CLASSES
    )
    cog: bool = option(False, "Write cloud-optimised GeoTIFFs.")
    threads: int | None = option(None, THREADS_HELP, "N", effect=Effect.NONE)
    overwrite: bool = option(False, OVERWRITE_HELP, effect=Effect.NONE)
    # A run on a cluster computes the tiles there.
    client: Any = None

    def __post_init__(self) -> None:
        if self.compress not in COMPRESSIONS:
            raise InputError(f"Unknown compression '{self.compress}'. Choose from {', '.join(COMPRESSIONS)}.")
        if not 0 <= self.min_area < math.inf:
            raise InputError(f"The minimum area is in hectares and cannot be {self.min_area}.")
        if self.smooth not in range(limits.SMOOTH_PIXELS + 1):
            raise InputError(
                f"--smooth is a whole number of pixels from 0 to {limits.SMOOTH_PIXELS}; {self.smooth} is "
                "not. Try 1 or 2."
            )
        if self.colours:
            from landclass.maps.styles.colours import parse_colours

            parse_colours(self.colours)
        _ = self.runner  # which checks the number of threads

    @property
    def tidies(self) -> bool:
        """True if a class raster is smoothed, or has its small patches merged."""
        return bool(self.smooth or self.min_area)

    def warn_of_unused_tidying(self, classes: int, pixel_m2: float) -> None:
        """Warns if a map of that number of classes, with pixels of this size, has nothing to tidy."""
        if not classes:
            unused = given_options(self, "smooth", "min_area")
            warn_unused(unused, "a map of a measurement has no patches of a class")
        elif 0 < self.min_area <= pixel_m2 / 1e4:
            warn_unused("min_area", f"it is in hectares, and one pixel already covers {pixel_m2 / 1e4:.3g}")

    @property
    def runner(self) -> Runner:
        return Runner(self.threads, self.client)
