"""The manual's commands run, and its tables leave nothing out."""

import re
import shlex
import shutil
import subprocess
import sys
from glob import glob

import pytest

from landclass.batch.config import load_config
from tests.compatibility.surface import surface
from tests.conftest import ROOT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    ("page", "last"),
    [
        ("guide.md", "demo/report.html"),
        ("flood.md", "flood/run/zone_areas.gpkg"),
        ("land-cover.md", "cover/change/points.gpkg"),
        ("time.md", "reservoir/lines.gpkg"),
        ("reports.md", "coast/report.html"),
        ("qgis.md", "landclass.zip"),
    ],
)
def test_a_pages_commands_run(checkout, cli, request, page, last):
    if page == "land-cover.md":
        shutil.copytree(request.getfixturevalue("data") / "nc-landsat7", checkout / "data" / "raleigh")
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *words = (
            match for word in shlex.split(line) for match in (glob(word) if "*" in word else [word])
        )
        cli(*words) if program == "landclass" else subprocess.run([sys.executable, *words], check=True)
    assert (checkout / "out" / last).exists()


@pytest.mark.parametrize("page", ["guide.md", "catalogues.md", "config.md"])
def test_a_pages_first_config_is_valid(tmp_path, monkeypatch, page):
    (tmp_path / "region.toml").write_text(blocks(page, "toml")[0])
    monkeypatch.setattr("os.path.exists", lambda _: True)
    assert load_config(tmp_path / "region.toml").max_cloud


def test_the_python_examples_run(checkout, capsys):
    for block in blocks("python.md", "python"):
        exec(block, {})
    assert float(capsys.readouterr().out.split()[0]) > 0.99


def test_every_option_and_key_is_documented():
    commands, config = ((ROOT / "docs" / page).read_text("utf-8") for page in ("commands.md", "config.md"))
    flags = set(re.findall(r" (--[\w-]+)", " ".join(surface())))
    keys = {line.split()[-1] for line in surface() if line.startswith("config")}
    assert not {flag for flag in flags if f"`{flag}`" not in commands}
    assert not {key for key in keys if f"`{key}" not in config and f"`[{key}]`" not in config}


def test_every_link_between_pages_leads_somewhere():
    for page in [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if anchor else []
            slugs = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert not anchor or anchor in slugs, (page.name, name, anchor)
