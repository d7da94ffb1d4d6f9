"""The layout of a model's JSON file, and the checks that it is whole."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from landclass import limits

FORMAT, FORMAT_VERSION = "landclass-model", 4

# Bounded so that no product of two of them overflows the kernel's float32.
Number = Annotated[float, Field(ge=-1e18, le=1e18)]
Positive = Annotated[float, Field(gt=0, le=1e18)]
Vector = list[Number]
Matrix = Annotated[list[Vector], Field(min_length=1)]


class Part(BaseModel):
    """A part of the file. It is immutable, and refuses unknown keys and numbers that are not finite."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


class Scaling(Part):
    """An `agf.types.Metric`: how band values are mapped to the space in which distances are taken."""

    metric: str
    centre: Vector
    matrix: Matrix
    floor: Vector | None = None


class Parameters(Part):
    """The filter's total weight W_c, its k neighbours, and the factors that give the classes' priors."""

    wc: Positive
    k: int = Field(ge=1)
    class_weights: list[Positive]


class BorderSet(Part):
    """An `agf.types.Borders`, of one pair of classes or one level of a retrieval."""

    points: Matrix
    gradients: Matrix


class Continuum(Part):
    """An `agf.continuum.Ladder`, and the name of the `quantity` that it retrieves."""

    quantity: str
    levels: Vector = Field(min_length=1)
    low: Number
    high: Number
    typical_sigma: Number
    sigma_factor: Number


class NoveltyScale(Part):
    """An `agf.novelty.Novelty`: typical spectra, and the distance in each band beyond which one is novel."""

    prototypes: Matrix
    reach: list[Positive]


class Samples(Part):
    """The training pixels' (sample, band) values, and their classes, counted from 0."""

    values: Matrix
    labels: list[int]


class Mixture(Part):
    """An `agf.shares.Shares`: the mixed pixels that a model of two classes was fitted on."""

    values: Matrix
    shares: list[Annotated[float, Field(ge=0, le=1)]]
    weights: list[Positive]


class Layer(Part):
    """A layer of the cloud mask. `values` is a matrix of little-endian 16-bit floats, in base64."""

    columns: int = Field(ge=1)
    values: str


class Exempt(Part):
    """The `network.prototypes.Prototypes` of labelled ground that the cloud mask must leave alone."""

    prototypes: Matrix
    reaches: list[Positive]


class StoredCloudMask(Part):
    """A copy of the built-in network's weights, so that a later release's cannot change this model's maps.

    Only a model that was made without labels holds the water head, to which its water is then tied.
    """

    band_set: Literal["full", "four", "three"]
    layers: dict[str, Layer]
    exempt: Exempt | None = None


# The name under which release 0.3.0 pickled it.
StoredScreen = StoredCloudMask


class Layout(Part):
    """The layers of the training file, and the options that it was read with."""

    scene: str
    layers: list[str] = Field(min_length=1)
    storage: list[str] = Field(min_length=1)
    bands: str | None
    scale: Number | None
    offset: Number | None


class Landmarks(Part):
    """Random pixels of the training scenes: (lon, lat), band values, and class from 1, or 0 if unsure."""

    places: list[Annotated[Vector, Field(min_length=2, max_length=2)]]
    values: Matrix
    codes: list[int]


class Disagreement(Part):
    """Where the model differs from the built-in network's first map.

    `water_km2` is the network's water that the model calls land, and `land_km2` the reverse. `places` are the
    (lon, lat) of the worst spots.
    """

    water_km2: float
    land_km2: float
    places: list[list[float]]


class FeatureAudit(Part):
    """What became of one labelled feature's pixels, with a `note` if it gave none or looks mislabelled.

    `number` is a GeoPackage's fid, and otherwise counts from 1 in the file's order. `contested` pixels are
    also claimed by another class.
    """

    number: int
    label: str
    pixels: int
    masked: int
    contested: int
    kept: int
    note: str


