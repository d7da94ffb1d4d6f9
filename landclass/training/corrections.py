"""`classify --labels`: a few labels that correct the first map, on all ground with spectra like theirs."""

from dataclasses import dataclass, replace

import numpy as np

from landclass.agf.shares import Shares
from landclass.errors import InputError, listing, warn
from landclass.model.classes import WATER, look_alike
from landclass.network.prototypes import Prototypes
from landclass.network.water_tie import LABELLED_REACHES
from landclass.scenes.scene import Scene
from landclass.text import normalise_label
from landclass.training.label_files import read_label_files
from landclass.training.labels import Labels, find_positives
from landclass.training.mixed_pixels import PIXEL_WEIGHT
from landclass.training.options import CorrectionOptions
from landclass.training.samples import Samples, collect_samples
from landclass.training.train import report_unused_features

# The most pixels of each class that are read from under the labels.
MAX_SAMPLES = 2000
# A labelled pixel counts as this many ordinary ones in the fit.
LABEL_WEIGHT = 4
# Labels that surely mean no water. Any other is taken so only beside one that means water.
DRY_WORDS = (
    "land dry ground other nonwater notwater nowater shadow shade soil sand snow ice lava rock forest roof"
)
# A label's influence fades from 1 to 0 between these spectral distances, in the reaches of `Prototypes`.
FADE_START, FADE_END = 1.0, LABELLED_REACHES


def read_corrections(options: CorrectionOptions) -> Labels:
    """Returns the labels recoded as land (0) and water (1). Refuses labels that could mean either."""
    if isinstance(options.labels, Labels):  # a run reads them once, for all of its workers
        return options.labels
    labels = read_label_files(
        options.labels, replace(options, positive=options.positive or WATER), fewest_classes=1
    )
    letters_only = ["".join(filter(str.isalnum, normalise_label(name))) for name in labels.classes]
    if options.positive is not None:
        wet = find_positives(options.positive, labels.classes, labels.name)
    else:
        wet = [n for n, name in enumerate(letters_only) if name == WATER or look_alike(name, WATER)]
        unknown = [
            label
            for label, name in zip(labels.classes, letters_only, strict=True)
            if name not in DRY_WORDS.split()
        ]
        if not wet and unknown:
            raise InputError(
                f"It is not clear whether {listing(unknown)} in {labels.name} means water or land. "
                "Label each polygon water or land, or name the label for water with --positive."
            )
        if others := [label for label in unknown if labels.classes.index(label) not in wet]:
            warn(f"{listing(others)} in {labels.name} counts as land. If it is water, name it in --positive.")
    return replace(
        labels, classes=["land", WATER], class_indices=np.isin(labels.class_indices, wet).astype(int)
    )


@dataclass(frozen=True)
class Corrections:
    """The labels and their samples on one scene. `wet` is 1 for each sample of water, and 0 for land."""

    labels: Labels
    samples: Samples
    wet: np.ndarray

    @classmethod
    def on(cls, scene: Scene, options: CorrectionOptions) -> "Corrections | None":
        """Samples the labels on a scene. Returns None if there are none, or they give no pixel."""
        if options.labels is None:
            return None
        labels = read_corrections(options)
        samples = collect_samples([scene], labels, MAX_SAMPLES, 0, may_miss=options.may_miss)
        if not options.may_miss:
            report_unused_features(samples.audit, labels)
        return cls(labels, samples, labels.class_indices[samples.features]) if len(samples.values) else None

    def prototypes(self, *classes: int) -> Prototypes | None:
        """Returns the typical spectra of these classes' samples, or None if they have none."""
        chosen = np.isin(self.wet, classes)
        return (
            Prototypes.of(self.samples.values[chosen], self.samples.groups[chosen]) if chosen.any() else None
        )

    def overrule(self, values: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the first map's wet `shares` after correction, and the labels' influence on each pixel.

        `values` is (band, ...) reflectance. A pixel moves towards the class of the nearest label, and takes
        that class outright where the influence, from 0 to 1, is over a half.
        """
        to_land, to_water = (
            prototypes.distances(values) if prototypes else np.full(shares.shape, np.inf)
            for prototypes in (self.prototypes(0), self.prototypes(1))
        )
        influence = (
            ((FADE_END - np.minimum(to_land, to_water)) / (FADE_END - FADE_START))
            .clip(0, 1)
            .astype(np.float32)
        )
        label = (to_water < to_land).astype(np.float32)
        return np.where(influence > 0.5, label, shares + influence * (label - shares)), influence

    @property
    def pool(self) -> Shares:
        """The labelled pixels as samples for the fit. In a large scene, they may lie in no patch."""
        return Shares(
            self.samples.values,
            self.wet.astype(np.float32),
            np.full(len(self.wet), LABEL_WEIGHT * PIXEL_WEIGHT),
        )
