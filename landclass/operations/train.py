"""Trains a model on labelled scenes, and saves it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from landclass.io.ownership import check_writable
from landclass.io.vector_writer import vector_files, write_vector
from landclass.model.trained import Model
from landclass.operations.label_rasters import open_label_rasters
from landclass.scenes.options import SceneOptions
from landclass.training.label_paths import label_sources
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
    """Returns the model. `audit` is a vector file for every labelled feature, with what was made of it."""
    paths = [*filter(None, [output]), *(vector_files(audit) if audit else [])]
    check_writable(paths, overwrite, label_sources(labels), scenes, reading.files)
    raster = open_label_rasters(labels, options)
    model, audited = train_model(scenes, raster or labels, options, reading)
    if output:
        model.save(output, overwrite=overwrite)
    if audit:
        write_vector([audited.rename(columns={"number": "feature"})], audit, "audit", None)
    return model
