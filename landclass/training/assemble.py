"""Puts a fit and its scores together as a model, and warns if the scores are poor."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from landclass.agf.fit import Fit
from landclass.agf.novelty import fit_novelty
from landclass.agf.scores import confusion, uncertainty_coefficient
from landclass.agf.shares import Shares
from landclass.agf.tuning import Validation
from landclass.errors import listing, warn
from landclass.model import file as model_file
from landclass.model.cloud_masks import as_stored
from landclass.model.trained import Model
from landclass.network.cloud_mask import CloudMask
from landclass.scenes.options import StackLayout
from landclass.version import __version__

# Held-out scores below these get a warning: overall, for the worst class, and the uncertainty coefficient.
POOR_ACCURACY, POOR_RECALL, POOR_UNCERTAINTY = 0.85, 0.5, 0.4
# So does an agreement of the borders with direct AGF below these. See `agf.scores.fidelity`.
POOR_FIDELITY = {"correlation": 0.95, "same_class": 0.95, "same_class_low": 0.95}
# How many features' audits and signatures a model keeps.
MAX_AUDITED_FEATURES, MAX_SIGNATURES = 2000, 128


def shortest_decimals(values: np.ndarray) -> Any:
    """Returns nested lists of the shortest decimals that give the same float32, to keep a model small."""
    single = np.asarray(values, np.float32)
    exact = single.astype(float)
    places = -np.floor(np.log10(np.abs(exact) + (exact == 0)))
    result = exact
    # Far faster than printing each number.
    for digits in (8, 7, 6, 5):
        factor = 10 ** (places + digits).clip(0, 22)
        rounded = np.rint(exact * factor) / factor
        result = np.where(rounded.astype(np.float32) == single, rounded, result)
    return result.tolist()


def held_out_confusion(validation: Validation, labels: np.ndarray) -> np.ndarray:
    """Returns the counts of the samples that cross-validation scored, by (mapped class, label)."""
    probabilities = validation.probabilities
    return confusion(probabilities.argmax(axis=1), labels[validation.rows], probabilities.shape[1])


def held_out_scores(validation: Validation, labels: np.ndarray, classes: Sequence[str]) -> dict[str, float]:
    """Returns the cross-validated accuracy and uncertainty coefficient, with a warning if they are poor."""
    matrix = held_out_confusion(validation, labels)
    recall = matrix.diagonal() / matrix.sum(axis=0)
    # Large classes are thinned for scoring; this gives them their weight back.
    matrix = matrix / matrix.sum(axis=0) * np.bincount(labels)
    accuracy = float(matrix.trace() / matrix.sum())
    uncertainty = float(uncertainty_coefficient(matrix))
    if accuracy < POOR_ACCURACY or uncertainty < POOR_UNCERTAINTY or recall.min() < POOR_RECALL:
        weakest = recall.argmin()
        warn(
            f"Accuracy on labels that were kept out of training is poor: {accuracy:.1%}, uncertainty "
            f"coefficient {uncertainty:.2f}. The weakest class is {classes[weakest]}, of which "
            f"{recall[weakest]:.0%} was mapped right. Check the labels, draw more, or merge classes that "
            "look alike."
        )
    return {"accuracy": round(accuracy, 5), "uncertainty_coefficient": round(uncertainty, 5)}


def assemble(
    fit: Fit,
    values: np.ndarray,
    labels: np.ndarray,
    training: dict[str, Any],
    mixture: Shares | None,
    cloud_mask: CloudMask | None,
    layout: StackLayout | None = None,
    **fields: Any,
) -> Model:
    """Returns the model that holds a fit, its (sample, band) `values` and their class `labels`.

    `mixture` holds the mixed pixels that the fit was made on, if any. `training` and `fields` are the parts
    of `ModelFile.training` and of `ModelFile` that the fit does not know.
    """
    if poor := [f"{name} {score:.3f}" for name, score in fit.fidelity.items() if score < POOR_FIDELITY[name]]:
        warn(
            f"The fast classifier follows the exact one poorly ({listing(poor)}). "
            "For exact probabilities, use --method direct."
        )
    # Novelty is measured from the labelled samples. Without labels, the mixture covers the whole scene.
    typical = mixture.values if mixture and training.get("rule_derived") else values
    novelty = fit_novelty(typical.astype(float), np.random.default_rng(fields["seed"]))
    fidelity = {name: round(score, 5) for name, score in fit.fidelity.items()}
    content = {
        "format": model_file.FORMAT,
        "format_version": model_file.FORMAT_VERSION,
        "landclass_version": __version__,
        "continuum": None,
        **fields,
        "scaling": {
            "metric": fit.metric.name,
            "centre": shortest_decimals(fit.metric.centre),
            "matrix": shortest_decimals(fit.metric.matrix),
            "floor": None if fit.metric.floor is None else shortest_decimals(fit.metric.floor),
        },
        "parameters": {
            "wc": fit.filter.wc,
            "k": fit.filter.k,
            "class_weights": shortest_decimals(fit.filter.class_weights),
        },
        "training": {**training, "fidelity": fidelity},
        "borders": [
            {"points": shortest_decimals(border.points), "gradients": shortest_decimals(border.gradients)}
            for border in fit.borders
        ],
        "novelty": {
            "prototypes": shortest_decimals(novelty.prototypes),
            "reach": shortest_decimals(novelty.reach),
        },
        "samples": {"values": shortest_decimals(values), "labels": labels.tolist()},
        "mixture": mixture and {name: shortest_decimals(part) for name, part in mixture._asdict().items()},
        "screen": cloud_mask and as_stored(cloud_mask),
    }
    if layout:
        content["layout"] = asdict(layout) | {"layers": list(layout.layers), "storage": list(layout.storage)}
    return Model(model_file.ModelFile.model_validate(content))
