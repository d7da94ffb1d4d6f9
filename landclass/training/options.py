"""How to read labels, and how to train on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from landclass.errors import InputError
from landclass.options import option, warn_unused

if TYPE_CHECKING:
    from landclass.agf.fit import Settings

Positive = str | int | Sequence[str | int] | None
MAX_SAMPLES = 5000
NO_LABELS_NOTE = (
    "No model was given, so landclass's built-in network chose the examples of water and land. "
    "Check the map, and correct any mistake with --labels."
)
NO_LABELS_RUN_NOTE = NO_LABELS_NOTE.replace("--labels", "labels in a [corrections] table")


@dataclass(frozen=True, kw_only=True)
class LabelOptions:
    """How to read a file of labels."""

    field: str | None = option(None, "The field that holds the labels, if several could.", "NAME")
    positive: Positive = option(
        None,
        "The label of the positive class, or several with commas; all others count against it.",
        "CLASS,...",
    )
    layer: str | None = option(None, "The layer that holds the features.", "NAME")
    labels_crs: Any = option(None, "The features' CRS, if the file does not say.", "CRS")


@dataclass(frozen=True, kw_only=True)
class CorrectionOptions(LabelOptions):
    """Labels that correct a map which is made without a model."""

    labels: Any = option(
        None, "Without a model: a few polygons of water or land, to put the map's mistakes right.", "FILE..."
    )
    # True where the labels serve many scenes, so that it is no error if none lies on this one.
    may_miss: bool = False

    def __post_init__(self) -> None:
        if self.labels is None and (self.field or self.positive or self.layer or self.labels_crs):
            raise InputError("--field, --positive, --layer and --labels-crs describe labels. Add --labels.")


@dataclass(frozen=True, kw_only=True)
class TrainOptions(LabelOptions):
    """How to train a model on labels."""

    codes: str | Mapping[Any, str] | None = option(
        None, "Name the labels, as in 10=forest,80=water. Labels of one name become one class.", "PAIRS"
    )
    keep_codes: bool = option(False, "Store whole-number labels, from 1 to 255, as the maps' pixel values.")
    priors: str | Mapping[str, float] | None = option(
        None, "equal, or weights as in water=1,other=9. Default: shares of the samples.", "WEIGHTS"
    )
    continuous: bool = option(False, "Retrieve a numeric field, such as depth.")
    ranges: int | None = option(None, "How many ranges to cut a numeric field into.", "N")
    max_samples: int = option(MAX_SAMPLES, f"The most samples of each class. Default: {MAX_SAMPLES}.", "N")
    seed: int = option(0, "The same seed gives the same model. Default: 0.", "N")
    method: str = option("borders", "borders (the default), published or direct.", "NAME")
    plain: bool = option(False, "Train two classes on the labelled pixels alone, without mixed pixels.")
    metric: str | None = option(
        None, "standard, euclidean, whitened, learned, root-whitened or root-learned. Default: tuned.", "NAME"
    )
    wc: float | None = option(None, "The filter's total weight. Default: tuned.", "X")
    k: int | None = option(None, "Neighbours in the filter. Default: tuned.", "N")
    borders: int | None = option(
        None, "Border points for each pair of classes. Default: as few as will do.", "N"
    )

    def __post_init__(self) -> None:
        if self.max_samples < 2 or self.seed < 0:
            raise InputError("--max-samples must be at least 2, and --seed must not be negative.")
        if self.continuous and (self.positive is not None or self.priors):
            raise InputError("A continuous field has no classes. Leave out --positive and --priors.")
        if self.continuous and (self.codes or self.keep_codes):
            raise InputError("A continuous field has no classes. Leave out --codes and --keep-codes.")
        if self.ranges is not None and not self.continuous:
            raise InputError("--ranges applies to a numeric field. Add --continuous.")
        _ = self.settings  # which checks them

    def warn_of_unused(self) -> None:
        if self.borders is not None and self.method == "direct":
            warn_unused("borders", "the direct method has no borders")
        if self.plain and self.continuous:
            warn_unused("plain", "a model of a measurement never learns mixed pixels")
        elif self.plain and self.method == "published":
            warn_unused("plain", "the published method never learns mixed pixels")

    @property
    def learns_mixed_pixels(self) -> bool:
        """True if a model of two classes is refitted on mixed pixels. The paper's method never is."""
        return not self.plain and self.method != "published"

    @property
    def settings(self) -> "Settings":
        from landclass.agf.fit import Settings

        return Settings(self.method, self.metric, self.wc, self.k, self.borders)
