"""Running totals of a map against a reference, so that memory does not grow with the reference."""

from dataclasses import dataclass, field

import numpy as np

from landclass.maps.codes import STEPS

RELIABILITY_BINS = 10


@dataclass
class Agreement:
    """The totals from which every score is found.

    `counts` and `matrix` are confusion matrices, with the map's classes as rows. Everything but `counts` is
    weighted, where the reference is a sample of unequal chances.
    """

    classes: list[str]
    # The reference's field, and the class that each of its labels was counted as.
    label_field: str | None = None
    counted_as: dict[str, str] = field(default_factory=dict)
    left_out: dict[str, int] = field(default_factory=dict)
    # The map's pixels and areas, where the reference is a probability sample whose strata are its classes.
    strata: np.ndarray | None = None
    trained_on_reference: bool = False

    def __post_init__(self) -> None:
        self.counts = np.zeros((len(self.classes),) * 2, np.int64)
        self.matrix = np.zeros(self.counts.shape)
        # Of two classes: the weight of each true class at each stored R.
        self.by_r = np.zeros((2, 2 * STEPS + 1))
        # In each bin of stated probability: the weight, the sum of that probability, and the hits.
        self.reliability = np.zeros((3, RELIABILITY_BINS))
        self.squared_error = 0.0

    def leave_out(self, reason: str, count: int) -> None:
        """Counts reference pixels or features that were not compared, under the reason for it."""
        if count:
            self.left_out[reason] = self.left_out.get(reason, 0) + int(count)

    def add(
        self, mapped: np.ndarray, scores: np.ndarray | None, truth: np.ndarray, weights: np.ndarray
    ) -> None:
        """Adds pixels to the totals. `mapped` counts from 1, with 0 for masked, and `truth` from 0.

        `scores` is (band, pixel) R or probabilities, as they are stored.
        """
        seen = mapped > 0
        self.leave_out("masked in the map", (~seen).sum())
        mapped = mapped[seen].astype(np.int64) - 1
        truth = truth[seen]
        weights = weights[seen]
        cells = mapped * len(self.classes) + truth
        shape = self.counts.shape
        self.counts += np.bincount(cells, minlength=self.counts.size).reshape(shape)
        self.matrix += np.bincount(cells, weights, self.counts.size).reshape(shape)
        if scores is None:
            return
        scores = scores[:, seen].astype(np.int64)
        if len(scores) == 1:
            steps = scores[0] + STEPS
            class_and_step = truth * self.by_r.shape[1] + steps
            self.by_r += np.bincount(class_and_step, weights, self.by_r.size).reshape(2, -1)
            stated = steps / (2 * STEPS)
            hit = truth == 1
            errors = (stated - hit) ** 2
        else:
            stated = scores.max(axis=0) / STEPS
            hit = scores.argmax(axis=0) == truth
            one_hot = np.arange(len(scores))[:, None] == truth
            # A class that only the reference has was given no probability, which is an error of 1.
            errors = ((scores / STEPS - one_hot) ** 2).sum(axis=0) + (truth >= len(scores))
        self.squared_error += float(errors @ weights)
        bins = np.minimum((stated * RELIABILITY_BINS).astype(int), RELIABILITY_BINS - 1)
        self.reliability += [np.bincount(bins, weights * part, RELIABILITY_BINS) for part in (1, stated, hit)]
