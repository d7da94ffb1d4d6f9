"""A stored series, cut to what a report can chart."""

import io

import pandas

from landclass import limits
from landclass.errors import InputError
from landclass.files import PathLike, decode, read_bytes

MOST_ZONES = 8
AREAS = ["observed_km2", "estimated_km2", "low_km2", "high_km2"]


def read_series(source: PathLike | pandas.DataFrame) -> pandas.DataFrame:
    try:
        if not isinstance(source, pandas.DataFrame):
            text = io.StringIO(decode(read_bytes(source, limits.TEXT_BYTES), source))
            source = pandas.read_csv(
                text, dtype={"zone": str}, keep_default_na=False, na_values=dict.fromkeys(AREAS, "")
            )
        table = source[["zone", "date", *AREAS]].astype(dict.fromkeys(AREAS, float))
        # A spreadsheet leaves rows of bare commas.
        if len(table := table[table["date"] != ""]):
            return table.assign(date=pandas.to_datetime(table["date"], format="ISO8601")).sort_values("date")
    except InputError:
        raise
    except (ValueError, KeyError):
        pass
    raise InputError("The series is not as 'landclass series' writes it. Give its CSV, unchanged.")


def largest_zones(table: pandas.DataFrame) -> pandas.DataFrame:
    sizes = table.groupby("zone")["observed_km2"].max().nlargest(MOST_ZONES)
    return pandas.concat([table[table["zone"] == zone] for zone in sizes.index])
