"""Maps water without labels: the built-in network draws a first map, and a model is trained on that."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from landclass.agf import kernel
from landclass.agf.filter import Filter
from landclass.agf.fit import Fit, Settings
from landclass.agf.scores import confusion, uncertainty_coefficient
from landclass.agf.shares import QUICK, TIED, Shares, fit_shares
from landclass.agf.types import Borders, Metric
from landclass.compute.parallel import Runner
from landclass.errors import InputError, warn
from landclass.model.trained import Model
from landclass.network.cloud_mask import CloudMask
from landclass.network.features import CELL, band_set, cell_names
from landclass.network.first_map import draw_first_map
from landclass.network.layers import (
    ALL_HIDDEN,
    ALL_WET,
    ANY_WET,
    CELLS_PER_BLOCK,
    MAYBE_CLOUDY,
    Network,
    built_in_network,
)
from landclass.network.tile_features import TileFeatures
from landclass.network.water_tie import SURE_R, tied_shares
from landclass.scenes.pixel_sample import USUAL_SCALINGS, all_masked_error, infer_units
from landclass.scenes.scene import REFLECTANCE, Scene, Tile
from landclass.training.assemble import MAX_AUDITED_FEATURES, MAX_SIGNATURES, assemble
from landclass.training.disagreement import disagreement
from landclass.training.mixed_pixels import mixed_pixels
from landclass.training.options import NO_LABELS_NOTE, CorrectionOptions
from landclass.training.patches import PATCH_SIDE, Patches, PatchKinds, survey_patches

LAND, WATER = range(2)
CLASSES = ["land", "water"]
# Examples of each class that the model keeps for its report.
MAX_EXAMPLES = 500
# A scene of no more pixels than this gets the quicker fit.
SMALL_SCENE_PIXELS = 250_000
# A scene has a class only if this many of its pixels each hold at least this share of it.
MIN_CLASS_PIXELS, MIN_CLASS_SHARE = 3, 0.3
# With the cloud mask turned off, ground under cloud is taught with this wet share: land, but never surely.
# It is just under MIN_CLASS_SHARE, so that cloud is no example of water.
HIDDEN_SHARE = 0.3 - 1e-3
# Ground that is steep, shaded or flagged as snow teaches nothing if its wet share is above this.
MAX_RISKY_SHARE = 0.1
# Land is unusual if green's normalised difference with the infrared, doubled as the network has it, is
# above the first, or its ANY_WET logit is above the second.
UNUSUAL_CONTRAST, UNUSUAL_WET_LOGIT = -0.2, -3
# The kinds of patch, and the most of each that are kept from a large scene.
PLAIN_LAND, UNUSUAL_LAND, SHORE, OPEN_WATER, VEILED_WATER, OVERCAST = range(6)
QUOTAS = {PLAIN_LAND: 24, UNUSUAL_LAND: 28, SHORE: 48, OPEN_WATER: 10, VEILED_WATER: 10, OVERCAST: 4}


def _patch_kinds(network: Network, bands: Sequence[str], tile: Tile) -> PatchKinds:
    """Returns the kind of each patch of a tile, from its cells' logits.

    A patch's extras are its `trunk_output`, as `draw_first_map` takes that.
    """
    features = TileFeatures(network, bands, tile.counts, tile.scaling, tile.reason)
    context, cell_logits = features.context_and_logits()
    # Each patch's first cell, counted over the tile and then within its block.
    side = PATCH_SIDE // CELL
    patch_grid = [-(-size // PATCH_SIDE) for size in tile.reason.shape]
    rows, columns = np.indices(patch_grid).reshape(2, -1) * side
    blocks = rows // CELLS_PER_BLOCK * features.blocks_across + columns // CELLS_PER_BLOCK
    rows, columns = rows % CELLS_PER_BLOCK, columns % CELLS_PER_BLOCK

    def any_in_patch(cells: np.ndarray) -> np.ndarray:
        patches = cells.reshape(len(cells), CELLS_PER_BLOCK // side, side, -1, side).max(axis=(2, 4))
        return patches[blocks, rows // side, columns // side]

    logits = np.moveaxis(cell_logits, -1, 0)
    unmasked = features.clear_share > 0
    visible = unmasked & (logits[ALL_HIDDEN] < 0)
    cloudy = logits[MAYBE_CLOUDY] > 0
    wet = any_in_patch(visible & (logits[ANY_WET] > 0))
    dry = any_in_patch(visible & (logits[ALL_WET] < 0))
    veiled = any_in_patch(visible & (logits[ANY_WET] > 0) & cloudy)
    # Ice, shade and lava are dry to the network, but the model must be shown them to know that.
    contrast = cell_names(features.roles).index("green swir1" if "swir1" in features.roles else "green nir")
    greyish = features.cells[:, contrast] > UNUSUAL_CONTRAST
    unusual = any_in_patch(visible & (greyish | (logits[ANY_WET] > UNUSUAL_WET_LOGIT) | cloudy))
    kinds = np.select(
        [~any_in_patch(unmasked), ~any_in_patch(visible), wet & dry, veiled, wet, unusual],
        [-1, OVERCAST, SHORE, VEILED_WATER, OPEN_WATER, UNUSUAL_LAND],
        PLAIN_LAND,
    )

    def trunk_output(patch: int) -> np.ndarray:
        with_margin = np.arange(-1, side + 1)
        cell_rows = (rows[patch] + with_margin).clip(0, CELLS_PER_BLOCK - 1)
        cell_columns = (columns[patch] + with_margin).clip(0, CELLS_PER_BLOCK - 1)
        cell_index = blocks[patch], cell_rows[:, None], cell_columns
        return np.concatenate([context[cell_index], cell_logits[cell_index]], axis=-1)

    return PatchKinds(kinds, trunk_output)


def _sample_scene(scene: Scene, network: Network, runner: Runner) -> Patches:
    """Returns patches that stand for the scene. Refuses one that is all masked, or is not reflectance."""
    patches = survey_patches(
        "Finding water and land", scene, partial(_patch_kinds, network, scene.bands), runner, QUOTAS, SHORE
    )
    if not len(patches.weights):
        raise all_masked_error(scene)
    thinned = patches.values[:, :, ::4, ::4]
    if infer_units(scene, thinned[:, np.isfinite(thinned[0])].T) not in (None, REFLECTANCE):
        raise InputError(
            f"Mapping without a model needs reflectance, but {scene.name} holds unscaled counts. "
            f"Restore the product's MTL or XML file, train a model, or convert them with {USUAL_SCALINGS}."
        )
    return patches


def _examples(patches: Patches, first_map: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """Returns (pixel, band) spectra of land and of water, drawn from the surer half of each."""
    spectra = patches.values.reshape(len(patches.values), -1)
    examples = []
    for share in (1 - first_map, first_map):
        pixels = np.flatnonzero(share >= MIN_CLASS_SHARE)
        if len(pixels) >= 2 * MIN_CLASS_PIXELS:
            shares = share.take(pixels)
            # A sort is far quicker than numpy's median where most values are equal.
            pixels = pixels[shares >= np.sort(shares)[len(shares) // 2]]
        chosen = rng.choice(pixels, min(len(pixels), MAX_EXAMPLES), replace=False)
        examples.append(spectra[:, chosen].T)
    return examples


def _mapped_shares(fit: Fit, patches: Patches, first_map: np.ndarray) -> np.ndarray:
    """Returns the (patch, row, column) wet shares of the map: the fit's, tied to the first map."""
    values = np.ascontiguousarray(patches.values.reshape(len(patches.values), -1))
    ones = np.ones(len(values))
    skip = np.isnan(values[0]).view(np.uint8)
    r = kernel.BorderKernel(fit.metric, fit.borders).run(kernel.R, values, ones, 0 * ones, skip, slice(None))
    r = r.reshape(first_map.shape)
    shares = (1 + r) / 2
    patch, row, column = doubtful = np.nonzero((np.abs(r) < SURE_R) & np.isfinite(first_map))
    cells = len(r), PATCH_SIDE // CELL, PATCH_SIDE // CELL
    shares[doubtful] = tied_shares(
        shares[doubtful], first_map[doubtful], (patch, row // CELL, column // CELL), cells
    )
    return shares


def train_without_labels(scene: Scene, runner: Runner, correcting: CorrectionOptions) -> Model:
    """Returns a water model for one scene, which must hold one of the network's sets of bands."""
    network = built_in_network(str(band_set(scene.bands)))
    rng = np.random.default_rng(0)
    cloud_mask = CloudMask(network)
    corrections = None
    training: dict[str, Any] = {"labels": "the built-in network's first map", "notes": [NO_LABELS_NOTE]}
    if correcting.labels is not None:
        from landclass.training.corrections import Corrections

        corrections = Corrections.on(scene, correcting)
    patches = _sample_scene(scene, network, runner)
    first_map, hidden = draw_first_map(
        network, scene.bands, patches.values, scene.grid.pixel_metres(), patches.extras
    )
    # Ground that is steep or shaded, or flagged as snow, can teach land but never water.
    first_map[patches.false_water_risk & (first_map > MAX_RISKY_SHARE)] = np.nan
    if corrections:
        before = first_map
        first_map, influence = corrections.overrule(patches.values, first_map)
        cloud_mask = replace(cloud_mask, exempt=corrections.prototypes(LAND, WATER))
        hidden = hidden & (influence < 0.5)
        training = _record_of_corrections(scene, corrections, patches, before, first_map)
    if "obscured" in scene.options.flags:
        patches = patches._replace(values=np.where(hidden, np.float32(np.nan), patches.values))
        first_map[hidden] = np.nan
    else:
        first_map[hidden] = HIDDEN_SHARE
    examples = _examples(patches, first_map, rng)
    if corrections:
        examples = [
            np.concatenate([drawn, corrections.samples.values[corrections.wet == code]])
            for code, drawn in enumerate(examples)
        ]
    if not any(map(len, examples)):
        if not np.isfinite(patches.values[0]).any():
            raise all_masked_error(scene.with_cloud_mask(cloud_mask))
        raise InputError(
            f"All of {scene.name} is dark and lies in shade or on slopes. Draw labels and train a model."
        )
    commoner = WATER if len(examples[WATER]) > len(examples[LAND]) else LAND
    rarer = 1 - commoner
    if len(examples[rarer]) < MIN_CLASS_PIXELS:
        examples[rarer] = examples[rarer][:0]
        warn(
            f"landclass found no {CLASSES[rarer]} in {scene.name}, so all that can be seen of it is "
            f"mapped as {CLASSES[commoner]}. If there is some, draw a polygon on it and give that with "
            "--labels."
        )
    spectra = np.concatenate(examples)
    labels = np.repeat([LAND, WATER], [len(drawn) for drawn in examples])
    mixture: Shares | None = None
    if len(examples[rarer]):
        effort = QUICK if np.prod(scene.grid.shape) <= SMALL_SCENE_PIXELS else TIED
        pool = mixed_pixels(patches, first_map, rng, graded=True, most_plain=effort.plain)
        if corrections:
            pool = Shares.joined([pool, corrections.pool])
        pixels = patches.pixels(effort.probes + effort.checks, rng)
        fit, mixture = fit_shares(pool, pixels, Settings(), rng, effort)
        training["held_out"] = _agreement(fit, spectra, labels)
        training["disagreement"] = disagreement(
            scene, patches, first_map, _mapped_shares(fit, patches, first_map)
        )
    else:
        fit = _constant_fit(spectra, labels)
    training |= {"rule_derived": True, "scenes": [scene.name], "against_rest": True}
    fields = {"classes": CLASSES, "bands": list(scene.bands), "units": REFLECTANCE, "level": scene.level}
    return assemble(
        fit, spectra, labels, training, mixture, cloud_mask, scene.layout, **fields, seed=0, method="borders"
    )


def _record_of_corrections(
    scene: Scene, corrections: Any, patches: Patches, before: np.ndarray, after: np.ndarray
) -> dict[str, Any]:
    """Returns the model's `training` fields, with a note of the area that the labels changed."""
    km2_per_pixel = patches.weights * scene.grid.row_areas().mean() / 1e6
    labels = corrections.labels
    wetted, dried = (
        changed.sum(axis=(1, 2)) @ km2_per_pixel
        for changed in ((after > 0.5) & ~(before > 0.5), (after <= 0.5) & (before > 0.5))
    )
    note = f"The labels turned about {wetted:.3g} km2 of {scene.name} to water, and {dried:.3g} km2 to land."
    logging.getLogger("landclass").info("%s", note)
    return {
        "labels": f"the built-in network's first map, corrected by {labels.file_names}",
        "field": labels.field,
        "feature_count": len(corrections.samples.audit),
        "features": corrections.samples.audit[:MAX_AUDITED_FEATURES],
        "signatures": labels.signatures()[:MAX_SIGNATURES],
        "notes": [note],
    }


def _agreement(fit: Fit, spectra: np.ndarray, labels: np.ndarray) -> dict[str, float]:
    """Returns how well the fit agrees with the network's own examples. It is no accuracy on the ground."""
    matrix = confusion(fit.filter.probabilities(fit.metric(spectra)).argmax(axis=1), labels, 2)
    scores = {
        "accuracy": matrix.trace() / matrix.sum(),
        "uncertainty_coefficient": uncertainty_coefficient(matrix),
    }
    return {name: round(float(score), 5) for name, score in scores.items()}


def _constant_fit(spectra: np.ndarray, labels: np.ndarray) -> Fit:
    """Returns a fit whose R is 1 or -1 everywhere, for a scene of one class.

    Its metric sends every pixel to the origin, which lies far to one side of its one border point.
    """
    bands = spectra.shape[1]
    metric = Metric("none", np.zeros(bands), np.zeros((bands, bands)))
    axis = np.eye(1, bands)
    borders = Borders(axis, 10 * axis * (-1 if labels[0] == WATER else 1))
    return Fit(metric, Filter(metric(spectra), labels, np.ones(2), 1, 2), [borders], None, {})
