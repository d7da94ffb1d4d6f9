import codecs

import numpy as np
import pytest

from tests.builders import box, features, write_map


@pytest.mark.parametrize("command", ["areas", "series"])
def test_excel_gets_a_byte_order_mark_and_the_same_table(tmp_path, cli, command):
    features(("洞庭湖", box(0, 4, 0, 4))).to_file(tmp_path / "zones.gpkg")
    source = write_map(tmp_path / "a_R.tif", np.full((4, 4), 9000), date="2020-01-01")
    words = command, source, "--zones", tmp_path / "zones.gpkg", "-o"
    cli(*words, tmp_path / "plain.csv")
    cli(*words, tmp_path / "excel.csv", "--excel")
    plain = (tmp_path / "plain.csv").read_bytes()
    assert plain[:3].isascii() and "洞庭湖".encode() in plain
    assert (tmp_path / "excel.csv").read_bytes() == codecs.BOM_UTF8 + plain
    if command == "series":
        cli("report", tmp_path / "excel.csv", "-o", tmp_path / "chart.svg")
    else:
        assert "--excel has no effect" in cli(*words, tmp_path / "a.gpkg", "--excel").err
