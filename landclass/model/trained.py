"""The public `Model`: a checked model file, and its saving and loading."""

import hashlib
import json
import os
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from landclass import limits
from landclass.errors import InputError, first_problem
from landclass.io.files import PathLike, check_size, decode, read_bytes, write_text
from landclass.io.ownership import check_writable
from landclass.model.file import FORMAT, FORMAT_VERSION, ModelFile

# The parts that hold long arrays, which pydantic writes ten times as fast as the json module.
_NUMBERS = ("samples", "mixture", "screen", "borders", "novelty")


class Model:
    """A trained classifier or retrieval. Get one from `train` or `Model.load`.

    Examples
    --------
    >>> model = landclass.train("sample_scenes/coast", "sample_scenes/coast_labels.geojson", positive="water")
    >>> model.save("out/water.json")
    >>> landclass.Model.load("out/water.json").hash == model.hash
    True
    """

    def __init__(self, file: ModelFile) -> None:
        self._file = file

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restores a pickle. The parts that an earlier release's lacks get their defaults."""
        file = state["_file"]
        if set(ModelFile.model_fields) - set(vars(file)):
            file = ModelFile.model_validate(file.model_dump(exclude_unset=True, warnings=False))
        self._file = file

    def __repr__(self) -> str:
        return (
            f"<Model {self.hash} of {', '.join(self.classes) or 'a continuum'} from {', '.join(self.bands)}>"
        )

    @property
    def classes(self) -> tuple[str, ...]:
        """The class names, in the order of their codes from 1. Of two, the second is positive.

        A retrieval has none. A model that kept its labels' codes has those under `kept_codes` in `info`.
        """
        return tuple(self._file.classes)

    @property
    def bands(self) -> tuple[str, ...]:
        """The bands that a scene must have."""
        return tuple(self._file.bands)

    @cached_property
    def hash(self) -> str:
        """Identifies the model in the maps made with it."""
        return hashlib.sha256(self._file.model_dump_json(exclude_unset=True).encode()).hexdigest()[:16]

    def info(self) -> dict[str, Any]:
        """Return all but the arrays: parameters, samples per class, the label audit and held-out scores.

        The key `screen` says whether the model holds a cloud mask.
        """
        file = self._file
        return {
            "type": "model",
            "hash": self.hash,
            **file.model_dump(
                exclude={
                    "format",
                    "scaling",
                    "borders",
                    "novelty",
                    "samples",
                    "mixture",
                    "screen",
                    "layout",
                    "landmarks",
                }
            ),
            "metric": file.scaling.metric,
            "border_points": file.border_points,
            "samples": file.sample_counts,
            "mixed_samples": len(file.mixture.shares) if file.mixture else 0,
            "screen": file.screen is not None,
        }

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the model to `path` as JSON. A file that exists is replaced only with `overwrite`."""
        check_writable([Path(path)], overwrite)
        # A model of an earlier format is written to the byte as its release wrote it.
        fast = _NUMBERS if self._file.format_version >= 3 else ()
        # A line for each part keeps the head of the file readable.
        parts = [
            self._file.model_dump_json(include={name}, exclude_unset=True)[1:-1].replace(":", ": ", 1)
            if name in fast
            else json.dumps(self._file.model_dump(include={name}, exclude_unset=True))[1:-1]
            for name in ModelFile.model_fields
        ]
        text = "{\n" + ",\n".join(filter(None, parts)) + "\n}\n"
        check_size(len(text), limits.MODEL_BYTES, f"A model of {len(self._file.samples.labels):,} samples")
        write_text(Path(path), text)

    @classmethod
    def load(cls, path: PathLike) -> "Model":
        """Read the model that this or an earlier release saved at `path`. Loading runs no code."""
        text = decode(read_bytes(path, limits.MODEL_BYTES), path)
        try:
            content = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{path} is damaged or not a model: it is not JSON ({error}). Train it again."
            ) from error
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise InputError(f"{path} is not a landclass model. Give a file written by 'landclass train'.")
        version = content.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"{path} has model format {version}, newer than this landclass reads ({FORMAT_VERSION}). "
                "Upgrade landclass."
            )
        try:
            return cls(ModelFile.model_validate(content))
        except ValidationError as error:
            raise InputError(
                f"{path} is damaged ({first_problem(error)}). Restore it or train it again."
            ) from error


def as_model(model: Model | PathLike | None) -> Model | None:
    """Returns the model that a user gave, loading it if it is a path."""
    if model is None or isinstance(model, Model):
        return model
    if isinstance(model, str | os.PathLike):
        return Model.load(model)
    estimator = " An estimator knows only a table of numbers, not a scene's bands and units."
    hint = estimator if hasattr(model, "fit") else ""
    raise InputError(
        f"The model must come from landclass.train, or be the path of a saved one, not of type "
        f"{type(model).__name__}.{hint} Use landclass.train(scene, labels), "
        "or apply it yourself to the values of landclass.open_scene(scene)."
    )


def model_file_of(model: Model) -> ModelFile:
    """Returns a model's contents, for the rest of the package. They are not public."""
    return model._file
