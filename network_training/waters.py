"""Simulated water, with an exact share of each pixel."""

import numpy as np

from landclass.geo.focal import focal_min
from network_training import ground, materials
from network_training.fields import (
    Random,
    blend,
    distance_inside,
    line,
    parcels,
    ramp,
    region,
    ribbon,
    spectrum,
    texture,
)
from network_training.ground import Crop, constant

# How often each kind of water is drawn.
KINDS = {
    "coast": 3,
    "lakes": 3,
    "ponds": 2,
    "rivers": 4.5,
    "channels": 1.5,
    "basins": 1.8,
    "flood": 1.8,
    "sea": 0.7,
}


def _channels(rng: Random) -> tuple[np.ndarray, np.ndarray]:
    """Returns the `ribbon` of a web of channels: tidal creeks, or in a belt, a braided river."""
    share, inside = ribbon(rng, texture(rng, 1.8, 2.2), rng.log_uniform(0.5, 6))
    if rng.chance(0.5):
        belt = line(rng, rng.between(15, 70), straight=False)[0]
        return share * belt, np.where(belt > 0, inside, np.minimum(inside, -9))
    return share, inside


def _water_shape(rng: Random, kind: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns each pixel's wet share, its distance from the shore (negative on land), and its cloudiness.

    The last is noise of standard deviation 1, by which the load of sediment varies.
    """
    cloudiness = texture(rng, 1.8, 2.2)
    if kind == "sea":
        return constant(1), constant(100), cloudiness
    if kind == "rivers":
        return *line(rng, rng.log_uniform(0.7, 16), straight=rng.chance(0.25)), cloudiness
    if kind == "channels":
        return *_channels(rng), cloudiness
    if kind == "basins":  # fish ponds and paddies, each of its own colour, between dykes
        numbers, edge = parcels(rng, 3, 25)
        filled = rng.random(256) < rng.log_uniform(0.05, 1.5)
        inside = np.where(filled[numbers] & (region(rng, 0.5) > 0.5), edge - rng.between(0, 0.8), -9)
        cloudiness = rng.standard_normal(256, np.float32)[numbers] * 1.5
    elif kind == "flood":  # it follows the fields' levels and their hollows
        levels = rng.standard_normal(256, np.float32)[parcels(rng, 5, 30)[0]] * rng.between(0, 1)
        inside = distance_inside(texture(rng, 1.4, 1.8) + levels, rng.between(0.05, 0.7))
    else:
        slopes = {"coast": (1.8, 2.2, 2.6), "lakes": (1.4, 1.8, 2.2), "ponds": (1.0, 1.4, 1.4)}[kind]
        field = texture(rng, *slopes)
        field = field + (kind == "coast") * ramp(rng) / rng.log_uniform(1, 15)
        inside = distance_inside(
            field, rng.log_uniform(0.005, 0.15) if kind == "ponds" else rng.between(0.08, 0.9)
        )
    return (0.5 + inside).clip(0, 1).astype(np.float32), inside.astype(np.float32), cloudiness


def open_water(rng: Random, cloudiness: np.ndarray, muddy: float = 0.4) -> tuple[np.ndarray, np.ndarray]:
    """Returns the reflectance of deep water, and its attenuation per metre. `muddy` is the chance of that."""
    sediment = rng.log_uniform(20, 1500) if rng.chance(muddy) else rng.log_uniform(0.2, 30)
    deep, attenuation = materials.water(rng, sediment * np.exp(rng.between(0, 0.8) * cloudiness))
    # Reflected sky, and what a correction for the atmosphere leaves.
    sky = rng.log_uniform(0.001, 0.03) * (materials.MICRONS / 0.85) ** rng.between(-0.8, 0.1)
    return deep + sky, attenuation


def add_water(rng: Random, crop: Crop) -> None:
    """Lays a body of water on the crop, perhaps with a beach, shallows, surf or emergent plants."""
    kind = rng.pick(**KINDS)
    on_fields = kind in ("basins", "flood")
    dry = 1 - crop.wet_or_guess
    if on_fields and rng.chance(0.3):
        crop.values = blend(crop.values, ground.fields(rng), dry)
    elif kind in ("rivers", "channels") and rng.chance(0.3):
        crop.values = blend(crop.values, ground.forest(rng), dry)
    elif kind == "rivers" and rng.chance(0.35):
        crop.values = blend(crop.values, ground.town(rng, crop.values, crop.metres), dry)
    share, inside, cloudiness = _water_shape(rng, kind)
    surface, attenuation = open_water(
        rng, cloudiness, 0.6 if kind in ("rivers", "channels", "flood") else 0.4
    )
    shore = "soaked" if kind == "flood" else rng.pick(plain=6, beach=2.5 * (kind != "basins"), mud=1.5)
    if shore == "plain":
        wetted = blend(materials.soil(rng) * 0.6, crop.values, rng.random())
    else:
        bed = materials.sand(rng) if shore == "beach" else materials.soil(rng)
        bed = blend(bed, crop.values, rng.between(0.5, 1)) if shore == "soaked" else bed
        width = rng.log_uniform(0.7, 10)
        wetted = materials.damp(rng, bed)
        strand = blend(bed, wetted, (1 + inside / (width * rng.between(0.1, 1))).clip(0, 1))
        crop.values = blend(crop.values, strand, (inside + width).clip(0, 1))
    if shore != "plain" or rng.chance(0.5 if on_fields else 0.2):
        slope = rng.log_uniform(0.002, 0.1 if on_fields else 1)
        depth = rng.log_uniform(0.01, 0.3) + inside.clip(0, 40) * slope
        surface = blend(surface, wetted, np.exp(-2 * (attenuation * depth).clip(0, 20)))
    if not on_fields and rng.chance(0.6 if shore == "beach" else 0.06):
        reach = rng.log_uniform(20, 250) / crop.metres
        breakers = texture(rng, 0.6, 1.0, 1.4) * 0.35 + rng.between(0, 0.9)
        foam = (breakers * (1.5 - inside / reach).clip(0, 1)).clip(0, 1)
        white = materials.FOAM ** rng.between(0.6, 1.5) * rng.between(0.3, 0.75)
        surface = blend(surface, white, foam)
    if rng.chance((0.7 if on_fields else 0.16) * min(20 / crop.metres, 1) ** 1.5):
        # Flooded ground is water, though stalks and clods stand out of it.
        standing = rng.between(0, 0.45 if crop.metres < 20 else 0.3) + 0.1 * texture(rng, 1.0, 1.4, 1.8)
        above = materials.plants(rng) if rng.chance(0.5) else materials.damp(rng, materials.soil(rng))
        surface = blend(surface, above * spectrum(1, 1, 1, 1, 0.7, 0.6), standing.clip(0, 0.55))
    crop.values = blend(crop.values, surface, share)
    crop.wet = crop.wet + share * (1 - crop.wet)


def change_water(rng: Random, crop: Crop) -> None:
    """Adds sediment, blooms, whitecaps and glint at random, on real water as well as simulated."""
    wet = crop.wet_or_guess
    path_reflectance = 0 if crop.path_reflectance is None else crop.path_reflectance
    if rng.chance(0.1):
        plume = open_water(rng, texture(rng, 1.8, 2.2))[0]
        crop.values = blend(crop.values, plume + path_reflectance, wet**3 * region(rng))
    if rng.chance(0.2):
        # Scum that is wide enough to fill coarse pixels lies on wide water.
        wide = wet if crop.metres < 45 else wet * focal_min(wet, 3) ** 2
        cover = rng.between(0.03, 0.3) * np.exp(rng.between(0, 0.5) * texture(rng, 1.4, 1.8, 2.2))
        crop.values = blend(
            crop.values, materials.scum(rng) + path_reflectance, wide * region(rng) * cover.clip(0, 0.45)
        )
    if rng.chance(0.04):
        caps = (texture(rng, 0.0, 0.6) - rng.between(1, 2.5)).clip(0, 1) * rng.between(0.05, 0.4)
        crop.values = blend(crop.values, materials.FOAM * 0.6, wet * caps)
    if rng.chance(0.33):
        waves = np.sin(ramp(rng) * rng.between(0.4, 2) + 2 * texture(rng, 1.8)) * rng.chance(0.4)
        rough = rng.log_uniform(0.01, 0.35) * (texture(rng, 0.0, 0.6, 1.4, 2.2) + waves)
        glint = rng.log_uniform(0.02, 0.2) * wet * region(rng, 0.6) * np.exp(rough)
        # A mirror is nearly grey. From space, the air has dimmed its blue.
        colour = spectrum(1, 1, 1, 0.97, 0.88, 0.75) ** rng.between(0, 1.3)
        colour = colour * spectrum(0.75, 0.85, 0.93, 1, 1, 1) ** rng.between(0, 1.2)
        crop.values = crop.values + glint * colour
        crop.glare = crop.glare + glint * colour[4]
