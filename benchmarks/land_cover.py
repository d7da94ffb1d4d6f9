"""Land cover on real scenes: smoothing beside Orfeo ToolBox, a map carried to another date, and a warning."""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import rasterio
from sklearn.cluster import KMeans
from sklearn.metrics import f1_score

import landclass
from benchmarks.datasets import raleigh_files
from benchmarks.measure import run, table
from landclass.maps.drift import MAX_CHANGED_SHARE, MAX_FAR_SHARE, changed_share, far_share
from landclass.maps.model_checks import load_for_model
from landclass.maps.options import MapOptions
from landclass.maps.predictor import Predictor
from landclass.scenes.options import SceneOptions

RALEIGH_WATER, RALEIGH_CRS = 6, "EPSG:32119"
# The depth of its trees by default, and one at which they are fully grown.
OTB_DEPTHS = (5, 25)
# The scene to train on, and then the other dates of its place, as globs in the data folder.
PAIRS = {
    "chiapas/*1999*": ["chiapas/*2002*"],
    "pennsylvania-ridge/toa_200207*": ["pennsylvania-ridge/toa_200211*"],
    "itoiz/s2_20180822.tif": [f"itoiz/s2_{day}.tif" for day in (20180812, 20180901, 20180911, 20190228)],
    "itoiz/l8_20190305.tif": [f"itoiz/l8_{day}.tif" for day in (20190217, 20190321, 20180809)],
    "parana/*20240520*": [f"parana/*{day}*" for day in (20240530, 20230511, 20250609, 20231212)],
    "pucallpa/*2005*": ["pucallpa/*2000*", "pucallpa/*2010*", "pucallpa/*1985*"],
    "c2-crops/*063046_20230714*": ["c2-crops/*063046_20230831*"],
    "ponds/rennes_2015*": ["ponds/rennes_2017*"],
    "ponds/chongqing_2017*": ["ponds/chongqing_2018*"],
    # No limit was chosen with these in view.
    "c2-crops/*227074_20190809*": ["c2-crops/*227074_20190825*"],
    "ponds/beihai_2016*": ["ponds/beihai_2018*"],
    "places/coldsprings_20160707*": ["places/coldsprings_20160723*"],
    "places/mahajamba_2017*": ["places/mahajamba_2020*"],
    "itoiz/s2_20190218.tif": ["itoiz/s2_20190228.tif", "itoiz/s2_20190330.tif"],
}


def _read(path: Path) -> np.ndarray:
    with rasterio.open(path) as raster:
        return raster.read(1, masked=True).filled(0).astype(np.uint8)


def _write_like(path: Path, scene: Any, bands: np.ndarray, nodata: float) -> Path:
    """Writes bands on the grid of an opened scene."""
    count, height, width = bands.shape
    place = {"crs": scene.odc.crs.wkt, "transform": scene.odc.transform, "nodata": nodata}
    with rasterio.open(path, "w", "GTiff", width, height, count, dtype=bands.dtype, **place) as raster:
        raster.write(bands)
    return path


def _raleigh_maps(data: Path, work: Path) -> Iterator[tuple[str, np.ndarray]]:
    """Yields each tool's map of Raleigh from the same polygons, as it comes and then smoothed."""
    files, polygons = raleigh_files(data), data / "nc-landsat7" / "landsat96_polygons.shp"
    model = landclass.train(
        str(files[0].with_name("lsat7_2000_*.tif")), polygons, field="label", keep_codes=True
    )
    for smooth in (0, 2):
        mapped = landclass.classify(files, model, smooth=smooth, output=work / str(smooth))["class"].values
        yield "landclass" + f" --smooth {smooth}" * bool(smooth), mapped
    if not shutil.which("otbcli_ImageClassifier"):
        return
    # It wants one spelling of the CRS in all files, and the scene's own has no name.
    scene = landclass.open_scene(files).odc.assign_crs(RALEIGH_CRS)
    stack = _write_like(work / "stack.tif", scene, np.nan_to_num(scene.values), 0)
    mask = _write_like(work / "mask.tif", scene, (mapped > 0).astype(np.uint8)[None], 0)
    # It would take samples from the fill too, so the polygons are cut to the pixels that were mapped.
    seen = landclass.polygons(work / "2" / "lsat7_2000_class.tif", class_="all")
    labels = geopandas.read_file(polygons).to_crs(seen.crs).clip(seen.union_all(), keep_geom_type=True)
    labels = labels.set_crs(RALEIGH_CRS, allow_override=True)
    labels[["id", "geometry"]].astype({"id": "int32"}).explode().to_file(work / "labels.shp")
    forest, raw, smoothed = work / "otb.model", work / "otb.tif", work / "otb_smoothed.tif"
    inputs = "-io.il", stack, "-io.vd", work / "labels.shp", "-io.out", forest
    sampling = "-sample.vfn", "id", "-sample.vtr", 0, "-sample.bm", 0, "-sample.mt", 5000, "-rand", 0
    filtering = "-io.in", raw, "-io.out", smoothed, "uint8", "-ip.radius", 2
    for depth in OTB_DEPTHS:
        run(
            "otbcli_TrainImagesClassifier",
            *inputs,
            *sampling,
            "-classifier",
            "rf",
            "-classifier.rf.max",
            depth,
        )
        run("otbcli_ImageClassifier", "-in", stack, "-mask", mask, "-model", forest, "-out", raw, "uint8")
        yield f"Orfeo ToolBox, forest of depth {depth}", _read(raw)
        run("otbcli_ClassificationMapRegularization", *filtering)
        yield f"Orfeo ToolBox, forest of depth {depth}, majority filter of radius 2", _read(smoothed)


