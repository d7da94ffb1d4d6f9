"""Measures of agreement."""

import numpy as np

# The paper's recalibration, and the threshold at which a poor R shows most.
LOW_THRESHOLD = -0.8


def confusion(mapped: np.ndarray, truth: np.ndarray, classes: int) -> np.ndarray:
    """Counts with mapped classes as rows and true classes as columns."""
    cells = mapped.astype(np.int64) * classes + truth
    return np.bincount(cells, minlength=classes**2).reshape(classes, classes)


def uncertainty_coefficient(matrix: np.ndarray) -> np.ndarray:
    """The share of the true class's entropy that the map removes, for (..., mapped, true) counts.

    Zero where there is only one true class.
    """

    def entropy(p: np.ndarray) -> np.ndarray:
        return -(p * np.log(np.where(p > 0, p, 1))).sum(axis=-1)

    joint = matrix / matrix.sum(axis=(-2, -1), keepdims=True)
    truth = entropy(joint.sum(axis=-2))
    shared = truth + entropy(joint.sum(axis=-1)) - entropy(joint).sum(axis=-1)
    return np.clip(np.where(truth > 1e-12, shared / np.maximum(truth, 1e-12), 0.0), 0, 1)


def fidelity(fast: np.ndarray, direct: np.ndarray) -> dict[str, float]:
    """How closely one set of (row, class) probabilities follows direct AGF's."""
    scores = {"same_class": float(np.mean(fast.argmax(axis=1) == direct.argmax(axis=1)))}
    if fast.shape[1] == 2:
        fast, direct = fast[:, 1] - fast[:, 0], direct[:, 1] - direct[:, 0]
        scores["same_class_low"] = float(np.mean((fast > LOW_THRESHOLD) == (direct > LOW_THRESHOLD)))
    if fast.std() > 1e-6 and direct.std() > 1e-6:
        scores["correlation"] = float(np.corrcoef(fast.ravel(), direct.ravel())[0, 1])
    return scores
