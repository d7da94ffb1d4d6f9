"""From an inventory to the bands and quality layers of a scene, whichever container it came from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from landclass import limits
from landclass.dates import possible_dates
from landclass.errors import InputError, listing, warn
from landclass.options import warn_unused
from landclass.remote import spool
from landclass.scenes.band_names import with_named_quality
from landclass.scenes.families.browser import Browser
from landclass.scenes.families.digital_earth import DigitalEarth
from landclass.scenes.families.hls import Harmonized
from landclass.scenes.families.known import KnownProduct
from landclass.scenes.families.landsat import Landsat
from landclass.scenes.families.plain import Band, Plain
from landclass.scenes.families.sentinel import Sentinel
from landclass.scenes.inventory import Inventory, Part, Stored
from landclass.scenes.layouts import layout_to_remember, recall_bands, recall_scaling
from landclass.scenes.options import SceneOptions
from landclass.scenes.products import role_name, spectral_bands
from landclass.scenes.quality import Layout
from landclass.scenes.scene import REFLECTANCE

# In degrees. With the sun below this, reflectance is unreliable and shadows are long.
LOW_SUN_DEGREES = 10


@dataclass(frozen=True)
class Recognition:
    """What an inventory turned out to be. `bands` holds how each is to be read, after the user's options."""

    family: Plain
    bands: dict[str, tuple[Band, Stored]]
    quality: list[tuple[Part, Layout]]
    scene_fields: dict[str, Any]


def _choose_family(contents: Inventory, options: SceneOptions, wanted: Sequence[str] | None) -> Plain:
    """Returns the product family that will read this inventory, or `Plain`."""
    known: KnownProduct | None = (
        Browser.recognise(contents, options)
        or Harmonized.recognise(contents, options)
        or DigitalEarth.recognise(contents, options)
        or Sentinel.recognise(contents, options)
        or Landsat.recognise(contents, options)
    )
    if known is None or known.is_original:
        return known or Plain(contents, options)
    names = wanted or list(options.band_picks)
    by_role = any(role_name(name) in known.layers for name in names)
    # A stack or a list stays as it is stored for those who do not ask for roles.
    made_by_user = (
        contents.name_given and not contents.properties and not (contents.is_files and contents.identifiers)
    )
    return (
        known if by_role or not (names or (options.as_stored and made_by_user)) else Plain(contents, options)
    )


def _storage_of(band: Band, family: Plain, options: SceneOptions) -> Stored:
    """Returns the scale, offset and fill to read a band with: the user's, the product's or the file's."""
    stored = band.part.stored
    scale, offset = band.scaling or (stored.scale, stored.offset)
    # A model of raw counts gets them, and another scale than the product's does not go with its offset.
    raw = options.unscaled and not family.is_original
    if raw or (options.scale is not None and not math.isclose(options.scale, scale, rel_tol=0.01)):
        scale, offset = stored.scale, stored.offset
    fill = dict.fromkeys([*band.fill, *stored.fill, *([] if options.nodata is None else [options.nodata])])
    return Stored(
        stored.dtype,
        scale if options.scale is None else options.scale,
        offset if options.offset is None else options.offset,
        tuple(fill),
    )


def _needs_scale(chosen: dict[str, Band], trained_scale: float | None) -> bool:
    """True if the spectral bands hold bare counts, or if only the extra bands lack the model's --scale."""
    bare = {
        name
        for name, band in chosen.items()
        if not (band.scaling or band.part.is_scaled or band.part.holds_fractions())
    }
    spectral = spectral_bands(chosen)
    scales = [(chosen[name].scaling or chosen[name].part.stored.scaling)[0] for name in spectral]
    agrees = all(math.isclose(scale, trained_scale or 0, rel_tol=0.01) for scale in scales)
    return bool(bare.intersection(spectral) or (bare and agrees))


def _choose_date(name: str, inferred: date | None, given: date | None) -> date | None:
    """Returns the date that the user has `given`, or else the inferred one. It warns of any doubt."""
    if inferred and given and inferred != given:
        warn(f"{name} seems to be from {inferred}, but it is dated {given}, as --date asks.")
    if not inferred and not given and all(candidates := possible_dates(name)):
        warn(
            f"The date in the name {name} could be {candidates[0]} or {candidates[1]}. Say which with --date."
        )
    return given or inferred


