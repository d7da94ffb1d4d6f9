import json
import subprocess
import sys

import geopandas
import numpy as np
import pandas

from tests.builders import read


def test_a_config_gives_flooded_hectares_by_district(checkout, cli):
    subprocess.run([sys.executable, "sample_scenes/flood.py", "out/flood"], check=True)
    config, out = checkout / "configs" / "flood.toml", checkout / "out" / "flood" / "run"
    assert "Southeast (85% seen" in cli("run", config).err
    true = geopandas.read_file(out.parent / "districts.geojson").true_flood_ha
    layer, table = geopandas.read_file(out / "zone_areas.gpkg"), pandas.read_csv(out / "zone_areas.csv")
    np.testing.assert_allclose(layer.flood_ha[:3], true[:3], rtol=0.03, atol=1)
    assert layer.flood_ha[3] < true[3] and layer.clear_share[3] < 0.9
    assert table["map"].unique().tolist() == ["flood", "mosaic"]
    assert "<h1>Flood on 2023-09-20</h1>" in (out / "report.html").read_text("utf-8")
    assert json.loads((out / "manifest.json").read_text())["over_time"][0]["after"] == "2023-09-20"
    assert cli("run", config).out.count("up to date") == 8

    before, text = read(out / "flood_class.tif"), config.read_text()
    (out.parent / "normal.tif").write_bytes(next(out.glob("*0803*_R.tif")).read_bytes())
    config.write_text(
        text.replace("date = 2023-09-20", 'normal = "../out/flood/normal.tif"') + 'maps = "scenes"'
    )
    assert "flood_class.tif: written" in cli("run", config).out
    assert np.mean(read(out / "flood_class.tif") == before) > 0.98
    assert pandas.read_csv(out / "zone_areas.csv")["date"].nunique() == 4
    config.write_text(text.replace("2023-09-20", "2023-08-03"))
    assert "No scene is earlier" in cli("run", config, status=2).err
    assert not (out / "flood_class.tif").exists()
