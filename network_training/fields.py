"""Random numbers, textures and shapes on a crop."""

from functools import cache

import numpy as np

# The sides in pixels of a crop, and of the sheets of noise that textures are cut from.
SIDE, NOISE_SIDE = 96, 768
ROWS, COLUMNS = np.mgrid[:SIDE, :SIDE].astype(np.float32)


class Random(np.random.Generator):
    """numpy's generator, with shorthands for the simulator's draws."""

    def chance(self, share: float) -> bool:
        """Returns True with this probability."""
        return bool(self.random() < share)

    def between(self, low: float, high: float) -> float:
        return float(self.uniform(low, high))

    def log_uniform(self, low: float, high: float) -> float:
        """Returns a number drawn evenly on a log scale."""
        return float(np.exp(self.uniform(np.log(low), np.log(high))))

    def pick(self, **weights: float) -> str:
        """Returns one of the keywords, drawn by their weights."""
        shares = np.cumsum(list(weights.values()))
        return list(weights)[int(np.searchsorted(shares, self.random() * shares[-1]))]

    def jitter(self, size: float) -> np.ndarray:
        """Returns a random factor near 1 for each band, whose log has this standard deviation."""
        return np.exp(self.normal(0, size, (6, 1, 1))).astype(np.float32)


def spectrum(*values: float) -> np.ndarray:
    """Returns a value for each band as (band, 1, 1), to broadcast over a crop."""
    return np.array(values, np.float32)[:, None, None]


@cache
def _noise_sheet(slope: float) -> np.ndarray:
    """Returns fixed noise whose amplitude falls as frequency to the power of `slope`."""
    rng = np.random.default_rng(round(slope * 10))
    frequency = np.hypot(*np.meshgrid(np.fft.rfftfreq(NOISE_SIDE), np.fft.fftfreq(NOISE_SIDE))).clip(1 / 200)
    field = np.fft.irfft2(np.fft.rfft2(rng.normal(size=(NOISE_SIDE, NOISE_SIDE))) * frequency**-slope)
    return (field / field.std()).astype(np.float32)


def texture(rng: Random, *slopes: float, coarsest: int = 1, finest: int = 4) -> np.ndarray:
    """Returns fractal noise of mean 0 and standard deviation 1, with one of `slopes`.

    A slope of 0 is white noise, and one of 2.5 is very smooth. `coarsest` and `finest` bound the stride at
    which the noise is sampled, and a longer stride gives a finer grain.
    """
    steps = rng.integers(coarsest, finest + 1) + rng.integers(0, 2, 2) * rng.integers(0, 3)
    top, left = (rng.integers(NOISE_SIDE - SIDE * step + 1) for step in steps)
    field = _noise_sheet(float(rng.choice(slopes)))[top :: steps[0], left :: steps[1]][:SIDE, :SIDE]
    return (field - field.mean()) / field.std()


def ramp(rng: Random) -> np.ndarray:
    """Returns each pixel's signed distance from a line at a random angle through the crop's centre."""
    angle = rng.between(0, 2 * np.pi)
    return (ROWS - SIDE / 2) * float(np.sin(angle)) + (COLUMNS - SIDE / 2) * float(np.cos(angle))


def distance_inside(field: np.ndarray, share: float) -> np.ndarray:
    """Returns about how many pixels each lies inside the highest `share` of a field; negative outside."""
    steepness = np.hypot(*np.gradient(field))
    level = float(np.quantile(field[::3, ::3], 1 - share))
    return (field - level) / (0.6 * steepness + 0.4 * steepness.mean())


def region(rng: Random, whole: float = 0.3) -> np.ndarray:
    """Returns an effect's strength from 0 to 1: inside a sharp or soft edge, or by chance `whole`."""
    if rng.chance(whole):
        return np.ones((SIDE, SIDE), np.float32)
    field = texture(rng, 1.8, 2.2, 2.6, finest=3)
    field = field + rng.chance(0.4) * ramp(rng) / rng.log_uniform(1, 30)
    return (0.5 + distance_inside(field, rng.between(0.1, 0.9)) / rng.log_uniform(1.5, 25)).clip(0, 1)


def parcels(rng: Random, smallest: float, largest: float) -> tuple[np.ndarray, np.ndarray]:
    """Returns each pixel's parcel of a tilted grid, from 0 to 255, and its distance from that one's edge."""
    angle = rng.between(0, np.pi) * rng.chance(0.85)
    size = rng.log_uniform(smallest, largest)
    sine = float(np.sin(angle))
    cosine = float(np.cos(angle))
    length = size * rng.log_uniform(1, 3)
    across = (ROWS * cosine + COLUMNS * sine + 200) / size
    along = (COLUMNS * cosine - ROWS * sine + 200) / length + np.floor(across) * 0.37 * rng.chance(0.6)
    numbers = rng.permutation(256)[(across.astype(int) * 37 + along.astype(int)) % 256]
    return numbers, np.minimum((0.5 - abs(across % 1 - 0.5)) * size, (0.5 - abs(along % 1 - 0.5)) * length)


def ribbon(
    rng: Random, field: np.ndarray, width: float, *, even: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the share of each pixel that a ribbon covers, and how far inside it the pixel lies.

    The ribbon follows the line where `field` is 0. Unless it is `even`, its width in pixels varies.
    """
    half = width / 2 * (1 if even else np.exp(0.25 * texture(rng, 2.2)))
    steepness = np.hypot(*np.gradient(field))
    away = np.abs(field) / steepness.clip(0.4 * steepness.mean())
    return (0.5 + half - away).clip(0, 1) - (0.5 - half - away).clip(0, 1), half - away


def line(rng: Random, width: float, *, straight: bool) -> tuple[np.ndarray, np.ndarray]:
    """Returns the `ribbon` of one river or road that crosses the crop."""
    field = ramp(rng) + rng.between(-35, 35)
    if not straight:
        field = field + texture(rng, 2.2, 2.6, finest=3) * rng.between(4, 30)
    return ribbon(rng, field, width, even=straight)


def cast(rng: Random, heights: np.ndarray, length: float) -> np.ndarray:
    """Returns each pixel's share of shadow. Heights run from 0 to 1, and 1 casts `length` pixels."""
    angle = rng.between(0, 2 * np.pi)
    shadow = np.zeros_like(heights)
    for distance in range(1, int(length) + 2):
        step = round(distance * np.sin(angle)), round(distance * np.cos(angle))
        overhang = (np.roll(heights, step, (0, 1)) - heights) * length - (distance - 1)
        shadow = np.maximum(shadow, overhang.clip(0, 1))
    return shadow


def blurred(values: np.ndarray, spill: float) -> np.ndarray:
    """Returns values in which each pixel takes the share `spill` from each neighbour, along both axes."""
    for axis in (-1, -2):
        values = values.swapaxes(axis, -1)
        steps = np.diff(values) * np.float32(spill)
        values = values.copy(order="K")
        values[..., :-1] += steps
        values[..., 1:] -= steps
        values = values.swapaxes(axis, -1)
    return values


def blend(under: np.ndarray, over: np.ndarray, share: np.ndarray | float) -> np.ndarray:
    """Returns `under`, with this share of it covered by `over`."""
    return under + share * (over - under)
