"""Reads the real scenes of scenes.toml, and cuts crops from them."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import landclass
from network_training.fields import SIDE, Random
from network_training.ground import Crop
from network_training.sky import RAYLEIGH
from network_training.truth import HIDDEN, WET, counted_as_water, label_coast, label_each_other, label_scene

# Each coarser copy of a scene is drawn this often, against the scene itself.
COARSE_WEIGHT = 0.4


@dataclass(frozen=True)
class RealScene:
    """A scene with its truth. `layers` are as `truth` describes them.

    `weight` is how often its crops are drawn, and `metres` is its pixel size.
    """

    name: str
    layers: np.ndarray
    weight: float
    top_of_atmosphere: bool
    metres: float

    def coarser(self, factor: int) -> "RealScene":
        """Returns the scene averaged over square blocks, which gives real mixed pixels and their shares."""
        rows, columns = (side // factor for side in self.layers.shape[1:])
        fine = self.layers[:, : rows * factor, : columns * factor].copy()
        fine[WET] = counted_as_water(fine)
        blocks = fine.reshape(-1, rows, factor, columns, factor)
        known = np.isfinite(blocks).mean(axis=(2, 4), dtype=np.float32)
        means = np.nan_to_num(blocks).mean(axis=(2, 4)) / np.where(known > 0.6, known, np.nan)
        return RealScene(
            self.name, means, self.weight * COARSE_WEIGHT, self.top_of_atmosphere, self.metres * factor
        )

    def window(self, rng: Random) -> np.ndarray:
        """Returns the layers of a random square, turned and flipped at random."""
        top, left = (rng.integers(max(side - SIDE, 0) + 1) for side in self.layers.shape[1:])
        cut = self.layers[:, top : top + SIDE, left : left + SIDE]
        if cut.shape[1:] != (SIDE, SIDE):
            cut = np.pad(cut, [(0, 0), *((0, SIDE - side) for side in cut.shape[1:])], "reflect")
        return np.rot90(cut[:, :: rng.choice([-1, 1])], rng.integers(4), (1, 2))

    def crop(self, rng: Random) -> Crop:
        """Returns a random crop. It has up to three tries at one that shows a shore or some cloud."""
        layers = self.window(rng)
        for _ in range(2):
            if 0.01 < np.mean(layers[WET] > 0.5) < 0.99 or np.mean(layers[HIDDEN] > 0.5) > 0.1:
                break
            layers = self.window(rng)
        layers = layers.copy()
        path_reflectance = RAYLEIGH * 1.15 if self.top_of_atmosphere else None
        wet, hidden, glare, shadow = layers[WET:]
        return Crop(layers[:WET], wet, hidden, glare, shadow, path_reflectance, self.metres)


def _read_scene(path: Path, settings: dict[str, Any]) -> RealScene:
    """Returns one scene of a [[scene]] table, with the truth that it shows by itself."""
    source = sorted(path.glob(settings["files"])) if "files" in settings else path
    options = settings.get("reading", {})
    scene = landclass.open_scene(source, mask_flags="none", **options)
    values = scene.values[:WET]
    flags = [
        np.isnan(landclass.open_scene(source, mask_flags=names, **options).values[0]) & np.isfinite(values[0])
        for names in (("cloud,cirrus", "shadow") if settings.get("sky", "clear") != "clear" else ())
    ]
    top_of_atmosphere = settings.get("top_of_atmosphere", scene.attrs.get("level") == 1)
    layers = label_scene(values, top_of_atmosphere, settings, np.array(flags) if flags else None)
    metres = settings.get("metres", abs(scene.odc.geobox.resolution.x))
    return RealScene(path.name, layers, settings["weight"], top_of_atmosphere, metres)


def _scenes_of_table(data: Path, settings: dict[str, Any]) -> list[RealScene]:
    """Returns the scenes of one [[scene]] table."""
    scenes = []
    for path in sorted(data.glob(settings["path"])):
        is_cloudy = any(part in path.name for part in settings.get("cloudy", []))
        scenes.append(_read_scene(path, settings | {"sky": "cloudy"} if is_cloudy else settings))
    if not scenes:
        raise FileNotFoundError(
            f"{data} has no {settings['path']}. Fetch it as docs/benchmarks.md describes."
        )
    if not settings.get("one_place"):
        return scenes
    dates = np.array([scene.layers for scene in scenes])
    label_each_other(dates)
    return [replace(scene, layers=layers) for scene, layers in zip(scenes, dates, strict=True)]


def _hls(data: Path, settings: dict[str, Any]) -> Iterator[RealScene]:
    """Yields three of every four HLS chips. The rest are left for scoring."""
    for number, path in enumerate(sorted(data.glob("hls-chips/???.tif"))):
        if number % 4 == 3:
            continue
        chip_settings = {kind: "all" for kind in ("dry", "wet") if path.stem in settings[kind]}
        chip_settings["sky"] = "cloudy" if path.stem in settings["cloudy"] else "clear"
        layers = label_scene(landclass.open_scene(path).values, False, chip_settings)
        yield RealScene(f"hls {path.stem}", layers, settings["weight"], False, 30)


def _europe(data: Path, settings: dict[str, Any]) -> Iterator[RealScene]:
    """Yields a mosaic of each kind of European chip, laid edge to edge since one is smaller than a crop."""
    kinds: dict[str, list[np.ndarray]] = {"dry": [], "towns": [], "wet": [], "shores": []}
    for number, shores in enumerate(settings["shores"]):
        sheet = landclass.open_scene(data / "europe-chips" / f"sheet{number:02}.tif").values
        for n in range(64):
            chip = sheet[:, n // 8 * 72 :, n % 8 * 72 :][:, :64, :64]
            kind = "shores" if n in shores else "wet" if np.nanmedian(chip[3]) < 0.05 else "dry"
            layers = label_scene(chip, False, {kind: "all"})
            kinds["towns" if n in settings["towns"][number] else kind].append(layers)
    for (kind, chips), share in zip(kinds.items(), (0.3, 0.3, 0.08, 0.32), strict=True):
        side = int(np.ceil(len(chips) ** 0.5))
        rows = [[chips[(row * side + n) % len(chips)] for n in range(side)] for row in range(side)]
        yield RealScene(f"europe {kind}", np.block(rows), settings["weight"] * share, False, 10)


def _narrabeen(data: Path, settings: dict[str, Any]) -> Iterator[RealScene]:
    """Yields the dates of one coast, in all weathers."""
    paths = [p for p in sorted(data.glob("narrabeen/scenes/*.tif")) if p.name[14:16] in settings["months"]]
    dates = {path.name[14:18]: landclass.open_scene(path, mask_flags="none").values[:WET] for path in paths}
    clear = np.array([dates[day] for day in settings["clear"]])
    for day, layers in zip(dates, label_coast(list(dates.values()), clear), strict=True):
        yield RealScene(f"narrabeen {day}", layers, settings["weight"], True, 10)


def real_scenes(data: Path) -> list[RealScene]:
    """Returns the scenes of scenes.toml, each also at coarser pixel sizes."""
    listed = tomllib.loads(Path(__file__).with_name("scenes.toml").read_text())
    scenes = [scene for settings in listed["scene"] for scene in _scenes_of_table(data, settings)]
    scenes += [
        *_hls(data, listed["hls"]),
        *_europe(data, listed["europe"]),
        *_narrabeen(data, listed["narrabeen"]),
    ]
    coarse = [
        scene.coarser(factor)
        for scene in scenes
        for factor in (2, 3, 4)
        if min(scene.layers.shape[1:]) >= 40 * factor
    ]
    return [scene for scene in scenes + coarse if np.isfinite(scene.layers[0]).mean() > 0.1]
