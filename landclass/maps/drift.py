"""Notices a scene that is unlike those which a model of land cover was trained on, as in another season.

Novelty misses most such scenes: forest in the dry season is no new spectrum, but that of another class.
So the model's landmarks are mapped again, and should mostly keep their classes. A scene of another place
can be judged only by its spectra.
"""

import numpy as np
from rasterio import warp

from landclass.agf.clusters import nearest
from landclass.compute.parallel import Runner
from landclass.errors import listing, warn
from landclass.geo.grid import LON_LAT, Window
from landclass.maps.caveats import UNLIKE_TRAINING
from landclass.maps.predictor import Predictor
from landclass.model.file import Landmarks, ModelFile
from landclass.scenes.pixel_sample import PATCH, random_pixels
from landclass.scenes.scene import Scene

# With fewer landmarks in sight, their share is too rough to judge by.
FEWEST_LANDMARKS = 50
# Land cover seldom changes on this share of a scene.
MAX_CHANGED_SHARE = 0.25
# A pixel is far from the training scenes at this distance, in standard deviations within a class. On real
# pairs of dates, the median pixel lay within 0.4 where the map held, and near 0.5 or beyond where it failed.
FAR_SPREADS = 0.5
# Another place may hold some new kinds of ground, but not mostly those.
MAX_FAR_SHARE = 0.5
# The spectra are judged on this many pixels, from this many squares.
SAMPLE_PIXELS, SAMPLE_SQUARES = 2000, 8


def changed_share(scene: Scene, predictor: Predictor, landmarks: Landmarks) -> float | None:
    """Returns the share of the sure landmarks that have another class here, or None if too few are seen."""
    lon, lat = np.array(landmarks.places).T
    west, south, east, north = scene.grid.bounds_in(LON_LAT)
    # Points far from a projection's area cannot be transformed.
    is_near = (south <= lat) & (lat <= north) & ((lon - west) % 360 <= (east - west) % 360)
    is_near &= np.array(landmarks.codes) > 0
    x, y = warp.transform(LON_LAT, scene.grid.crs, lon[is_near], lat[is_near])
    columns, rows = np.floor(~scene.grid.transform @ (np.array(x), np.array(y))).astype(int)
    before = np.array(landmarks.codes)[is_near]
    now = np.zeros_like(before)

    def classify_landmarks(inside: np.ndarray) -> None:
        window = Window.around(rows[inside], columns[inside])
        classes = predictor(scene.read(window))["class"]
        now[inside] = classes[rows[inside] - window.top, columns[inside] - window.left]

    squares = np.ravel_multi_index((rows // PATCH, columns // PATCH), scene.grid.shape, mode="clip")
    is_on_grid = scene.grid.window.holds(rows, columns)
    by_square = [is_on_grid & (squares == square) for square in np.unique(squares[is_on_grid])]
    Runner().map("", classify_landmarks, by_square)
    seen = now > 0
    return float(np.mean(now[seen] != before[seen])) if seen.sum() >= FEWEST_LANDMARKS else None


def far_share(scene: Scene, file: ModelFile, landmarks: Landmarks) -> float:
    """Returns the share of a scene's pixels that are far from every sample and landmark."""
    pixels = random_pixels(scene, SAMPLE_PIXELS, SAMPLE_SQUARES, np.random.default_rng(0))
    samples, labels = np.array(file.samples.values), np.array(file.samples.labels)
    means = np.array([samples[labels == label].mean(axis=0) for label in range(len(file.classes))])
    # A band that is constant within each class borrows a little of its spread between them.
    spread = (samples - means[labels]).std(axis=0) + 0.01 * samples.std(axis=0) + 1e-9
    stride = len(samples) // SAMPLE_PIXELS + 1
    known, points = np.vstack([samples[::stride], landmarks.values]) / spread, pixels / spread
    distances = np.sqrt(((points - known[nearest(points, known)]) ** 2).mean(axis=1))
    return float(np.count_nonzero(distances > FAR_SPREADS) / max(len(distances), 1))


def check_drift(scene: Scene, predictor: Predictor) -> tuple[str, ...]:
    """Warns if the scene is unlike the model's own. Returns the caveat for its map, or nothing."""
    file = predictor.file
    if not file.landmarks:
        return ()
    trained_on = listing(file.training.scenes, 3)
    changed = changed_share(scene, predictor, file.landmarks)
    if changed is not None and changed > MAX_CHANGED_SHARE:
        warn(
            f"{scene.name} is unlike the scene that the model was trained on: {changed:.0%} of the ground "
            f"that the model was sure of in {trained_on} has another class here. Unless that much has really "
            "changed, the season or the atmosphere differs, and this map is wrong. Train a model on this "
            f"scene, with the class raster of {trained_on} as --labels."
        )
    elif changed is None and (far := far_share(scene, file, file.landmarks)) > MAX_FAR_SHARE:
        warn(
            f"{scene.name} is unlike the scene that the model was trained on: {far:.0%} of its pixels look "
            f"like nothing in {trained_on}, so this map may be wrong. Train a model on this scene. Its "
            "--labels may be polygons, or a raster of classes such as an earlier map or WorldCover."
        )
    else:
        return ()
    return (UNLIKE_TRAINING,)
