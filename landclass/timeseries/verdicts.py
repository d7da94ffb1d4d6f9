"""Decides which readings of a batch of basins stand, and which count as hidden.

1. Ground that is flagged as snow or ice is hidden, if dates without snow show water there.
2. Where the land round it was poorly seen, a basin is hidden unless its lasting water still reads as water.
3. Each basin gets one level on each date, and each patch that contradicts it is weighed. Extra water stands
   if it was seen well, since a clear view seldom invents water. Missing water must also be sure and last,
   since a cloud that is too small to show on the land often hides some.
4. If much else misfits, the date is doubtful, and its shore is taken from the level.

Where there is no level, as on a river that moves, a patch is only lost if no other date shows it and it was
poorly seen.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from landclass.compute.jit import kernel
from landclass.maps.codes import NODATA, STEPS
from landclass.timeseries.basins import APART, CORED
from landclass.timeseries.level import Levels, Votes, contradictions, fit_levels, measure_fit
from landclass.timeseries.parameters import Parameters
from landclass.timeseries.pixel_batch import Patches, PixelBatch
from landclass.timeseries.visibility import POOR, SNOWY, WELL

# What becomes of a reading. UNCONFIRMED is a loss of water that stands, though nothing shows that it was
# seen. The two after it replace a doubtful date's reading in an estimate. From ICE on, it counts as hidden.
STANDS, UNCONFIRMED, LEVEL_DRY, LEVEL_WET, ICE, POORLY_SEEN, MISSING, EXTRA = VERDICTS = range(8)
# How a reading differs from nearly all the other dates.
RARE_LOSS, RARE_GAIN = 1, 2
# What `_count_changes` adds up. Pixels: of lasting water, of rare losses, of those that are sure land, and of
# other usual water that reads dry. Sides of wet pixels: those that face a dry one, or a rare loss.
LASTING, NEWLY_BARED, SURELY_BARED, BARED_AGAIN, WATERLINE, NEW_WATERLINE = CHANGES = range(6)


@kernel
def _find_rare(r: np.ndarray, views: np.ndarray, sure: float, usual: np.ndarray, rare: np.ndarray) -> None:
    """Fills in each pixel's mean wet share, and its rare readings. Poorly seen dates set no example."""
    for pixel in range(len(r)):
        total, count = 0.0, 0
        for date in range(r.shape[1]):
            counts = r[pixel, date] != NODATA and not views[pixel, date] & POOR
            total += counts * (STEPS + r[pixel, date]) / (2 * STEPS)
            count += counts
        usual[pixel] = total / count
        for date in range(r.shape[1]):
            stored, counted = r[pixel, date], not views[pixel, date] & POOR
            if stored != NODATA and count > counted:
                others = (total - counted * (STEPS + stored) / (2 * STEPS)) / (count - counted)
                if stored <= 0 and others >= sure:
                    rare[pixel, date] = RARE_LOSS
                elif stored > 0 and others <= 1 - sure:
                    rare[pixel, date] = RARE_GAIN


