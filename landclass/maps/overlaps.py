"""Settling the pixels that several maps cover. Maps are added oldest first."""

import numpy as np

from landclass.maps import codes

RULES = ("mean", "confident", "latest")


class Overlaps:
    """Combines stored (band, row, column) scores: R for two classes, otherwise one band a class."""

    def __init__(self, rule: str, bands: int, shape: tuple[int, int]) -> None:
        self.rule = rule
        self.scores = np.zeros((bands, *shape), np.int32)
        self.looks = np.zeros(shape, np.uint16)
        self.confidence = np.zeros(shape, np.int16)

    def add(self, place: tuple[slice, slice], scores: np.ndarray) -> None:
        valid = scores[0] != codes.NODATA
        self.looks[place] += valid
        if self.rule == "mean":
            self.scores[:, *place] += scores * valid
            return
        if self.rule == "confident":
            confidence = np.abs(scores[0]) if len(scores) == 1 else codes.winner_and_margin(scores)[1]
            valid &= confidence >= self.confidence[place]
            np.copyto(self.confidence[place], confidence, where=valid)
        np.copyto(self.scores[:, *place], scores, where=valid)

    def result(self) -> np.ndarray:
        scores = (
            np.rint(self.scores / self.looks.clip(1))
            if self.rule == "mean" and self.looks.max() > 1
            else self.scores
        )
        result = scores.astype(np.int16)
        np.copyto(result, codes.NODATA, where=self.looks == 0)
        return result


def votes(winner: np.ndarray, margin: np.ndarray, classes: int) -> np.ndarray:
    """Scores for a map without probabilities: its winner gets its margin, or 1 if that is 0."""
    scores = (np.arange(1, classes + 1)[:, None, None] == winner) * np.maximum(margin, 1)
    return np.where(winner == 0, np.int16(codes.NODATA), scores)


def shift_r(stored: np.ndarray, own: float, shared: float) -> np.ndarray:
    """Multiplies the odds so that the map's own threshold lands on the mosaic's. No pixel changes class."""
    before, after = np.clip([own, shared], -0.9999, 0.9999)
    tilt, r = (after - before) / (1 - after * before), stored.clip(-codes.STEPS) / codes.STEPS
    moved, edge = codes.quantise((r + tilt) / (1 + tilt * r), stored == codes.NODATA), codes.cutoff(shared)
    return np.where(stored > codes.cutoff(own), np.maximum(moved, edge + 1), np.minimum(moved, edge))
