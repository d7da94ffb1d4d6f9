"""The plug-in's own copy of landclass, set up with the real pip from an index on loopback."""

import ast
import json
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement

import landclass
from landclass.qgis.bundle import FOLDER, write_plugin
from landclass.qgis.landclass_qgis import installation, processes, pythons, setup_advice
from landclass.qgis.landclass_qgis.installation import Installation, SetupFailed
from tests.conftest import ROOT
from tests.plugin.package_index import pip_variables, serving_index


class Progress:
    def __init__(self, cancel_at=None):
        self.stages, self.cancel_at = [], cancel_at

    def show(self, percent, stage):
        self.stages.append(stage)

    def isCanceled(self):
        return bool(self.cancel_at) and self.stages[-1].startswith(self.cancel_at)


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    folder = tmp_path_factory.mktemp("zip")
    write_plugin(folder / "landclass.zip", overwrite=False)
    shutil.unpack_archive(folder / "landclass.zip", folder)
    return folder / FOLDER


@pytest.fixture(autouse=True)
def only_this_python(monkeypatch):
    monkeypatch.setattr(pythons, "locations", lambda: [pythons.Location(sys.executable)])


def set_up(plugin, folder, index=None, cancel_at=None):
    variables = pip_variables() | ({"PIP_INDEX_URL": index.url} if index else {})
    Installation(plugin, folder).set_up(Progress(cancel_at), variables)


def version_in(plugin, folder):
    command = Installation(plugin, folder).command()
    return command and processes.answer(command.plus("--version"))


def later_release(plugin, folder, version, old="", new=""):
    """Returns a copy of the plug-in whose wheel has this version, and `new` for `old` in its metadata."""
    shutil.copytree(plugin, folder)
    wheel = next(plugin.glob("landclass-*.whl"))
    with zipfile.ZipFile(wheel) as earlier, zipfile.ZipFile(folder / wheel.name, "w") as later:
        for name in earlier.namelist():
            content = earlier.read(name)
            if name.endswith(("/version.py", "/METADATA")):
                content = content.replace(landclass.__version__.encode(), version.encode())
                content = content.replace(old.encode(), new.encode())
            later.writestr(name, content)
    return folder


def test_pip_installs_the_zips_wheel_with_all_that_the_project_declares(plugin, tmp_path):
    copy = Installation(plugin, tmp_path)
    pip = [sys.executable, next(plugin.glob("pip-*.whl")) / "pip", "--isolated", "install", "--no-index"]
    subprocess.run([*pip, "--no-deps", "--no-compile", "--target", tmp_path, copy.wheel], check=True)
    for name in ("version.py", "network/weights.npz", "reports/templates/report.html", "py.typed"):
        assert (tmp_path / "landclass" / name).read_bytes() == (ROOT / "landclass" / name).read_bytes()
    assert not list(tmp_path.rglob("__pycache__"))
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert set(map(Requirement, copy.requirements)) == set(map(Requirement, declared))


def test_a_later_zip_upgrades_and_downloads_only_if_it_needs_other_libraries(plugin, tmp_path):
    folder = tmp_path / "ü and a space"
    same_libraries = later_release(plugin, tmp_path / "a", "8.0.0")
    other_libraries = later_release(plugin, tmp_path / "b", "9.0.0", "numpy>=2.0", "numpy>=2.0.1")
    assert version_in(plugin, folder) is None
    with serving_index(tmp_path / "index") as index:
        set_up(plugin, folder, index)
        assert version_in(plugin, folder) == f"landclass {landclass.__version__}"
        assert version_in(same_libraries, folder) == "landclass 8.0.0"

        assert version_in(other_libraries, folder) is None
        with pytest.raises(SetupFailed, match="Check that this computer is online"):
            set_up(other_libraries, folder)
        assert version_in(same_libraries, folder) == "landclass 8.0.0"
        set_up(other_libraries, folder, index)
    assert version_in(other_libraries, folder) == "landclass 9.0.0"
    assert sorted(path.name.split("-")[0] for path in folder.iterdir()) == [
        "landclass",
        "libraries",
        "setup.log",
    ]

    # QGIS moves its Python, and then brings another version.
    receipt = next(folder.glob("libraries-*/installed.json"))
    facts = json.loads(receipt.read_text())
    receipt.write_text(json.dumps(facts | {"python": [str(tmp_path / "gone"), ""]}))
    assert version_in(other_libraries, folder) == "landclass 9.0.0"
    receipt.write_text(json.dumps(facts | {"tag": "cpython-39-x86_64"}))
    assert version_in(other_libraries, folder) is None