def _warn_of_repeats(chosen: dict[str, Band], scene: str) -> None:
    for band in chosen.values():
        names = [name for name, other in chosen.items() if other.part is band.part]
        if len(names) > 1:
            warn(f"{' and '.join(names)} are the same band of {scene}, so it counts twice. Check --bands.")


def _can_hold(dtype: str, value: float) -> bool:
    if not dtype.startswith(("int", "uint")):
        return True
    return float(value).is_integer() and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max


def _warn_of_unused_options(
    family: Plain, options: SceneOptions, bands: dict[str, tuple[Band, Stored]], scene_fields: dict[str, Any]
) -> None:
    if options.resolution and not family.pixel_metres:
        warn_unused("resolution", f"{family.name} does not offer Sentinel-2's bands at several resolutions")
    if options.nir and "nir" not in bands:
        warn_unused("nir", f"no band of {family.name} is read as nir")
    elif options.nir and "nir" not in scene_fields:
        warn_unused("nir", f"{family.name} does not offer a choice of Sentinel-2's B08 and B8A")
    elif options.nir and options.band_picks.get("nir"):
        warn_unused("nir", "--bands says which band is nir")
    dtypes = sorted({stored.dtype for _, stored in bands.values()})
    if options.nodata is not None and not any(_can_hold(dtype, options.nodata) for dtype in dtypes):
        warn_unused(
            "nodata",
            f"the bands of {family.name} are {listing(dtypes)}, which cannot hold {options.nodata:g}. "
            "Give the value as it is stored, before any scaling",
        )


def recognise(
    contents: Inventory, options: SceneOptions, wanted: Sequence[str] | None, *, masked_already: bool = False
) -> Recognition:
    """Returns the `wanted` bands of an inventory, with its quality bands and what is known of the scene.

    `masked_already` says that an array's cloud was masked when it was opened.
    """
    options = recall_bands(contents, options)
    family = _choose_family(*with_named_quality(contents, options), wanted)
    if (active_spool := spool.current.get()) and contents.is_remote:
        from landclass.scenes.prefetch import open_headers

        open_headers(family, wanted, active_spool)
    chosen = family.choose(wanted)
    if len(chosen) > limits.BANDS:
        raise InputError(
            f"{family.name} has {len(chosen)} bands, over the limit of {limits.BANDS}. "
            "Pick some with --bands."
        )
    if options.trained_on:
        options = recall_scaling(
            contents, options, holds_counts=_needs_scale(chosen, options.trained_on.scale)
        )
    bands = {name: (band, _storage_of(band, family, options)) for name, band in chosen.items()}
    _warn_of_repeats(chosen, family.name)
    scene_fields = family.scene_fields(chosen)
    clouds = family.cloud_bands([band.part for band in chosen.values()])
    scene_fields["acquired"] = _choose_date(family.name, scene_fields["acquired"], options.day)
    scene_fields["layout"] = layout_to_remember(contents, options)
    scene_fields["scaling"] = next(iter(bands.values()))[1].scaling
    if all(band.scaling == reading.scaling for band, reading in bands.values()):
        scene_fields["units"] = REFLECTANCE
    _warn_of_unused_options(family, options, bands, scene_fields)
    scene_fields["cloud_masked"] = masked_already or (bool(clouds) and "cloud" in options.flags)
    if (
        not clouds
        and not masked_already
        and not options.mask
        and set(options.flags) - {"saturated", "obscured"}
    ):
        result = (
            "only landclass's cloud mask hides its cloud, and some cloud and shadow may get through"
            if options.uses_cloud_mask
            else "clouds and their shadows are not masked"
        )
        warn(f"{family.name} {family.why_unmasked()}, so {result}. See --mask and --mask-flags.")
    if scene_fields["sun"] and 0 < scene_fields["sun"][1] < LOW_SUN_DEGREES:
        warn(
            f"The sun was only {scene_fields['sun'][1]:.0f} degrees up in {family.name}. "
            "Reflectance is unreliable and shadows are long, so check the map or use another date."
        )
    return Recognition(family, bands, clouds + family.saturation_bands(list(bands)), scene_fields)
