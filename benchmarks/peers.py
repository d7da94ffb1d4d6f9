"""Other tools on the same scene and labels. Their training is not timed."""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.measure import Cost, run
from landclass.model.trained import Model, model_file_of

BASELINE = (sys.executable, Path(__file__).with_name("baseline.py"))
OTB_CLASSIFIERS = {
    "Orfeo ToolBox, forest": "rf",
    "Orfeo ToolBox, LIBSVM with probabilities": "libsvm -classifier.libsvm.k rbf -classifier.libsvm.prob 1",
}


def fitted(estimator: Any, model: Path) -> Any:
    """Returns the estimator, trained on the very samples of a landclass model, as Level-2 counts."""
    samples = model_file_of(Model.load(model)).samples
    return estimator.fit(np.rint((np.array(samples.values) + 0.2) / 2.75e-5), samples.labels)


def forest() -> RandomForestClassifier:
    return RandomForestClassifier(100, random_state=0)


def scikit_learn(work: Path) -> Iterator[tuple[str, Cost]]:
    """Yields the cost of each scikit-learn classifier. Imports are left out of its time, in its favour."""
    for name, estimator, scheme in (
        ("scikit-learn, logistic regression", make_pipeline(StandardScaler(), LogisticRegression()), "two"),
        ("scikit-learn, forest", forest(), "two"),
        ("scikit-learn, forest, seven classes", forest(), "seven"),
    ):
        joblib.dump(fitted(estimator, work / f"{scheme}.json"), work / "peer.joblib")
        cost = run(*BASELINE, work / "scene", work / "peer", work / "peer.joblib")
        yield name, cost._replace(seconds=float(cost.output))


def orfeo(work: Path) -> Iterator[tuple[str, Cost]]:
    """Yields the cost of each Orfeo ToolBox classifier, if installed. A mask lets it too skip the fill."""
    if not shutil.which("otbcli_ImageClassifier") or not shutil.which("gdalbuildvrt"):
        return
    bands = sorted((work / "scene").glob("*_SR_B*.TIF"))
    stack = work / "stack.vrt"
    model = work / "otb.model"
    subprocess.run(["gdalbuildvrt", "-q", "-separate", stack, *bands], check=True)
    scaling = ["-imstat", work / "otb.xml"]
    run("otbcli_ComputeImagesStatistics", "-il", stack, "-bv", "0", "-out.xml", scaling[1])
    compression = "?&gdal:co:TILED=YES&gdal:co:COMPRESS=DEFLATE&gdal:co:ZLEVEL=1"
    for name, classifier in OTB_CLASSIFIERS.items():
        inputs = ["-io.il", stack, "-io.vd", work / "two.gpkg", "-io.imstat", scaling[1], "-io.out", model]
        sampling = ["-sample.vfn", "code", "-sample.vtr", "0", "-sample.bm", "0", "-sample.mt", "5000"]
        run("otbcli_TrainImagesClassifier", *inputs, *sampling, "-classifier", *classifier.split())
        outputs = [
            "-out",
            f"{work}/otb_class.tif{compression}",
            "uint8",
            "-confmap",
            f"{work}/otb_confidence.tif{compression}",
        ]
        yield (
            name,
            run(
                "otbcli_ImageClassifier", "-in", stack, "-mask", bands[0], "-model", model, *scaling, *outputs
            ),
        )
    filtering = "-io.in", work / "otb_class.tif", "-io.out", f"{work}/otb_smoothed.tif{compression}", "uint8"
    yield (
        "Orfeo ToolBox, majority filter of radius 2 alone",
        run("otbcli_ClassificationMapRegularization", *filtering, "-ip.radius", 2),
    )
