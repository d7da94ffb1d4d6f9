"""A model as a function from a tile to stored pixels. Files and lazy arrays both go through it."""

from functools import cached_property
from typing import Any

import numpy as np

from landclass.agf import kernel
from landclass.agf.novelty import Novelty
from landclass.agf.shortlists import ShortlistKernel, gather, scatter
from landclass.agf.types import Borders, Metric
from landclass.errors import InputError
from landclass.maps import codes
from landclass.maps.kinds import KINDS
from landclass.maps.options import MapOptions
from landclass.model.classes import WATER
from landclass.model.cloud_masks import cloud_mask_of
from landclass.model.trained import Model, model_file_of
from landclass.network.cloud_mask import CloudMask
from landclass.network.water_tie import WaterTie
from landclass.scenes.quality import CLEAR, OBSCURED, SHADOW
from landclass.scenes.scene import Tile
from landclass.terrain.codes import is_steep_or_shaded
from landclass.terrain.water_odds import apply_terrain_prior
from landclass.text import normalise_label

# With two classes, this many pixels are classified in one call, so that they are still in cache when rounded.
SPAN_PIXELS = 2**17
# This many are sorted by their spectra at a time.
SORTED_PIXELS = 2**20
# The highest novelty that is stored, which int16 can hold in its steps of 0.01.
MAX_NOVELTY = 300
# Shadow with a higher R towards water would add to the expected area, and flood at a low threshold.
MAX_R_IN_SHADOW = -0.8


def _apply_terrain(scores: np.ndarray, terrain_codes: np.ndarray, water: int) -> None:
    """Lowers the probability of the class at index `water`, in place, on steep or shaded ground.

    `scores` is one row of R, or a row for each class.
    """
    if len(scores) == 1:
        return apply_terrain_prior(scores[0], terrain_codes, 1 if water else -1)
    pixels = np.flatnonzero(is_steep_or_shaded(terrain_codes))
    r = 2 * scores[water, pixels] - 1
    apply_terrain_prior(r, terrain_codes[pixels], 1)
    # The other classes share what water loses. They are kept above 0, so that there is a sum to divide by.
    wet, others = (1 + r) / 2, np.maximum(scores[:, pixels], 1e-20)
    others[water] = 0
    scores[:, pixels] = others / others.sum(axis=0) * (1 - wet)
    scores[water, pixels] = wet


def _is_water(scores: np.ndarray, water: int) -> np.ndarray:
    """Returns where the class at index `water` wins."""
    return (scores[0] > 0) == bool(water) if len(scores) == 1 else scores.argmax(axis=0) == water


def _mask_misreadings(tile: Tile, span: slice, scores: np.ndarray, water: int) -> None:
    """Masks, in the tile's reasons, veiled water that is read as land, and shadow that is read as water.

    A model is seldom shown either, and so cannot be trusted there.
    """
    reason = tile.reason.ravel()[span]
    if tile.veiled is not None:
        veiled = np.flatnonzero(tile.veiled.ravel()[span] & (reason == CLEAR))
        reason[veiled[~_is_water(scores[:, veiled], water)]] = OBSCURED
    if tile.shadow is not None:
        shaded = np.flatnonzero(tile.shadow.ravel()[span] & (reason == CLEAR))
        if len(scores) == 1:
            reads_wet = scores[0, shaded] * (1 if water else -1) > MAX_R_IN_SHADOW
        else:
            reads_wet = _is_water(scores[:, shaded], water)
        reason[shaded[reads_wet]] = SHADOW


