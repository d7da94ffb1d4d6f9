"""A scene in false colour: a small view, gathered from its tiles as they pass, or the whole of it."""

from functools import partial
from pathlib import Path

import numpy as np

from landclass.compute.parallel import Runner
from landclass.geo.grid import Grid, Window
from landclass.io.tiff_writer import Raster
from landclass.maps.kinds import KINDS
from landclass.maps.options import WriteOptions
from landclass.maps.tags import Tags
from landclass.maps.writer import TileResult, write_rasters
from landclass.scenes.scene import REFLECTANCE, Scene, Tile

# A view has at most this many pixels a side, which is about what a page can show.
SIDE = 1000
# Red, green and blue. Water is dark in all of them, and plants are green in the first.
COMPOSITES = (("swir1", "nir", "red"), ("nir", "red", "green"), ("red", "green", "blue"))
# Reflectance is white from this value up. The stretch is fixed, so that neighbouring scenes match.
WHITE_REFLECTANCE = 0.5
# Other values are white from this quantile up.
WHITE_QUANTILE = 0.99
# Under 1, it brightens the dark values.
GAMMA = 0.7
# A share of white that is still black.
DARKEST = 1e-6

# One tile's part of a view: where it lies, and its (RGB, row, column) values.
Patch = tuple[Window, np.ndarray]


def thinned_grid(grid: Grid) -> tuple[Grid, int]:
    """Returns the grid of a view, and the stride that gives it."""
    stride = -(-max(grid.shape) // SIDE)
    return grid.thinned(stride), stride


def composite_bands(bands: tuple[str, ...]) -> list[int]:
    """Returns the indices of the bands to show as red, green and blue."""
    for names in COMPOSITES:
        if set(names) <= set(bands):
            return [bands.index(name) for name in names]
    last = len(bands) - 1
    # Bands without such names are taken to be in Landsat's order, if there are enough.
    return [4, 3, 2] if last >= 4 else [last, last // 2, 0]


def composite(scene: Scene, tile: Tile) -> np.ndarray:
    """Returns a tile's (RGB, row, column) values, NaN where masked."""
    bands = composite_bands(scene.bands)
    return Tile(tile.counts[bands], tile.scale[bands], tile.offset[bands], tile.reason).values()


def _white_point(scene: Scene, values: np.ndarray) -> float:
    """Returns the value that is shown as white."""
    if scene.units == REFLECTANCE or not (seen := values[np.isfinite(values)]).size:
        return WHITE_REFLECTANCE
    return float(np.quantile(seen, WHITE_QUANTILE)) or 1.0


def as_bytes(scene: Scene, values: np.ndarray, white: float | None = None) -> np.ndarray:
    """Returns a composite stretched from 1 to 255, and 0 where masked."""
    white = white or _white_point(scene, values)
    # Unlike a clip, fmax also replaces NaN, on which the power is slow.
    brightness = np.minimum(np.fmax(values / white, DARKEST), 1) ** GAMMA
    return (1 + 254 * brightness).astype(np.uint8) * ~np.isnan(values)


def patch(scene: Scene, window: Window, tile: Tile) -> Patch:
    """Returns one tile's part of the view."""
    _, stride = thinned_grid(scene.grid)
    return window.thinned(stride), composite(scene, tile.part(*window.lattice(stride)))


def _read_patch(scene: Scene, window: Window) -> Patch:
    return patch(scene, window, scene.read(window))


def _whole_tile(scene: Scene, white: float, window: Window) -> TileResult:
    return TileResult(window, {"colour": as_bytes(scene, composite(scene, scene.read_bands(window)), white)})


class View:
    """The small view of one scene, which is filled patch by patch."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.grid, _ = thinned_grid(scene.grid)
        self.values = np.full((3, *self.grid.shape), np.nan, np.float32)

    def add(self, piece: Patch) -> None:
        window, values = piece
        self.values[:, *window.slices] = values

    def gather(self, runner: Runner) -> "View":
        """Fills the view by reading the scene, for when it is not being classified anyway."""
        runner.each("Reading the scene", partial(_read_patch, self.scene), self.scene.windows(), self.add)
        return self

    def write_whole(self, path: Path, tags: Tags, writing: WriteOptions) -> None:
        """Writes the scene at full size, in this view's stretch.

        What only the model's cloud mask hid is shown, for the user to judge.
        """
        raster = tags.raster("colour", path, self.scene.grid)
        tiles = partial(_whole_tile, self.scene, _white_point(self.scene, self.values)), self.scene.windows()
        write_rasters("Colouring", self.scene.grid, {"colour": raster}, tiles, writing)

    def write(self, path: Path) -> None:
        pixels = as_bytes(self.scene, self.values)
        kind = KINDS["view"]
        raster = Raster(path, kind.dtype, kind.nodata, kind.bands, {})
        tiles = (lambda window: TileResult(window, {"view": pixels})), [self.grid.window]
        write_rasters("", self.grid, {"view": raster}, tiles, WriteOptions(overwrite=True, threads=1))
