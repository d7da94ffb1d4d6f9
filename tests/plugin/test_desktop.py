"""The real QGIS desktop on a virtual screen. Set LANDCLASS_SCREENSHOTS to a folder to keep its pictures."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import landclass
from tests.builders import L8, TRANSFORM, box, features, lake, read, write_product
from tests.plugin.conftest import PYTHON
from tests.plugin.package_index import closed_index, pip_variables, serving_index, zip_from_elsewhere
from tests.servers import Witness, serving

# QGIS would ask its home for news and for plug-ins. That is turned off, and anything else meets our proxy.
SETTINGS = """
[PythonPlugins]
{plugin}
processing=true
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[app]
news-feed\\items\\httpsfeedqgisorg\\disabled=true
[plugin-manager]
automatically-check-for-updates=false
[proxy]
proxyEnabled=true
proxyType=HttpProxy
proxyHost=127.0.0.1
proxyPort={port}
"""
# Water among reeds, which the built-in network takes for land.
MARSH = np.array([0.03, 0.06, 0.04, 0.2, 0.07, 0.03])


def path_without_landclass():
    return [folder for folder in os.get_exec_path() if not shutil.which("landclass", path=folder)]


@pytest.fixture
def desktop(profile, tmp_path):
    program = os.environ.get("LANDCLASS_QGIS") or shutil.which("qgis.bin") or shutil.which("qgis")
    if not (program and shutil.which("xvfb-run")):
        pytest.skip("this needs the qgis desktop and xvfb-run")

    def click_through(variables=(), **given):
        """Runs the `steps` of desktop.py, with these environment variables, and returns what they saw."""
        given |= {
            "result": tmp_path / "seen.json",
            "pictures": os.environ.get("LANDCLASS_SCREENSHOTS", tmp_path),
        }
        (settings := tmp_path / "profiles" / "default" / "QGIS").mkdir(parents=True)
        variables = dict(variables, LANDCLASS_DESKTOP=json.dumps(given, default=str), QT_QPA_PLATFORM="xcb")
        words = ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24", program, "--nologo", "--noversioncheck"]
        words += ["--profiles-path", tmp_path, "--code", Path(__file__).with_name("desktop.py")]
        with serving(tmp_path, Witness) as proxy:
            proxy.asked = []
            for version in (3, 4):
                text = SETTINGS.format(
                    port=proxy.server_port, plugin="" if "zip" in given else "landclass_qgis=true"
                )
                (settings / f"QGIS{version}.ini").write_text(text)
            unwanted = {"QGIS_CUSTOM_CONFIG_PATH", *["QGIS_PLUGINPATH"] * ("zip" in given)}
            environment = {key: value for key, value in profile.items() if key not in unwanted}
            # QGIS takes its libraries from the first python3 on the path.
            variables["PATH"] = os.pathsep.join([os.path.dirname(PYTHON), *path_without_landclass()])
            with subprocess.Popen(words, env=environment | variables, start_new_session=True) as process:
                try:
                    process.wait(given.get("seconds", 0) + 180)
                except subprocess.TimeoutExpired:  # it waits in a dialog
                    os.killpg(process.pid, signal.SIGTERM)
                    raise
        return json.loads(given["result"].read_text())

    return click_through


def test_from_a_download_to_hectares_by_district(desktop, tmp_path, cover_model):
    values = lake((120, 160))
    values[:, 10:40, 110:150] = MARSH[:, None, None] + np.random.default_rng(1).normal(0, 0.003, (6, 30, 40))
    scene, folder = write_product(tmp_path / "download", values), tmp_path / "maps"
    next(scene.glob("*QA_PIXEL.TIF")).unlink()
    features(("north", box(0, 60, 0, 160)), ("south", box(60, 120, 0, 160))).to_file(tmp_path / "zones.gpkg")
    mistake = [TRANSFORM @ corner for corner in ((115, 15), (130, 15), (130, 30), (115, 30))]
    landclass.classify(scene, cover_model, output=tmp_path / "cover")
    steps = ["map_a_download", "move_the_threshold", "correct", "measure", "measure_land_cover"]
    seen = desktop(
        steps=[*steps, "show_a_long_message", "open_each_form"],
        cover=tmp_path / "cover" / f"{L8}_class.tif",
        band=next(scene.glob("*B4.TIF")),
        folder=folder,
        mistake=mistake,
        zones=tmp_path / "zones.gpkg",
    )
    assert not seen["errors"], "\n".join(seen["errors"])

    assert len(seen["out of view"]) == 14 and not any(seen["out of view"].values()), seen["out of view"]
    assert seen["opens on"] == "" and seen["widened by"] == 0
    kinds = [("Classes at R > 0", False), ("Water (R)", True), ("False colour", True)]
    assert seen["layers"][:-1] == [[f"{kind}, 2020-06-01, {L8}", shown] for kind, shown in kinds]
    log = seen["log"]
    assert "HTML" not in log and "--labels" not in log and '"Corrections"' in log
    assert re.search(r"^water: code 2, pixels [\d,]+, km2 [78]\.\d+, share ", log, re.MULTILINE)

    r = read(folder / f"{L8}_R.tif")
    for (_, text), cut in zip(seen["slider"], (0, -8000), strict=True):
        assert text.startswith(f"Water: {(r > cut).sum() * 9e-4:.2f} km²")
    assert seen["slider"][1][0] / seen["slider"][0][0] == pytest.approx(
        (r > -8000).sum() / (r > 0).sum(), abs=0.03
    )

    again = read(seen["corrected"][2])
    assert (r[10:40, 110:150] > 0).mean() < 0.1 < 0.9 < (again[10:40, 110:150] > 0).mean()
    assert seen["corrected"][0].startswith(f"Water: {(again > -8000).sum() * 9e-4:.2f} km²")
    assert seen["corrected"][1].startswith("The labels turned about")
    assert 'See "Mask"' in seen["corrected"][1] and "--" not in seen["corrected"][1]
    expected = landclass.areas(seen["corrected"][2], zones=tmp_path / "zones.gpkg", threshold=-0.8)
    assert list(seen["hectares"].values()) == pytest.approx(expected.area_ha[1::2].tolist())
    assert seen["legend"] and all(re.fullmatch(r"\d+ to \d+ ha", label) for label in seen["legend"])
    assert seen["blue under districts"] > 0.9 * seen["slider"][1][0]
    assert seen["cover districts"] == "Hectares of soil"


def test_from_a_fresh_profile_with_no_landclass_to_a_map(desktop, tmp_path, scene):
    qgis_version = subprocess.check_output(
        [PYTHON, "-Ic", "import sys; print(sys.version_info[:2])"], text=True
    )
    if qgis_version.strip() != str(sys.version_info[:2]):
        pytest.skip("the stand-in libraries are this Python's, and QGIS has another version")
    with serving_index(tmp_path / "index") as index, serving_index(tmp_path / "slow", stalls=True) as slow:
        seen = desktop(
            pip_variables(),
            steps=["set_up", "map_a_download", "move_the_threshold"],
            zip=zip_from_elsewhere(tmp_path),
            closed_index=closed_index(),
            slow_index=slow.url,
            index=index.url,
            band=next(scene.glob("*B4.TIF")),
            folder=tmp_path / "maps",
        )
    assert not seen["errors"], "\n".join(seen["errors"])

    folder = tmp_path / "profiles" / "default" / "landclass"
    assert "about 350 MB" in seen["offer"] and str(folder) in seen["offer"]
    assert 'click "Set up landclass"' in seen["too early"]
    assert "Check that this computer is online" in seen["offline"]["message"]
    assert seen["cancelled"]["message"].startswith("Cancelled.")
    assert set(seen["left by cancel"]) <= {"downloads", "setup.log"}
    percentages, stages = zip(*seen["set up"]["progress"], strict=True)
    assert list(percentages) == sorted(percentages) and any("Downloading numpy" in stage for stage in stages)
    assert seen["ready"].startswith("landclass is set up.")

    r = read(tmp_path / "maps" / f"{L8}_R.tif")
    np.testing.assert_allclose(r / 1e4, landclass.classify(scene)["R"], atol=2e-4)
    assert seen["slider"][0][1].startswith(f"Water: {(r > 0).sum() * 9e-4:.2f} km²")
    # Python left its bytecode in the copy that it ran.
    assert list(folder.glob("landclass-*/landclass/maps/__pycache__/classify.*"))
