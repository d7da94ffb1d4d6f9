"""Labels and scenes to a model."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from landclass.files import check_not_input, check_suffix, check_writable
from landclass.geo.vectors import write_vector
from landclass.model.trained import Model
from landclass.scenes.options import SceneOptions
from landclass.training.options import TrainOptions
from landclass.training.train import train_model


def train(
    scenes: Sequence[Any],
    labels: Any,
    options: TrainOptions,
    reading: SceneOptions,
    output: Path | None,
    overwrite: bool,
    audit: Path | None = None,
) -> Model:
    if audit:
        check_suffix(audit, "The label audit is written as a GeoPackage", ".gpkg")
    for path in filter(None, (output, audit)):
        check_not_input(path, labels, *scenes)
        check_writable([path], overwrite)
    model, audited = train_model(scenes, labels, options, reading)
    if output:
        model.save(output, overwrite=overwrite)
    if audit:
        write_vector([audited.rename(columns={"number": "feature"})], audit, "audit", None)
    return model
