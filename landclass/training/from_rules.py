"""Water without labels: draw a first map by rules, and train on that."""

import numpy as np

from landclass.agf.filter import Filter
from landclass.agf.fit import Fit, Settings
from landclass.agf.scores import confusion, uncertainty_coefficient
from landclass.agf.shares import Shares, fit_shares
from landclass.agf.types import Borders, Metric
from landclass.errors import InputError, warn
from landclass.model.trained import Model
from landclass.parallel import Runner
from landclass.scenes.products import SIX_BANDS
from landclass.scenes.scene import REFLECTANCE, Scene
from landclass.scenes.survey import USUAL_SCALINGS, all_masked_error, judge_units
from landclass.training.assemble import assemble
from landclass.training.first_map import wet_shares
from landclass.training.mixed_pixels import mixed_pixels
from landclass.training.options import RULE_NOTE
from landclass.training.patches import SURVEYED, WHOLE_SCENE, Patches, survey_patches, whole
from landclass.training.rules import is_open_water

LAND, WATER = range(2)
CLASSES = ["land", "water"]
# Examples of each class that the model keeps for its report.
EXAMPLES = 2000
# With fewer pixels than this that are at least LEAST_SHARE of a class, the scene has none of it.
FEWEST, LEAST_SHARE = 3, 0.3
# The kinds of patch, and how many of each a large scene gives. What is suspicious is dark or white.
PLAIN_LAND, SUSPICIOUS, SHORE, OPEN_WATER = range(4)
QUOTAS = {PLAIN_LAND: 24, SUSPICIOUS: 32, SHORE: 56, OPEN_WATER: 12}


def _kinds(bands: np.ndarray) -> np.ndarray:
    water, clear = is_open_water(bands).sum(axis=(1, 2)), np.isfinite(bands[0]).sum(axis=(1, 2))
    suspicious = (bands[1] > bands[4]).any(axis=(1, 2))
    return np.select([water == clear, water > 0, suspicious], [OPEN_WATER, SHORE, SUSPICIOUS], PLAIN_LAND)


def _patches(scene: Scene, runner: Runner) -> Patches:
    if np.prod(scene.grid.shape) <= WHOLE_SCENE:
        return whole(scene)
    return survey_patches("Finding water and land", scene, _kinds, runner, QUOTAS, SHORE)


def train_by_rules(scene: Scene, runner: Runner) -> Model:
    """The scene holds SIX_BANDS, in that order."""
    patches, rng = _patches(scene, runner), np.random.default_rng(0)
    pixels = patches.pixels(SURVEYED, rng)
    if not len(pixels):
        raise all_masked_error(scene)
    if judge_units(scene, pixels) != REFLECTANCE:
        raise InputError(
            f"Mapping without a model needs reflectance, but {scene.name} holds unscaled counts. "
            f"Restore the product's MTL or XML file, train a model, or convert them with {USUAL_SCALINGS}."
        )
    first_map = wet_shares(patches.values, patches.suspect)
    if not np.isfinite(first_map).any():
        raise InputError(
            f"All of {scene.name} is dark and lies in shade or on slopes. Draw labels and train a model."
        )
    found = [np.flatnonzero(share >= LEAST_SHARE) for share in (1 - first_map, first_map)]
    examples = [
        rng.permutation(own[share.flat[own] >= np.median(share.flat[own])])[:EXAMPLES] if len(own) else own
        for own, share in zip(found, (1 - first_map, first_map), strict=True)
    ]
    training = {"labels": "DSWE tests", "rule_derived": True, "scenes": [scene.name], "against_rest": True}
    only = int(len(found[WATER]) > len(found[LAND]))
    if len(found[1 - only]) < FEWEST:
        examples[1 - only] = examples[1 - only][:0]
        warn(
            f"The rules found no {CLASSES[1 - only]} in {scene.name} (under {FEWEST} likely pixels), "
            f"so all of it is mapped as {CLASSES[only]}."
        )
    spectra = patches.values.reshape(len(SIX_BANDS), -1)[:, np.concatenate(examples)].T
    labels = np.repeat([LAND, WATER], [len(own) for own in examples])
    mixture: Shares | None = None
    if len(examples[1 - only]):
        fit, mixture = fit_shares(mixed_pixels(patches, first_map, rng), pixels, Settings(), rng)
        training["held_out"] = _agreement(fit, spectra, labels)
    else:
        fit = _constant_fit(spectra, labels)
    fields = {"classes": CLASSES, "bands": list(SIX_BANDS), "units": REFLECTANCE, "level": scene.level}
    training["notes"] = [RULE_NOTE]
    return assemble(fit, spectra, labels, training, mixture, **fields, seed=0, method="borders")


def _agreement(fit: Fit, spectra: np.ndarray, labels: np.ndarray) -> dict[str, float]:
    """With the rules' own examples. It says nothing of the ground."""
    matrix = confusion(fit.filter.probabilities(fit.metric(spectra)).argmax(axis=1), labels, 2)
    scores = {
        "accuracy": matrix.trace() / matrix.sum(),
        "uncertainty_coefficient": uncertainty_coefficient(matrix),
    }
    return {name: round(float(score), 5) for name, score in scores.items()}


def _constant_fit(spectra: np.ndarray, labels: np.ndarray) -> Fit:
    """R is 1 or -1 everywhere: every pixel goes to the origin, far to one side of one border point."""
    bands = spectra.shape[1]
    metric, axis = Metric("none", np.zeros(bands), np.zeros((bands, bands))), np.eye(1, bands)
    borders = Borders(axis, 10 * axis * (-1 if labels[0] == WATER else 1))
    return Fit(metric, Filter(metric(spectra), labels, np.ones(2), 1, 2), [borders], None, {})