@kernel
def _count_changes(
    r: np.ndarray,
    rare: np.ndarray,
    usual: np.ndarray,
    sure: float,
    basins: np.ndarray,
    neighbours: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Adds to (basin, total, date) `totals`. A neighbour that is not listed is dry on every date."""
    for pixel in range(len(r)):
        basin = basins[pixel]
        for date in range(r.shape[1]):
            is_dry, is_rare_loss = NODATA < r[pixel, date] <= 0, rare[pixel, date] == RARE_LOSS
            totals[basin, LASTING, date] += is_rare_loss | ((usual[pixel] >= sure) & (r[pixel, date] > 0))
            totals[basin, NEWLY_BARED, date] += is_rare_loss
            totals[basin, SURELY_BARED, date] += is_rare_loss & (r[pixel, date] <= (1 - 2 * sure) * STEPS)
            totals[basin, BARED_AGAIN, date] += is_dry & (usual[pixel] > 0.5) & (not is_rare_loss)
        for other in neighbours[pixel, :4]:
            for date in range(r.shape[1]):
                wet = r[pixel, date] > 0
                totals[basin, WATERLINE, date] += wet & ((other < 0) | (NODATA < r[other, date] <= 0))
                totals[basin, NEW_WATERLINE, date] += wet & (other >= 0) & (rare[other, date] == RARE_LOSS)


@dataclass
class Judge:
    """Judges one batch. All arrays but `kinds` are by (pixel, date), and `r` loses what is hidden."""

    batch: PixelBatch
    r: np.ndarray
    # The flags of `visibility`.
    views: np.ndarray
    # Each basin's kind, as `basins` names them.
    kinds: np.ndarray
    # Takes a date, rows and columns, and returns the share of masked cloud within reach of those pixels.
    cloud_near: Callable[[int, np.ndarray, np.ndarray], np.ndarray]
    reach_pixels: int
    parameters: Parameters

    def __call__(self) -> np.ndarray:
        """Returns the verdicts."""
        self.verdicts = np.zeros(self.r.shape, np.uint8)
        self._hide_ice()
        self._compare_dates()
        if self._hide_poorly_seen():
            self._compare_dates()
        batch = self.batch
        changes = np.zeros((batch.basin_count, len(CHANGES), batch.dates), np.int32)
        _count_changes(
            self.r, self.rare, self.usual, self.parameters.sure, batch.basins, batch.neighbours, changes
        )
        levels = self._first_levels(changes)
        usual_misfit, has_dates = self._usual_misfit(levels)
        # A few stray wet pixels make no waterline.
        has_waterline = changes[:, WATERLINE] > 0
        has_waterline &= changes[:, NEWLY_BARED] <= self.parameters.sure * changes[:, LASTING]
        # By (basin, date): a basin that enough dates know shows next to no water.
        self.has_vanished = has_dates[:, None] & ~has_waterline
        is_ordered = (self.kinds == CORED) & has_dates & (usual_misfit <= 2 * self.parameters.most_misfit)
        has_level = is_ordered[:, None] & has_waterline
        self._judge_by_level(levels, has_level, usual_misfit)
        self._judge_rare(has_level, has_dates)
        return self.verdicts

    def _shares(self, readings: np.ndarray) -> np.ndarray:
        return (STEPS + self.r.ravel()[readings].astype(float)) / (2 * STEPS)

    def _flagged(self, view: int) -> np.ndarray:
        """Returns the readings that were seen and have this flag."""
        readings = np.flatnonzero(self.views & view)
        return readings[self.r.ravel()[readings] != NODATA]

    def _hide(self, readings: np.ndarray, verdict: int) -> None:
        seen = readings[self.r.ravel()[readings] != NODATA]
        self.verdicts.ravel()[seen] = verdict
        self.r.ravel()[seen] = NODATA

    def _hide_with_fringe(self, readings: np.ndarray, verdict: int) -> None:
        """Hides them and two pixels round them, which the edge of a cloud or a shadow dims."""
        self._hide(self.batch.widened(self.batch.widened(readings)), verdict)

    def _compare_dates(self) -> None:
        self.usual, self.rare = np.empty(len(self.r)), np.zeros(self.r.shape, np.uint8)
        _find_rare(self.r, self.views, self.parameters.sure, self.usual, self.rare)

    def _hide_ice(self) -> None:
        snowy = self._flagged(SNOWY)
        if not len(snowy):
            return
        without_snow = (self.r != NODATA) & (self.views & SNOWY == 0)
        wet_dates = (without_snow & (self.r > 0)).sum(axis=1)
        is_water = wet_dates > (1 - self.parameters.sure) * without_snow.sum(axis=1)
        is_water |= (is_water[self.batch.neighbours] & (self.batch.neighbours >= 0)).any(axis=1)
        frozen = is_water[snowy // self.batch.dates] & (self._shares(snowy) < self.parameters.sure)
        self._hide(snowy[frozen], ICE)

    def _hide_poorly_seen(self) -> bool:
        """Returns True if any reading was hidden.

        Snow or a harvest can change the land under a clear sky, so water that still reads as water
        overrules it. A basin with no lasting water there is trusted if most of it was seen well.
        """
        batch, poor = self.batch, self._flagged(POOR)
        if not len(poor):
            return False
        lasting = poor[self.usual[poor // batch.dates] >= self.parameters.sure]
        lasting_count = batch.by_basin(lasting)
        least_water = (1 - self.parameters.share_tolerance) * lasting_count
        reads_as_water = batch.by_basin(lasting, self._shares(lasting)) >= least_water
        seen_count = np.add.reduceat(self.r != NODATA, batch.starts[:-1], dtype=np.int32)
        is_mostly_poor = 2 * batch.by_basin(poor) >= seen_count
        is_trusted = np.where(lasting_count > 0, reads_as_water, ~is_mostly_poor)
        lost = poor[~batch.of_basin(is_trusted, poor)]
        self._hide(lost, POORLY_SEEN)
        # The gaps in such a sky are not to be trusted either.
        self._hide(np.flatnonzero((is_mostly_poor & ~is_trusted)[batch.basins]), POORLY_SEEN)
        return len(lost) > 0

    def _first_levels(self, changes: np.ndarray) -> Levels:
        """Fits the levels, in which lasting water that reads dry has a say only at a record low.

        Cloud on a lake would pass for one. But a true record moves most of the waterline and leaves sure
        land, or else it bares little beyond the ground that other dates bare too.
        """
        bared = changes[:, NEWLY_BARED]
        lost_share = bared / changes[:, LASTING].clip(1)
        is_record = 2 * changes[:, NEW_WATERLINE] >= changes[:, WATERLINE]
        is_record &= 2 * changes[:, SURELY_BARED] >= bared
        is_record |= (bared <= changes[:, BARED_AGAIN]) & (lost_share <= self.parameters.share_tolerance)
        losses = np.flatnonzero(self.rare == RARE_LOSS)
        voters = self._without(losses[~self.batch.of_basin(is_record, losses)])
        return fit_levels(self.batch, Votes(voters, self.views, lost_share * ~is_record), self.parameters)

    def _usual_misfit(self, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
        """Returns each basin's median misfit, and whether enough dates saw it to tell."""
        fit = measure_fit(self.batch, self.r, levels)
        is_counted = fit.seen_share >= self.parameters.least_shore
        in_order = np.sort(np.where(is_counted, fit.misfit, np.inf), axis=1)
        counts = is_counted.sum(axis=1)
        median = in_order[np.arange(len(counts)), (counts - 1) // 2]
        return median, counts >= self.parameters.fewest_dates

    def _is_suspect(self, patches: Patches, is_excused: np.ndarray) -> np.ndarray:
        """Returns for each reading whether its patch was poorly seen, or may be a cloud's edge or shadow.

        Floods come with cloud, so it is not blamed for a patch that is larger than itself, or is excused.
        """
        batch, readings = self.batch, patches.readings
        pixels, dates = np.divmod(readings, batch.dates)
        views = self.views.ravel()[readings]
        cloud_share = np.zeros(len(readings))
        for date in np.unique(dates[~is_excused]).tolist():
            asked = np.flatnonzero(~is_excused & (dates == date))
            cloud_share[asked] = self.cloud_near(
                date, batch.rows[pixels[asked]], batch.columns[pixels[asked]]
            )
        cloud_pixels = patches.share(cloud_share) * (patches.sizes() + (2 * self.reach_pixels + 1) ** 2)
        # With no waterline left, only the land can speak for a loss, however large it is.
        has_no_witness = batch.of_basin(self.has_vanished, readings) & ~self._is_plain(patches)
        could_be_cloud = (patches.sizes() <= cloud_pixels) | has_no_witness
        return patches.mostly(views & POOR > 0) | (patches.mostly(cloud_share > 0) & could_be_cloud)

    def _next_seen(self, readings: np.ndarray, step: int) -> np.ndarray:
        """Returns each pixel's reading on the next date, that way in time, that saw it; or -1."""
        following, dates = readings.copy(), readings % self.batch.dates
        waiting = np.arange(len(readings))
        while len(waiting):
            following[waiting] += step
            dates[waiting] += step
            is_beyond = (dates[waiting] < 0) | (dates[waiting] == self.batch.dates)
            following[waiting[is_beyond]] = -1
            waiting = waiting[~is_beyond]
            waiting = waiting[self.r.ravel()[following[waiting]] == NODATA]
        return following

    def _loss_lasts(self, losses: Patches, levels: Levels | None = None) -> np.ndarray:
        """Returns for each reading whether the date before or after leaves its patch dry too.

        Ground that is dry there because the level is low says nothing. A first or last date is believed if
        it was seen well.
        """
        readings, lasts = losses.readings, np.zeros(len(losses.readings), bool)
        was_seen_well = losses.mostly(self.views.ravel()[readings] & WELL > 0)
        for step in (-1, 1):
            other = self._next_seen(readings, step)
            tells = other >= 0
            if levels:
                tells &= levels.frequency[readings // self.batch.dates] >= self.batch.of_basin(
                    levels.level, other
                )
            is_dry = self._shares(other) <= 1 - self.parameters.sure
            is_back = losses.share(tells & ~is_dry) > losses.share(tells & is_dry)
            lasts |= np.where(losses.mostly(other < 0), was_seen_well, ~is_back)
        return lasts

    def _without(self, readings: np.ndarray) -> np.ndarray:
        """Returns a copy of `r` in which these readings are NODATA."""
        r = self.r.copy()
        r.ravel()[readings] = NODATA
        return r

    def _stands(self, patches: Patches, is_extra: np.ndarray, levels: Levels) -> np.ndarray:
        """Returns which readings of the patches that contradict their level are real all the same."""
        batch, readings = self.batch, patches.readings
        is_real = is_extra | patches.mostly(self._shares(readings) <= 1 - self.parameters.sure)
        is_real[is_real] = ~self._is_suspect(patches.part(is_real), np.zeros(is_real.sum(), bool))
        # A low sun casts many shadows at once, and the land does not show the narrow ones.
        shadows, floods = (batch.by_basin(readings[is_extra & kind]) for kind in (~is_real, is_real))
        is_among_shadows = batch.of_basin(shadows > floods, readings)
        return is_real & np.where(is_extra, ~is_among_shadows, self._loss_lasts(patches, levels))

    def _judge_by_level(self, levels: Levels, has_level: np.ndarray, usual_misfit: np.ndarray) -> None:
        batch, parameters = self.batch, self.parameters
        marked = contradictions(batch, self.r, levels, parameters.share_tolerance)
        patches = batch.patches(marked & has_level[batch.basins])
        readings = patches.readings
        above_level = batch.of_basin(levels.level, readings) - levels.frequency[readings // batch.dates]
        is_extra = patches.mostly(above_level > 0)
        stands = self._stands(patches, is_extra, levels)

        # What stands is real, and so no misfit.
        standing = batch.widened(readings[stands])
        misfit = measure_fit(batch, self._without(standing), levels).misfit
        is_doubtful = has_level & (misfit > usual_misfit[:, None] + parameters.most_misfit)

        # On a flat shore the order is rough, so a good date loses only patches that lie far from its level.
        is_far = (np.abs(above_level) > parameters.share_tolerance) | (self.rare.ravel()[readings] > 0)
        is_outvoted = ~stands & (batch.of_basin(is_doubtful, readings) | patches.mostly(is_far))
        self._hide_with_fringe(readings[is_outvoted & ~is_extra], MISSING)
        self._hide_with_fringe(readings[is_outvoted & is_extra], EXTRA)
        if is_doubtful.any():
            self._replace_by_level(self._without(standing), is_doubtful, usual_misfit)

    def _replace_by_level(
        self, voters: np.ndarray, is_doubtful: np.ndarray, usual_misfit: np.ndarray
    ) -> None:
        """Fits the levels again without what was outvoted, and gives their answer for the doubtful dates."""
        batch = self.batch
        levels = fit_levels(batch, Votes(voters, self.views, np.zeros(is_doubtful.shape)), self.parameters)
        # Readings that are now as good as any other date's are finer than the level.
        still_misfits = measure_fit(batch, voters, levels).misfit > usual_misfit[:, None]
        replaced = np.flatnonzero((is_doubtful & still_misfits)[batch.basins] & (voters != NODATA))
        is_under = levels.frequency[replaced // batch.dates] >= batch.of_basin(levels.level, replaced)
        self.verdicts.ravel()[replaced] = np.where(is_under, LEVEL_WET, LEVEL_DRY)

    def _is_plain(self, patches: Patches) -> np.ndarray:
        """Returns for each reading whether its patch is mostly sure, and beside land that was seen well."""
        is_sure = abs(self._shares(patches.readings) - 0.5) >= self.parameters.sure - 0.5
        return patches.mostly(is_sure & (self.views.ravel()[patches.readings] & WELL > 0))

    def _judge_rare(self, has_level: np.ndarray, has_dates: np.ndarray) -> None:
        """Judges the patches that no other date shows, where there is no level to judge them by."""
        batch = self.batch
        rare = self.rare * (~has_level[batch.basins] & (self.r != NODATA))
        losses, gains = batch.patches(rare == RARE_LOSS), batch.patches(rare == RARE_GAIN)
        was_seen_well = losses.mostly(self.views.ravel()[losses.readings] & WELL > 0)
        # A river that moves bares new ground on every date, and a flood plain was dry before its flood.
        is_expected = np.where(has_dates[:, None], ~self.has_vanished, self.kinds[:, None] != CORED)
        is_confirmed = was_seen_well | batch.of_basin(is_expected, losses.readings) | self._loss_lasts(losses)
        self.verdicts.ravel()[losses.readings[~is_confirmed]] = UNCONFIRMED
        # A flat shore reads half wet as it falls dry, but an island that does so is a veil.
        around = batch.around(losses.readings)
        is_shore = (around < 0) | (
            (self._shares(around) <= 0.5) & (self.r.ravel()[around] != NODATA) & (rare.ravel()[around] == 0)
        )
        is_veil = losses.mostly(self._shares(losses.readings) > self.parameters.share_tolerance)
        is_veil &= (losses.share(is_shore.any(axis=1)) == 0) | batch.of_basin(
            self.has_vanished, losses.readings
        )
        # The land is too coarse to vouch for a pond that vanishes beside a cloud.
        is_excused = self._is_plain(losses) & ~batch.of_basin(self.has_vanished, losses.readings)
        self._hide_with_fringe(losses.readings[is_veil | self._is_suspect(losses, is_excused)], MISSING)
        joins_lake = self.kinds[batch.basins[gains.readings // batch.dates]] != APART
        is_shadow = self._is_suspect(gains, joins_lake | self._is_plain(gains))
        self._hide_with_fringe(gains.readings[is_shadow], EXTRA)
