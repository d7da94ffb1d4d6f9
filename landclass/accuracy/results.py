"""What a comparison with a reference finds. The fields are its JSON keys; a share of nothing is None."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ClassScores:
    name: str
    users_accuracy: float | None
    producers_accuracy: float | None
    f1: float | None


@dataclass(frozen=True)
class EstimatedClassScores(ClassScores):
    users_accuracy_95: float | None
    producers_accuracy_95: float | None


@dataclass(frozen=True)
class Scores:
    threshold: float | None
    accuracy: float | None
    uncertainty_coefficient: float | None
    classes: list[ClassScores]


@dataclass(frozen=True)
class ConfusionMatrix:
    classes: list[str]
    counts: list[list[int]]
    rows: str = "map"
    columns: str = "reference"


@dataclass(frozen=True)
class ReliabilityBin:
    """A range of stated probability: its share of the samples, its mean, and how often it came true."""

    from_: float
    to: float
    share: float | None
    stated: float | None
    observed: float | None


@dataclass(frozen=True)
class AreaEstimate:
    name: str
    mapped_km2: float | None
    estimated_km2: float | None
    interval_95_km2: float | None


@dataclass(frozen=True)
class Assessment(Scores):
    """A map's scores against a reference.

    `counted_as` gives each label's class, and `left_out` counts what was not compared, by reason. `weighted`
    says that samples count for the area that they stand for. `areas` needs a probability sample.
    """

    scene: str
    samples: int
    field: str | None
    counted_as: dict[str, str]
    left_out: dict[str, int]
    confusion_matrix: ConfusionMatrix
    weighted: bool
    brier: float | None
    reliability: list[ReliabilityBin]
    areas: list[AreaEstimate] | None
    # True if the reference took part in making the map, so that the scores are optimistic.
    trained_on_reference: bool


@dataclass(frozen=True)
class EstimatedAssessment(Assessment):
    """An assessment from a probability sample. Fields that end in 95 are half-widths of 95% intervals."""

    accuracy_95: float | None


@dataclass(frozen=True)
class ThresholdChoice:
    """The scores at a map's threshold `before`, and at the one that the criterion chose `after`."""

    criterion: str
    samples: int
    before: Scores
    after: Scores
