"""Decides the pixels of a mosaic that several maps cover."""

import numpy as np

from landclass.maps import codes

# The odds are infinite at R = 1, so a threshold is kept one stored step inside.
MAX_THRESHOLD = 0.9999


class Overlaps:
    """Combines the stored scores of maps in one tile by a rule. Maps must be added oldest first.

    The scores are R of two classes, a band for each of many, or a value and its error. The dates of one
    pixel mostly share their error, so the mean of values takes the mean of their errors.
    """

    def __init__(self, rule: str, classes: int, shape: tuple[int, int]) -> None:
        self.rule, self.classes, self.nodata = rule, classes, codes.NODATA if classes else np.nan
        self.scores = np.zeros((codes.score_bands(classes), *shape), np.int32 if classes else float)
        # How many maps saw each pixel.
        self.looks = np.zeros(shape, np.uint16)
        self.confidence = np.full(shape if rule == "confident" else 0, -np.inf, np.float32)

    def _confidence(self, scores: np.ndarray) -> np.ndarray:
        """Returns a number that is higher where a map is surer."""
        if self.classes > 2:
            _, margin = codes.winner_and_margin(scores)
            return margin
        return np.abs(scores[0]) if self.classes else -scores[1]

    def add(self, place: tuple[slice, slice], scores: np.ndarray) -> None:
        """Adds one map's scores, which cover that `place` in the tile."""
        if self.rule == "mean" and self.classes:
            from landclass.maps.mosaic_kernels import add_seen

            contiguous = np.require(scores, np.int16, ["C", "W"])
            return add_seen(contiguous, place[0].start, place[1].start, self.scores, self.looks)
        valid = scores[0] != codes.NODATA if self.classes else np.isfinite(scores[0])
        self.looks[place] += valid
        if self.rule == "mean":
            self.scores[:, *place] += np.where(valid, scores, 0)
            return
        if self.rule == "confident":
            confidence = self._confidence(scores)
            valid &= confidence >= self.confidence[place]
            np.copyto(self.confidence[place], confidence, where=valid)
        np.copyto(self.scores[:, *place], scores, where=valid)

    def result(self) -> np.ndarray:
        """Returns the combined scores as they are stored."""
        if self.rule == "mean" and self.classes:
            from landclass.maps.mosaic_kernels import stored_means

            return stored_means(self.scores, self.looks)
        scores = self.scores / self.looks.clip(1) if self.rule == "mean" else self.scores
        result = scores.astype(np.int16 if self.classes else np.float32)
        np.copyto(result, self.nodata, where=self.looks == 0)
        return result


def votes(winner: np.ndarray, margin: np.ndarray, classes: int) -> np.ndarray:
    """Returns scores for a map without probabilities: its winner gets its margin, or 1 if that is 0."""
    scores = (np.arange(1, classes + 1)[:, None, None] == winner) * np.maximum(margin, 1)
    return np.where(winner == 0, np.int16(codes.NODATA), scores)


def shift_r(stored: np.ndarray, old_threshold: float, new_threshold: float) -> np.ndarray:
    """Returns R with its odds multiplied so that the old threshold lands on the new. No class changes."""
    old, new = np.clip([old_threshold, new_threshold], -MAX_THRESHOLD, MAX_THRESHOLD)
    # R is the tanh of half the log odds, so this is the rule for the tanh of a sum.
    shift = (new - old) / (1 - new * old)
    r = stored.clip(-codes.STEPS) / codes.STEPS
    shifted = codes.quantise((r + shift) / (1 + shift * r), stored == codes.NODATA)
    # Rounding must not carry a pixel across the threshold.
    is_positive, cutoff = stored > codes.cutoff(old_threshold), codes.cutoff(new_threshold)
    return np.where(is_positive, np.maximum(shifted, cutoff + 1), np.minimum(shifted, cutoff))