class Predictor:
    """Classifies tiles with one model. `kinds` are the rasters that it gives."""

    def __init__(self, model: Model, options: MapOptions) -> None:
        self.model, self.options, self.file = model, options, model_file_of(model)
        self.kinds = options.kinds(len(model.classes))
        # Terrain, haze and shadow act only on a class of this very name. A wider rule would change the R of
        # stored models.
        names = [normalise_label(name) for name in model.classes]
        self.water = names.index(WATER) if WATER in names else None
        self.direct = (options.method or self.file.method) == "direct"
        if not self.direct and not self.file.borders:
            raise InputError(
                "This model was trained with --method direct and has no borders. Train it again without."
            )
        scaling, novelty = self.file.scaling, self.file.novelty
        floor = None if scaling.floor is None else np.array(scaling.floor)
        self.metric = Metric(scaling.metric, np.array(scaling.centre), np.array(scaling.matrix), floor)
        self.novelty = Novelty(np.array(novelty.prototypes), np.array(novelty.reach))

    def __dask_tokenize__(self) -> tuple[str, MapOptions]:
        return self.model.hash, self.options

    def __reduce__(self) -> tuple[Any, ...]:
        return Predictor, (self.model, self.options)

    @cached_property
    def cloud_mask(self) -> CloudMask | None:
        stored = self.file.screen
        return cloud_mask_of(stored, self.file.bands, self.file.classes) if stored else None

    @cached_property
    def _kernel(self) -> kernel.BorderKernel:
        borders = [Borders(np.array(pair.points), np.array(pair.gradients)) for pair in self.file.borders]
        classes = len(self.file.classes) or 2
        if ShortlistKernel.suits(self.metric, borders):
            return ShortlistKernel(self.metric, borders, classes, np.array(self.file.samples.values))
        return kernel.BorderKernel(self.metric, borders, classes)

    @cached_property
    def _filter(self) -> Any:
        from landclass.agf.filter import Filter
        from landclass.agf.shares import Shares

        samples, mixture, parameters = self.file.samples, self.file.mixture, self.file.parameters
        votes = (
            Shares(*map(np.array, (mixture.values, mixture.shares, mixture.weights))).votes
            if mixture
            else np.array(samples.labels)
        )
        points = self.metric(np.array((mixture or samples).values, np.float32))
        return Filter(points, votes, np.array(parameters.class_weights), parameters.wc, parameters.k)

    @cached_property
    def _ladder(self) -> Any:
        """Turns the scores of a model of a measurement into a value and its error."""
        from landclass.agf.continuum import Ladder

        assert self.file.continuum
        parts = self.file.continuum.model_dump(exclude={"quantity"})
        return Ladder(np.array(parts.pop("levels")), **parts)

    def __call__(self, tile: Tile) -> dict[str, np.ndarray]:
        """Returns the tile's stored pixels by kind. It may add to the tile's reasons for masking."""
        if not self.direct and not tile.tie and isinstance(self._kernel, ShortlistKernel):
            by_kind = self._classify_sorted(tile, self._kernel)
        else:
            by_kind = self._classify(tile)
        if self.options.novelty:
            novelty = self.novelty(tile.values().reshape(len(tile.counts), -1)).reshape(tile.reason.shape)
            # `quantise` is the faster way to store it, but works in R's steps.
            ratio = KINDS["novelty"].scale * codes.STEPS
            by_kind["novelty"] = codes.quantise(
                np.minimum(novelty, MAX_NOVELTY) / ratio, tile.reason != CLEAR
            )
        return {kind: by_kind[kind] for kind in self.kinds}

    def _classify_sorted(self, tile: Tile, sorter: ShortlistKernel) -> dict[str, np.ndarray]:
        """Classifies the clear pixels in an order that brings like spectra together, as that kernel needs."""
        counts, reason = tile.counts.reshape(len(tile.counts), -1), tile.reason.ravel()
        by_kind: dict[str, np.ndarray] = {}
        for start in range(0, reason.size, SORTED_PIXELS):
            order = sorter.order(counts, tile.scale, tile.offset, reason, slice(start, start + SORTED_PIXELS))
            sorted_counts = np.empty((len(counts), len(order)), counts.dtype)
            gather(counts, order, sorted_counts)
            layers: dict[str, Any] = {
                name: layer.take(order)[None]
                for name in ("terrain_codes", "veiled", "shadow")
                if (layer := getattr(tile, name)) is not None
            }
            all_clear = np.zeros((1, len(order)), np.uint8)
            one_row = Tile(sorted_counts[:, None], tile.scale, tile.offset, all_clear, **layers)
            for kind, pixels in self._classify(one_row).items():
                if kind not in self.kinds:
                    continue
                if kind not in by_kind:
                    by_kind[kind] = np.full((*pixels.shape[:-2], *tile.reason.shape), KINDS[kind].blank)
                bands = by_kind[kind].reshape(-1, reason.size)
                scatter(pixels.reshape(len(bands), len(order)), order, bands)
            if one_row.reason.any():
                reason[order] = one_row.reason[0]
        return by_kind

    def _spans(self, pixels: int) -> list[slice]:
        """Returns the runs of a tile's pixels that are classified in one call."""
        # More classes give more results for each pixel, and so get a shorter span.
        runs = SPAN_PIXELS // len(self.file.parameters.class_weights) * 2 // kernel.RUN
        step = max(runs, 1) * kernel.RUN
        return [slice(start, start + step) for start in range(0, pixels, step)]

    def _scores(self, tile: Tile, span: slice) -> np.ndarray:
        return self._by_filter(tile, span) if self.direct else self._by_borders(tile, span)

    def _tied_r(self, tile: Tile, tie: WaterTie) -> np.ndarray:
        """Returns the tile's R as (1, pixel), after the tie. That needs the R of whole blocks."""
        blocks = Tile(tie.blocks.counts, tile.scale, tile.offset, tie.blocks.skip)
        r = np.empty(blocks.reason.size, np.float32)
        for span in self._spans(r.size):
            r[span] = self._scores(blocks, span)[0]
        return tie.apply(r.reshape(blocks.reason.shape)).reshape(1, -1)

    def _classify(self, tile: Tile) -> dict[str, np.ndarray]:
        classes, reason = len(self.file.classes), tile.reason.ravel()
        stored = np.empty((codes.score_bands(classes), reason.size), np.int16 if classes else np.float32)
        tied_r = self._tied_r(tile, tile.tie) if tile.tie else None
        for span in self._spans(reason.size):
            if reason[span].all():
                stored[:, span] = codes.NODATA if classes else np.nan
                continue
            scores = self._scores(tile, span) if tied_r is None else tied_r[:, span]
            if self.water is not None:
                _mask_misreadings(tile, span, scores, self.water)
                if tile.terrain_codes is not None:
                    _apply_terrain(scores, tile.terrain_codes.ravel()[span], self.water)
            masked = reason[span] != CLEAR
            stored[:, span] = codes.quantise(scores, masked) if classes else np.where(masked, np.nan, scores)
        return self._kinds_from_scores(stored.reshape(len(stored), *tile.reason.shape))

    def _by_borders(self, tile: Tile, span: slice) -> np.ndarray:
        """Returns (band, pixel) scores from the nearest border points, which is the fast method."""
        mode = {0: kernel.LOGITS, 2: kernel.R}.get(len(self.file.classes), kernel.PROBABILITIES)
        counts = tile.counts.reshape(len(tile.counts), -1)
        scores = self._kernel.run(mode, counts, tile.scale, tile.offset, tile.reason.ravel(), span)
        return scores if self.file.classes else np.array(self._ladder.from_logits(scores.T))

    def _by_filter(self, tile: Tile, span: slice) -> np.ndarray:
        """Returns (band, pixel) scores from the training samples themselves, which is the direct method."""
        clear = tile.reason.ravel()[span] == CLEAR
        spectra = tile.counts.reshape(len(tile.counts), -1)[:, span][:, clear].T * tile.scale + tile.offset
        of_clear = self._filter.probabilities(self.metric(spectra))
        if not self.file.classes:
            of_clear = np.column_stack(self._ladder.from_ranges(of_clear))
        elif len(self.file.classes) == 2:
            of_clear = of_clear[:, 1:] - of_clear[:, :1]
        scores = np.zeros((of_clear.shape[1], len(clear)))
        scores[:, clear] = of_clear.T
        return scores

    def _kinds_from_scores(self, stored: np.ndarray) -> dict[str, np.ndarray]:
        if not self.file.classes:
            return {"value": stored}
        if len(self.file.classes) > 2:
            winner, margin = codes.winner_and_margin(stored)
            return {"class": winner, "R": margin, "probability": stored}
        r = stored[0]
        by_kind = {"class": codes.classes_from_r(r, self.options.threshold or 0), "R": r}
        if self.options.probabilities:
            positive = (codes.STEPS + r) // 2
            by_kind["probability"] = np.where(
                stored == codes.NODATA, stored, [codes.STEPS - positive, positive]
            )
        return by_kind
