"""A crop with its truth, and the simulated dry land that it may show."""

from dataclasses import dataclass, field

import numpy as np

from network_training import materials
from network_training.fields import SIDE, Random, blend, cast, line, parcels, region, spectrum, texture


def constant(value: float = 0.0) -> np.ndarray:
    return np.full((SIDE, SIDE), value, np.float32)


@dataclass
class Crop:
    """A square of (band, row, column) reflectance, and its truth, in which NaN is unknown.

    `wet` is each pixel's wet share, and `hidden` is how surely cloud hides the ground. `glare` is the swir1
    that glint, haze and thin cloud have added, and `shadow` is how surely the pixel lies in a cloud's shadow.
    `path_reflectance` is the air's own, in a crop at the top of the atmosphere, and is None at the surface.
    `metres` is the pixel size.
    """

    values: np.ndarray
    wet: np.ndarray = field(default_factory=constant)
    hidden: np.ndarray = field(default_factory=constant)
    glare: np.ndarray = field(default_factory=constant)
    shadow: np.ndarray = field(default_factory=constant)
    path_reflectance: np.ndarray | None = None
    metres: float = 30.0

    @property
    def wet_or_guess(self) -> np.ndarray:
        """The wet share, with a guess where it is unknown, for placing effects."""
        return np.nan_to_num(self.wet, nan=0.3)


def _mottled(rng: Random, first: np.ndarray, second: np.ndarray, most: float = 0.25) -> np.ndarray:
    """Returns a patchy blend of two spectra, whose brightness varies by up to about `most`."""
    share = (rng.between(-0.3, 0.7) + rng.log_uniform(0.1, 1) * texture(rng, 1.0, 1.4, 1.8)).clip(0, 1)
    return blend(first, second, share) * np.exp(
        rng.log_uniform(0.02, most) * texture(rng, 0.6, 1.0, 1.4, 1.8)
    )


def town(rng: Random, under: np.ndarray, metres: float) -> np.ndarray:
    """Returns roofs, streets and the buildings' shadows, over the ground `under`."""
    numbers, edge = parcels(rng, 1.5, max(220 / metres, 3))
    roofs = materials.library_spectra(rng, "built", 256)[:, :, 0] * rng.between(0.5, 1.3)
    white = rng.random(256) < rng.log_uniform(0.01, 0.3)
    brightness = rng.uniform(0.3, 0.9, 256)
    paint = brightness * spectrum(1, 1.03, 1.05, 1.02, 0.9, 0.7)[:, 0] ** rng.uniform(-0.3, 2, 256)
    metal = rng.uniform(0.08, 0.3, 256) * (materials.MICRONS[:, 0] / 0.66) ** rng.uniform(-0.25, 0.15, 256)
    roofs = np.where(rng.random(256) < rng.between(0, 0.8), metal, roofs)
    roofs = np.where(white, paint, roofs).astype(np.float32)
    built = (rng.random(256) < rng.between(0.3, 1))[numbers]
    street = blend(under, materials.library_spectra(rng, "built") * 0.7, rng.between(0.3, 1))
    cover = built * (edge - rng.between(-0.3, 1)).clip(0, 1)
    heights = cover * (rng.random(256, np.float32) ** rng.between(0.3, 2))[numbers]
    # Under a winter sun, shadows fill the streets, and every roof has a shaded side.
    low_sun = rng.chance(0.4)
    length = rng.log_uniform(30, 120) if low_sun else rng.log_uniform(5, 40)
    shade = blend(cast(rng, heights, length / metres), 1, low_sun * rng.between(0, 0.5))
    depth = spectrum(0.6, 0.68, 0.74, 0.8, 0.85, 0.85) * rng.between(0.8, 1.05)
    return blend(street, roofs[:, numbers], cover) * (1 - shade * depth)


def _snowfall(rng: Random, under: np.ndarray) -> np.ndarray:
    """Returns snow on the ground `under`, with trees or rocks that stand out of it."""
    exposed = materials.plants(rng) * rng.between(0.3, 1) if rng.chance(0.5) else under * rng.between(0.4, 1)
    share = rng.between(0.4, 1.6) + rng.log_uniform(0.1, 0.6) * texture(rng, 1.0, 1.4, 1.8)
    drifts = np.exp(rng.log_uniform(0.005, 0.1) * texture(rng, 1.0, 1.4, 1.8))
    return blend(exposed, materials.snow(rng) * drifts, share.clip(0, 1))


def fields(rng: Random) -> np.ndarray:
    """Returns farmland: parcels that each mix soil, green plants and dead plants."""
    kinds = [
        materials.soil(rng),
        materials.plants(rng),
        materials.plants(rng),
        materials.library_spectra(rng, "npv"),
    ]
    kinds.append(materials.damp(rng, kinds[0]))
    crops = (np.array(kinds)[:, :, 0, 0].T @ rng.dirichlet([0.3] * 5, 256).T).astype(np.float32)
    return crops[:, parcels(rng, 3, 30)[0]] * np.exp(0.05 * texture(rng, 1.0, 1.4))


def forest(rng: Random) -> np.ndarray:
    """Returns a closed canopy, such as rain forest or mangroves."""
    return _mottled(rng, materials.plants(rng), materials.plants(rng))


def land_cover(rng: Random, under: np.ndarray, metres: float) -> np.ndarray:
    """Returns the reflectance of one random kind of dry land, over a whole crop."""
    kind = rng.pick(
        town=4.5,
        fields=2,
        forest=2.5,
        soil=1.5,
        char=1,
        lava=0.9,
        sand=1.5,
        salt=1.5,
        snow=1.2,
        ice=2.2,
        snowfall=2,
    )
    if kind == "town":
        return town(rng, under, metres)
    if kind == "fields":
        return fields(rng)
    if kind == "snowfall":
        return _snowfall(rng, under)
    if kind == "forest":
        return forest(rng)
    draw = getattr(materials, kind)
    first = draw(rng)
    if kind in ("snow", "ice") and rng.chance(0.6):
        return _mottled(rng, first, rng.choice([materials.snow, materials.ice, materials.soil])(rng), 0.2)
    other = (
        materials.plants(rng) if kind in ("char", "lava", "soil", "snow") and rng.chance(0.3) else draw(rng)
    )
    return _mottled(rng, first, other, 0.1 if kind in ("sand", "salt", "snow") else 0.25)


def recolour(rng: Random, crop: Crop) -> None:
    """Tints a real crop's land and its water apart, so that the network cannot know a place by colour."""
    path_reflectance = 0 if crop.path_reflectance is None else crop.path_reflectance
    of_land = rng.jitter(0.07) * rng.log_uniform(0.8, 1.2)
    of_water = rng.jitter(0.12) * rng.log_uniform(0.7, 1.4)
    gains = blend(of_land, of_water, crop.wet_or_guess**2) ** (crop.hidden == 0)
    crop.values = (crop.values - path_reflectance) * gains + path_reflectance


def simulated_land(rng: Random, real: np.ndarray, metres: float) -> np.ndarray:
    """Returns real dry ground, with other covers over some or all of it, and perhaps roads."""
    values = real
    for _ in range(rng.choice(3, p=[0.35, 0.45, 0.2])):
        share = region(rng, 0.35)
        values = blend(values, land_cover(rng, values, metres), (3 * share - 1).clip(0, 1))
    for _ in range(rng.poisson(0.3)):
        road = materials.library_spectra(rng, "built") if rng.chance(0.7) else materials.plants(rng) * 0.6
        values = blend(values, road, line(rng, rng.log_uniform(0.3, 4), straight=rng.chance(0.6))[0])
    return values
