"""Records some pixels of the training scenes in a model, by which `maps.drift` notices an unlike scene."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from landclass.agf.fit import Fit
from landclass.model.classes import WATER
from landclass.scenes.pixel_sample import PATCH, TRIES_PER_PATCH
from landclass.scenes.quality import CLEAR
from landclass.scenes.scene import Scene
from landclass.text import normalise_label
from landclass.training.assemble import shortest_decimals

# This many pixels give a share to about 3%. They lie in a few squares, so that they are quick to read again.
LANDMARKS, SQUARES = 1200, 12
# A landmark has a class only if that is at least this likely. A doubtful pixel changes class on any date.
SURE = 0.75


def _random_clear_pixels(scene: Scene, squares: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Returns a table for each square, with a row of longitude, latitude and band values for each pixel."""
    windows, tables = scene.grid.window.split((PATCH, PATCH)), []
    for n in rng.permutation(len(windows))[: TRIES_PER_PATCH * squares]:
        tile = scene.read(windows[n])
        rows, columns = rng.permutation(np.argwhere(tile.reason == CLEAR))[:LANDMARKS].T
        if len(rows):
            places = scene.grid.lon_lat(columns + windows[n].left + 0.5, rows + windows[n].top + 0.5)
            tables.append(np.vstack([places, tile.values()[:, rows, columns]]).T)
        if len(tables) == squares:
            break
    return tables


def landmarks_of(
    scenes: Sequence[Scene], fit: Fit, classes: Sequence[str], seed: int
) -> dict[str, Any] | None:
    """Returns the model's `landmarks`. Water against land gets none, since water does come and go."""
    if len(classes) == 2 and WATER in map(normalise_label, classes):
        return None
    rng = np.random.default_rng(seed)
    squares = max(SQUARES // len(scenes), 1)
    tables = [table for scene in scenes for table in _random_clear_pixels(scene, squares, rng)]
    if not tables:
        return None
    table = rng.permutation(np.concatenate(tables))[:LANDMARKS]
    probabilities = fit.filter.probabilities(fit.metric(table[:, 2:]))
    return {
        "places": table[:, :2].round(6).tolist(),
        "values": shortest_decimals(table[:, 2:]),
        "codes": np.where(probabilities.max(axis=1) >= SURE, probabilities.argmax(axis=1) + 1, 0).tolist(),
    }
