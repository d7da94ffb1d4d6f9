"""A map's accuracy against a reference."""

from typing import Any

import numpy as np

from landclass.agf.scores import uncertainty_coefficient
from landclass.errors import InputError, listing, warn
from landclass.maps.mapfile import MapFile
from landclass.maps.tally import tally_map
from landclass.quality.compare import Subject, compare
from landclass.quality.estimation import estimate
from landclass.quality.evidence import RELIABILITY_BINS, Evidence
from landclass.quality.matching import Reference


def _number(value: Any) -> float | None:
    """JSON has no NaN."""
    return round(float(value), 6) if np.isfinite(value) else None


def scores_of(matrix: np.ndarray, classes: list[str]) -> dict[str, Any]:
    """From a (mapped, true) matrix. A share of nothing is None."""
    right, mapped, true = matrix.diagonal(), matrix.sum(axis=1), matrix.sum(axis=0)
    with np.errstate(invalid="ignore"):
        rates = {
            "users_accuracy": right / mapped,
            "producers_accuracy": right / true,
            "f1": 2 * right / (mapped + true),
        }
    return {
        "accuracy": _number(right.sum() / matrix.sum()),
        "uncertainty_coefficient": _number(uncertainty_coefficient(matrix)) if (true > 0).sum() > 1 else None,
        "classes": [
            {"name": name, **{k: _number(v[n]) for k, v in rates.items()}} for n, name in enumerate(classes)
        ],
    }


def _calibration(evidence: Evidence) -> dict[str, Any]:
    weight, stated, hits = evidence.reliability
    bins = [
        {
            "from": n / RELIABILITY_BINS,
            "to": (n + 1) / RELIABILITY_BINS,
            "share": _number(weight[n] / weight.sum()),
            "stated": _number(stated[n] / weight[n]),
            "observed": _number(hits[n] / weight[n]),
        }
        for n in np.flatnonzero(weight).tolist()
    ]
    return {"brier": _number(evidence.squared_error / weight.sum()) if bins else None, "reliability": bins}


def _with_intervals(evidence: Evidence, source: MapFile) -> dict[str, Any]:
    pixels, areas = np.pad(tally_map(source), ((0, 0), (0, len(evidence.classes) - len(source.tags.classes))))
    areas /= 1e6
    if (thin := evidence.counts.sum(axis=1) < np.minimum(pixels, 2)).any():
        names = listing(np.array(evidence.classes)[thin])
        warn(f"The sample has fewer than two points where the map shows {names}, so no areas are estimated.")
        return {}
    found = estimate(evidence.counts, areas)
    result = scores_of(found.shares, evidence.classes)
    for n, row in enumerate(result["classes"]):
        row["users_accuracy_95"], row["producers_accuracy_95"] = (
            _number(found.users[n]),
            _number(found.producers[n]),
        )
    columns = zip(evidence.classes, areas, found.shares.sum(axis=0) * areas.sum(), found.area, strict=True)
    result["areas"] = [
        {
            "name": name,
            "mapped_km2": _number(mapped),
            "estimated_km2": _number(area),
            "interval_95_km2": _number(margin),
        }
        for name, mapped, area, margin in columns
    ]
    return result | {"accuracy_95": _number(found.accuracy)}


def assess_map(source: MapFile, reference: Reference, confidence: MapFile | None = None) -> dict[str, Any]:
    """`confidence` is the R raster, where it does not lie beside the class raster."""
    if confidence and not confidence.same_origin(source):
        raise InputError(
            f"{confidence.path} is not from the scene and model of {source.path}. Give that map's R raster."
        )
    kind = "R" if len(source.tags.classes) == 2 else "probability"
    evidence = compare(Subject(source, (confidence or source).sibling(kind)), reference)
    return {
        "scene": source.tags.scene,
        "threshold": source.tags.threshold,
        "samples": int(evidence.counts.sum()),
        "left_out": evidence.left_out,
        "confusion_matrix": {
            "rows": "map",
            "columns": "reference",
            "classes": evidence.classes,
            "counts": evidence.counts.tolist(),
        },
        "weighted": evidence.gives_areas or not np.array_equal(evidence.matrix, evidence.counts),
        **scores_of(evidence.matrix, evidence.classes),
        **_calibration(evidence),
        "areas": None,
        **(_with_intervals(evidence, source) if evidence.gives_areas else {}),
    }
