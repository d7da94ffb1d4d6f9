"""Tells the empty margin of a map's grid, such as a scene's corners, from cloud within the scene."""

import numpy as np
import shapely
from rasterio.features import geometry_mask
from rasterio.transform import Affine
from scipy import ndimage

from landclass.maps.map import Map

# A scene's edge is straight, so ground that was seen lines it. Cloud on the grid's edge touches the outline
# of that ground only at its two ends. A margin has at least this share of its edge lined.
LINED_SHARE = 0.25


def _outside(shape: shapely.Geometry, like: np.ndarray) -> np.ndarray:
    return geometry_mask([shape], like.shape, Affine.identity())


def _convex_hull(seen: np.ndarray) -> shapely.Geometry:
    """Returns the convex outline of the pixels that were seen, through the corners of each row's ends."""
    rows = np.flatnonzero(seen.any(axis=1))
    ends = seen.argmax(axis=1)[rows], seen.shape[1] - seen[:, ::-1].argmax(axis=1)[rows]
    corners = [np.column_stack([columns, rows + below]) for columns in ends for below in (0, 1)]
    return shapely.multipoints(np.concatenate(corners)).convex_hull


def margin_of(source: Map, seen: np.ndarray, stride: int) -> np.ndarray:
    """Returns which of every `stride`-th pixel lie outside the scene or the area of interest.

    A map stores cloud and fill alike, so the scene's edge is judged from the shape of what was `seen`.
    """
    margin = np.zeros_like(seen)
    if seen.any() and not seen.all():
        outside = _outside(_convex_hull(seen), seen)
        pieces, count = ndimage.label(outside)
        edge, lined = (
            np.bincount(pieces[ndimage.binary_dilation(neighbours)], minlength=count + 1)
            for neighbours in (~outside, seen)
        )
        margin = outside & (lined >= LINED_SHARE * edge)[pieces]
    if source.area is not None:
        margin |= _outside(shapely.transform(source.area, lambda points: points / stride), seen) & ~seen
    return margin
