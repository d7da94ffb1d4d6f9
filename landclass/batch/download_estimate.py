"""How much a run will fetch, as a dry run estimates it."""

from collections.abc import Sequence
from dataclasses import dataclass

import shapely

from landclass.batch.outcome import MAP, Outcome
from landclass.geo.geometry import parse_footprint
from landclass.geo.grid import LON_LAT
from landclass.scenes.grouping import SceneEntry

# Six bands and two quality layers of 16 bits, at 30 m.
LANDSAT_BYTES_PER_M2 = 8 * 2 / 30**2


@dataclass(frozen=True)
class DownloadEstimate:
    """The "forecast" of a dry run.

    `bytes` is `measured` in the files' headers, or else is the size of their pixels uncompressed.
    """

    scenes: int
    remote_scenes: int
    bytes: int
    measured: bool

    def __str__(self) -> str:
        head = f"{self.scenes:,} scene{'s' * (self.scenes != 1)} to map"
        if not self.remote_scenes:
            return f"{head}, and nothing to fetch."
        size = f"{self.bytes / 1e9:,.1f} GB" if self.bytes >= 1e9 else f"{self.bytes / 1e6:,.1f} MB"
        how = "" if self.measured else ", judging by the area alone"
        return f"{head}. About {size} will be read over the network{how}."


def _square_metres(entry: SceneEntry, area: shapely.Geometry | None) -> float:
    """Returns the area of the scene's footprint that lies in the area of interest, or 0 if unknown."""
    import geopandas

    outline = parse_footprint(entry.footprint)
    shared = outline & area if outline and area else outline or area
    return float(geopandas.GeoSeries([shared], crs=LON_LAT).to_crs("EPSG:6933").area.iloc[0]) if shared else 0


def estimate_download(
    entries: Sequence[SceneEntry], outcomes: Sequence[Outcome], area: shapely.Geometry | None
) -> DownloadEstimate:
    """Returns the estimate, from the mean size of the scenes that were opened, or else from their areas."""
    planned = [
        (entry, outcome.result.remote_bytes)
        for entry, outcome in zip(entries, outcomes, strict=True)
        if outcome.action == MAP
    ]
    remote = [(entry, size) for entry, size in planned if entry.is_remote]
    if sizes := [size for _, size in remote if size is not None]:
        return DownloadEstimate(len(planned), len(remote), round(sum(sizes) / len(sizes) * len(remote)), True)
    uncompressed = sum(_square_metres(entry, area) for entry, _ in remote) * LANDSAT_BYTES_PER_M2
    return DownloadEstimate(len(planned), len(remote), round(uncompressed), not remote)
