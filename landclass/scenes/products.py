"""What Landsat products are called, and what their files hold."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime

from landclass.errors import InputError

SIX_BANDS = ("blue", "green", "red", "nir", "swir1", "swir2")
MSS_BANDS = ("green", "red", "nir07", "nir")
# Other programs' names for the same roles.
ROLE_ALIASES = {"nir08": "nir", "swir16": "swir1", "swir22": "swir2", "nearinfrared": "nir"}


class MissingBandError(InputError):
    """The scene lacks a band that was asked for."""


@dataclass(frozen=True)
class Sensor:
    name: str
    numbers: dict[str, int]
    default_bands: tuple[str, ...]
    top_count: int
    # Solar irradiance in W/m2/um, for metadata without reflectance coefficients. The TM 5 and ETM+
    # rows are those that Collection 1 metadata implies, so that old and new products agree.
    irradiance: dict[str, float]


def _sensor(
    name: str, roles: tuple[str, ...], numbers: tuple[int, ...], irradiance: tuple[float, ...]
) -> Sensor:
    return Sensor(
        name, dict(zip(roles, numbers, strict=True)), roles, 255, dict(zip(roles, irradiance, strict=True))
    )


_TM_NUMBERS, _MSS_IRRADIANCE = (1, 2, 3, 4, 5, 7), (1848, 1588, 1235, 856.6)
_EARLY_MSS = _sensor("MSS", MSS_BANDS, (4, 5, 6, 7), _MSS_IRRADIANCE)
_LATE_MSS = _sensor("MSS", MSS_BANDS, (1, 2, 3, 4), _MSS_IRRADIANCE)
_OLI = Sensor(
    "OLI", {"coastal": 1, **dict(zip(SIX_BANDS, range(2, 8), strict=True)), "cirrus": 9}, SIX_BANDS, 65535, {}
)

# By the product name's letter and satellite. LT08 and LT09 are thermal only, and so absent.
SENSORS = {
    **{("M", satellite): _EARLY_MSS for satellite in (1, 2, 3)},
    **{("M", satellite): _LATE_MSS for satellite in (4, 5)},
    ("T", 4): _sensor("TM", SIX_BANDS, _TM_NUMBERS, (1958, 1826, 1554, 1033, 214.7, 80.70)),
    ("T", 5): _sensor("TM", SIX_BANDS, _TM_NUMBERS, (1958, 1827, 1551, 1036, 214.9, 80.65)),
    ("E", 7): _sensor("ETM+", SIX_BANDS, _TM_NUMBERS, (2036, 1856, 1525, 1071, 221.6, 81.36)),
    **{(letter, satellite): _OLI for letter in "CO" for satellite in (8, 9)},
}


@dataclass(frozen=True)
class Encoding:
    """One way of storing bands. Without a scale, the coefficients come from the metadata."""

    suffix: str
    level: int
    fill: int
    scale: float | None = None
    offset: float = 0.0
    saturated: int | None = None


# In order of preference, for bundles that hold several.
ENCODINGS = (
    Encoding("SR_B{}", 2, 0, 2.75e-5, -0.2),
    Encoding("sr_band{}", 2, -9999, 1e-4, saturated=20000),
    Encoding("toa_band{}", 1, -9999, 1e-4, saturated=20000),
    Encoding("B{}", 1, 0),
    Encoding("band{}", 1, 0),
)
OLDEST_ENCODING = Encoding("B{}0", 1, 0)

RASTER_TYPES = ("tif", "tiff", "img")
METADATA_PARTS = ("mtl.txt", "mtl.xml", "mtl.json")


@dataclass(frozen=True)
class Product:
    id: str
    letter: str
    satellite: int
    acquired: date
    collection: int = 0
    oldest_style: bool = False

    @property
    def encodings(self) -> tuple[Encoding, ...]:
        return (OLDEST_ENCODING,) if self.oldest_style else ENCODINGS


_COLLECTION = re.compile(r"L([COETM])0(\d)_L[12][A-Z]{2}_\d{6}_(\d{8})_\d{8}_0([12])_(?:T1|T2|RT)", re.ASCII)
_PRE_COLLECTION = re.compile(r"L([COETM])(\d)\d{6}(\d{7})[A-Z]{3}\d\d", re.ASCII)
_OLDEST = re.compile(r"L([45]|7[12])(\d{6}_\d{3})(\d{8})", re.ASCII)
_PART = re.compile(
    r"(?:(.*?)_)??((?:SR_|ST_|GM_)?B\d{1,2}|(?:sr_|toa_)?band\d{1,2}|QA_PIXEL|QA_RADSAT|BQA|pixel_qa|radsat_qa|cfmask|MTL)"
    r"\.(\w+)",
    re.IGNORECASE | re.ASCII,
)


def parse_product(text: str) -> Product | None:
    """The product that a USGS identifier names, or None for any other text."""
    text = text.upper()
    with suppress(ValueError):  # no such date
        if found := _COLLECTION.fullmatch(text):
            return Product(text, found[1], int(found[2]), date.fromisoformat(found[3]), int(found[4]))
        if found := _PRE_COLLECTION.fullmatch(text):
            return Product(text, found[1], int(found[2]), datetime.strptime(found[3], "%Y%j").date())
        if found := _OLDEST.fullmatch(text):
            # Landsat 7 files of one scene begin with L71 or L72, by the band's downlink format.
            satellite, letter, lead = (7, "E", "71") if len(found[1]) == 2 else (int(found[1]), "T", found[1])
            return Product(
                f"L{lead}{found[2]}{found[3]}", letter, satellite, date.fromisoformat(found[3]), 0, True
            )
    return None


def product_at_start(name: str) -> str | None:
    """The identifier that a file's name begins with, whatever kind of file it is."""
    starts = (pattern.match(name.upper()) for pattern in (_COLLECTION, _PRE_COLLECTION, _OLDEST))
    return next((product.id for found in starts if found and (product := parse_product(found[0]))), None)


def split_file_name(name: str) -> tuple[str, str] | None:
    """The scene a file belongs to, and its part in lower case, such as "sr_b4" or "mtl.txt"."""
    found = _PART.fullmatch(name)
    if not found:
        return None
    owner, part, extension = found[1] or "", found[2].lower(), found[3].lower()
    if product := parse_product(owner):
        owner = product.id
    if f"{part}.{extension}" in METADATA_PARTS:
        return owner, f"{part}.{extension}"
    return (owner, part) if extension in RASTER_TYPES else None


def role_name(text: str) -> str:
    """A band's name as a role where it spells one, and otherwise as it is."""
    plain = re.sub(r"[\s_-]", "", text.lower())
    plain = ROLE_ALIASES.get(plain, plain)
    return plain if plain in {*_OLI.numbers, *MSS_BANDS} else text.strip()
