"""A run's maps, whose dates are checked against each other once, and only if a step needs that."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from landclass.batch.ledger import Ledger
from landclass.batch.resume_key import fingerprint, input_stamps
from landclass.io.files import write_text
from landclass.maps.map import Map
from landclass.reports.map_totals import MapTotals
from landclass.timeseries.check import DateCheck, is_checked_in_mosaic


@dataclass
class RunMaps:
    maps: Sequence[Map]
    ledger: Ledger
    threads: int | None
    # For the report, if this run has just written the mosaic.
    mosaic_totals: MapTotals | None = None

    @cached_property
    def check(self) -> DateCheck:
        """The check of dates. It is saved, since a new threshold or a new table does not change it."""
        path = self.ledger.home / "doubts"
        key = fingerprint("patches", input_stamps(*(source.path for source in self.maps)))
        with suppress(OSError, ValueError, KeyError, TypeError):
            return DateCheck.from_json(json.loads(path.read_text())[key], self.maps)
        check = DateCheck.of(self.maps, self.threads)
        write_text(path, json.dumps({key: check.to_json()}))
        return check

    @property
    def mosaic_check(self) -> DateCheck:
        return self.check if is_checked_in_mosaic(self.maps) else DateCheck()

    def digests_of(self, maps: Sequence[Map]) -> list[list[int]]:
        """Returns numbers that change when a new date hides other ground of these maps."""
        return [self.mosaic_check.digest(source) for source in maps]