def test_a_python_without_pip_uses_the_zips_and_sees_none_of_its_own_packages(plugin, tmp_path, monkeypatch):
    working = pythons.working
    monkeypatch.setattr(
        pythons, "working", lambda places: (p._replace(has_pip=False) for p in working(places))
    )
    # These stand-ins lead nowhere, so the libraries could come only from this Python's site-packages.
    with (
        serving_index(tmp_path / "index", libraries=str(tmp_path)) as index,
        pytest.raises(SetupFailed, match="failed: ModuleNotFoundError"),
    ):
        set_up(plugin, tmp_path / "home", index)
    assert "Successfully installed" in (tmp_path / "home" / "setup.log").read_text()
    assert not list(tmp_path.glob("home/libraries-*"))


def test_cancelling_ends_a_stalled_download_and_leaves_no_libraries(plugin, tmp_path):
    with serving_index(tmp_path / "index", stalls=True) as index, pytest.raises(processes.Cancelled):
        set_up(plugin, tmp_path / "home", index, cancel_at="Downloading numba")
    assert {path.name for path in (tmp_path / "home").iterdir()} <= {"downloads", "setup.log"}


@pytest.mark.parametrize("fault", [403, 503, "login", 0.5])
def test_a_network_that_refuses_or_breaks_off_gets_advice(plugin, tmp_path, fault):
    with serving_index(tmp_path / "index") as index:
        index.fault = lambda request: fault if fault != 0.5 or request.name.endswith(".whl") else None
        with pytest.raises(SetupFailed, match="could not be downloaded.* proxy"):
            set_up(plugin, tmp_path / "home", index)


def test_an_old_python_no_python_and_a_full_disk_are_found_before_any_download(plugin, tmp_path, monkeypatch):
    demanding = later_release(plugin, tmp_path / "a", "9.0.0", "Python: >=3.11", "Python: >=3.99")
    with pytest.raises(
        SetupFailed, match=r"needs Python 3.99 or later, .* only Python 3\.\d+\. Install Python"
    ):
        set_up(demanding, tmp_path / "home")
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=5e8))
    with pytest.raises(SetupFailed, match="has 500.* MB free. Make room"):
        set_up(plugin, tmp_path / "home")
    (tmp_path / "python3").write_text("not a program")
    monkeypatch.setattr(pythons, "locations", lambda: [pythons.Location(str(tmp_path / "python3"))])
    with pytest.raises(SetupFailed, match="none that runs was found. Install Python 3.11"):
        set_up(plugin, tmp_path / "home")


@pytest.mark.parametrize(
    ("platform", "qgis", "prefix", "files"),
    [
        ("win32", "bin/qgis-ltr-bin.exe", "apps/Python312", ["bin/python3.exe", "apps/Python312/python.exe"]),
        ("win32", "Library/bin/qgis.exe", ".", ["python.exe"]),
        ("darwin", "Contents/MacOS/QGIS", "Contents/Frameworks", ["Contents/MacOS/python"]),
        ("darwin", "Contents/MacOS/QGIS", "Contents/MacOS", ["Contents/MacOS/bin/python3"]),
        ("linux", "usr/bin/qgis.bin", "usr", ["usr/bin/python3"]),
    ],
)
def test_qgiss_python_is_found_in_each_layout_and_qgis_is_never_taken_for_it(platform, qgis, prefix, files):
    root = Path("QGIS")
    present = {root / name for name in (qgis, *files)}
    places = pythons.of_qgis(platform, root / qgis, root / prefix)
    first = next(place for place in places if Path(place.path) in present)
    assert first == (str(root / files[0]), str(root / prefix))
    assert str(root / qgis) not in [place.path for place in places]


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("OSError: [Errno 28] No space left on device", "The disk is full"),
        ("error: metadata-generation-failed", "not made for Python 3.19"),
        ("mapping process and mapped file (non-platform) have different Team IDs", "macOS does not let"),
        ("connection broken by 'SSLError([SSL: CERTIFICATE_VERIFY_FAILED]", "PIP_CERT"),
    ],
)
def test_other_failures_are_told_from_a_network_that_faltered_earlier(line, advice):
    output = ["WARNING: Retrying after connection broken by 'ReadTimeoutError'", line]
    assert advice in setup_advice.for_output(output, version="3.19", oldest="3.11", folder="here")


def test_the_plug_in_is_written_for_the_python_3_9_of_older_qgis():
    """Such a QGIS must load it, if only to say that its Python is too old."""
    for module in Path(installation.__file__).parent.glob("*.py"):
        source = module.read_text(encoding="utf-8")
        nodes = list(ast.walk(ast.parse(source, feature_version=(3, 9))))
        annotations = [getattr(node, field, None) for node in nodes for field in ("annotation", "returns")]
        unions = [
            part for node in annotations if node for part in ast.walk(node) if isinstance(part, ast.BitOr)
        ]
        assert not unions or "from __future__ import annotations" in source, module.name
