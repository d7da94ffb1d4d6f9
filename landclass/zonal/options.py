"""How areas are measured."""

from dataclasses import dataclass
from typing import Any

from landclass.errors import InputError
from landclass.maps.options import check_threshold
from landclass.options import option

# A water body has a core that is wet on at least this share of the dates.
CORE_FREQUENCY = 0.1


@dataclass(frozen=True, kw_only=True)
class AreaOptions:
    """The zones to measure in, the threshold to count by, and whom the CSV is for."""

    zones: Any = option(None, "Polygons, such as districts. Default: the whole map is one zone.", "FILE")
    field: str | None = option(None, "The field that names the zones.", "NAME")
    layer: str | None = option(None, "The layer of the zones, if the file has several.", "NAME")
    threshold: float | None = option(None, "Count pixels above this R. Default: the map's own classes.", "R")
    excel: bool = option(False, "Begin the CSV with the mark that Excel needs to read names in any script.")

    def __post_init__(self) -> None:
        check_threshold(self.threshold)
        if self.zones is None and (self.field or self.layer):
            raise InputError("--field and --layer describe the file of zones. Add --zones.")