class Training(Part):
    """What the model was trained on, and how well it scored."""

    labels: str
    field: str | None = None
    # True where the built-in network chose the samples.
    rule_derived: bool = False
    scenes: list[str]
    # True where the first class stands for every label but the positive one.
    against_rest: bool = False
    feature_count: int = 0
    features: list[FeatureAudit] = []
    # Hashes of the features' places, by which an assessment knows them if they are given as its reference.
    signatures: list[str] = []
    held_out: dict[str, float] = {}
    fidelity: dict[str, float] = {}
    notes: list[str] = []
    disagreement: Disagreement | None = None
    # The held-out samples, with a row for each class that they were mapped as and a column for each label.
    confusion: list[list[int]] = []
    # True where the labels were a raster of classes, whose patches are the features.
    from_raster: bool = False


class ModelFile(Part):
    """The whole file. Its fields are the JSON keys, which docs/formats.md describes."""

    format: Literal["landclass-model"]
    format_version: Literal[1, 2, 3, 4]
    landclass_version: str
    classes: list[str] = Field(max_length=limits.CLASSES)
    bands: list[str] = Field(min_length=1, max_length=limits.BANDS)
    units: Literal["reflectance", "unscaled"]
    level: Literal[1, 2] | None
    seed: int
    method: Literal["borders", "published", "direct"]
    scaling: Scaling
    parameters: Parameters
    continuum: Continuum | None
    training: Training
    borders: list[BorderSet]
    novelty: NoveltyScale
    samples: Samples
    mixture: Mixture | None = None
    # The cloud mask, under the name that release 0.3.0 gave it.
    screen: StoredCloudMask | None = None
    layout: Layout | None = None
    # Each class's pixel value, if those are not 1, 2, 3 and so on.
    kept_codes: list[Annotated[int, Field(ge=1, le=255)]] | None = None
    landmarks: Landmarks | None = None

    @property
    def border_points(self) -> int:
        return sum(len(borders.points) for borders in self.borders)

    @property
    def sample_counts(self) -> list[int]:
        return [self.samples.labels.count(label) for label in range(len(self.parameters.class_weights))]

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        """Checks that the arrays' sizes agree with each other, and with the bands and classes."""
        bands = len(self.bands)
        class_count = len(self.continuum.levels) + 1 if self.continuum else len(self.classes)
        if self.method == "direct":
            border_sets = 0
        elif self.continuum:
            border_sets = class_count - 1
        else:
            border_sets = class_count * (class_count - 1) // 2
        rows = [
            self.scaling.centre,
            self.novelty.reach,
            *self.scaling.matrix,
            *self.novelty.prototypes,
            *self.samples.values,
            *(self.mixture.values if self.mixture else []),
            *(self.landmarks.values if self.landmarks else []),
            *(self.screen.exempt.prototypes if self.screen and self.screen.exempt else []),
            *([] if self.scaling.floor is None else [self.scaling.floor]),
        ]
        rows += [row for border in self.borders for row in border.points + border.gradients]
        repeated = len(set(self.bands)) != bands or len(set(self.classes)) != len(self.classes)
        both_kinds = bool(self.continuum and self.classes)
        row_lengths = {*map(len, rows), len(self.scaling.matrix)}
        # Each problem, and whether the file is free of it.
        checks = {
            "a name is repeated": not repeated,
            "it needs two or more classes, or a continuum": class_count >= 2 and not both_kinds,
            "a row of numbers does not match the bands": row_lengths == {bands},
            "the borders do not match the classes": len(self.borders) == border_sets,
            "border points and gradients differ in number": all(
                len(border.points) == len(border.gradients) for border in self.borders
            ),
            "the class weights do not match the classes": len(self.parameters.class_weights) == class_count,
            "the kept codes do not match the classes": self.kept_codes is None
            or len(set(self.kept_codes)) == len(self.kept_codes) == len(self.classes),
            "the landmarks' parts differ in number": not self.landmarks
            or len(set(map(len, vars(self.landmarks).values()))) == 1,
            "the confusion matrix does not match the classes": not self.training.confusion
            or {len(self.training.confusion), *map(len, self.training.confusion)} == {class_count},
            "the samples do not match their labels": len(self.samples.values) == len(self.samples.labels)
            and set(self.samples.labels) <= set(range(class_count)),
            "the mixed pixels do not match their shares": not self.mixture
            or (len(self.classes) == 2 and len(set(map(len, vars(self.mixture).values()))) == 1),
        }
        for problem, passed in checks.items():
            if not passed:
                raise ValueError(problem)
        return self