def raleigh_scores(data: Path, work: Path) -> dict[str, tuple[float, float]]:
    """Returns each map's accuracy and water F1 against the land-cover map of 1996."""
    truth, scores = _read(data / "nc-landsat7" / "strata.tif"), {}
    for name, mapped in _raleigh_maps(data, work):
        true, found = (classes[(mapped > 0) & (truth > 0)] for classes in (truth, mapped))
        scores[name] = float(np.mean(true == found)), f1_score(true == RALEIGH_WATER, found == RALEIGH_WATER)
    return scores


def chiapas_scores(data: Path, work: Path, seed: int = 0) -> dict[str, float]:
    """Returns the accuracy of maps of 2002, on the polygons that were drawn for 1999."""
    polygons, (earlier, later) = data / "chiapas" / "training_data.shp", sorted(data.glob("chiapas/*.gtif"))
    first_model = landclass.train(earlier, polygons, seed=seed)
    carried = landclass.train(later, landclass.classify(earlier, first_model), seed=seed)
    maps = {
        "The model of 1999": landclass.classify(later, first_model),
        "Trained on the map of 1999": landclass.classify(later, carried),
        "The same, with --smooth 2": landclass.classify(later, carried, smooth=2, output=work / f"c{seed}"),
    }
    return {name: landclass.assess(mapped, polygons)["accuracy"] for name, mapped in maps.items()}


def _clustered_model(path: Path, work: Path) -> landclass.Model:
    """Returns a model of four classes, whose labels are clusters of the scene's own spectra."""
    scene = landclass.open_scene(path)
    spectra = scene.values[:6].transpose(1, 2, 0)
    clear = np.isfinite(spectra).all(axis=2)
    clusters = np.zeros(clear.shape, np.uint8)
    clusters[clear] = 1 + KMeans(4, random_state=0).fit(spectra[clear][::20]).predict(spectra[clear])
    labels = _write_like(work / "clusters.tif", scene, clusters[None], 0)
    return landclass.train(path, labels, max_samples=500)


def _warnings(data: Path, work: Path) -> Iterator[list[str]]:
    """Yields for each pair of dates how much of the map differs, and what each of the two checks finds."""
    for first, others in PAIRS.items():
        (trained_on,) = data.glob(first)
        model = _clustered_model(trained_on, work)
        predictor, before = (
            Predictor(model, MapOptions()),
            landclass.classify(trained_on, model)["class"].values,
        )
        landmarks = predictor.file.landmarks
        assert landmarks
        for (path,) in map(data.glob, others):
            scene = load_for_model(path, SceneOptions(), model).with_cloud_mask(predictor.cloud_mask)
            after = landclass.classify(path, model)["class"].values
            differs = np.mean((before != after)[(before > 0) & (after > 0)])
            shares = (
                changed_share(scene, predictor, landmarks) or 0,
                far_share(scene, predictor.file, landmarks),
            )
            checks = zip(shares, (MAX_CHANGED_SHARE, MAX_FAR_SHARE), strict=True)
            findings = [f"{share:.0%}{', warns' * (share > limit)}" for share, limit in checks]
            yield [trained_on.stem, path.stem, f"{differs:.0%}", *findings]


def land_cover(data: Path, seeds: int = 3) -> None:
    """Smoothing on Raleigh, a map carried to another season in Chiapas, and the warning of such a season."""
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        rows = [(name, *(f"{s:.3f}" for s in scores)) for name, scores in raleigh_scores(data, work).items()]
        table(("Raleigh", "Accuracy", "Water F1"), rows)
        by_seed = [chiapas_scores(data, work, seed) for seed in range(seeds)]
        rows = [(name, *(f"{scores[name]:.3f}" for scores in by_seed)) for name in by_seed[0]]
        table(("Chiapas in 2002", *(f"Seed {seed}" for seed in range(seeds))), rows)
        table(("Trained on", "Mapped", "Differs", "By landmarks", "By spectra"), _warnings(data, work))
