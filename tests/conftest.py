import gc
import json
import os
import shutil
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import hypothesis
import pytest
from filelock import FileLock

import landclass
from landclass import cli as command_line
from tests.builders import lake, lake_labels, write_product
from tests.servers import Witness, serving
from tests.systems import IS_WINE

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None
)
hypothesis.settings.load_profile("seeded")
# GDAL has no switch against asking a cloud machine's metadata service for keys, so it gets a stand-in.
# Without autodetection it asks on any machine, and a test that makes it do so fails everywhere.
_session = ExitStack()
METADATA_SERVICE = _session.enter_context(serving(None, Witness))
METADATA_SERVICE.asked = []
# Any S3 request that has lost its own server's address goes to the process's, and must not reach Amazon.
DEFAULT_S3_SERVER = _session.enter_context(serving(None, Witness))
DEFAULT_S3_SERVER.asked = []
os.environ |= {
    "AWS_S3_ENDPOINT": DEFAULT_S3_SERVER.url.removeprefix("http://"),
    "AWS_HTTPS": "NO",
    "AWS_VIRTUAL_HOSTING": "FALSE",
    "CPL_AWS_EC2_API_ROOT_URL": METADATA_SERVICE.url,
    "CPL_AWS_AUTODETECT_EC2": "NO",
    "AWS_EC2_METADATA_SERVICE_ENDPOINT": METADATA_SERVICE.url,
    "AWS_EC2_METADATA_DISABLED": "true",
}
for name in ("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI", "AWS_CONTAINER_CREDENTIALS_FULL_URI"):
    os.environ.pop(name, None)
os.environ |= {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1", "OPENBLAS_NUM_THREADS": "1"}
os.environ["GDAL_HTTP_RETRY_DELAY"] = "0.005"
# rasterio holds the GIL while it reads a header again, so a server in this process cannot answer it.
os.environ["GDAL_HTTP_LOW_SPEED_TIME"] = "4"

# The libraries' objects are many, and searching them for garbage is a large part of a test's time.
gc.set_threshold(200_000, 20, 100)

ROOT = Path(__file__).parent.parent

if IS_WINE:
    import tests.wine.sitecustomize  # noqa: F401

    # For the workers and commands that tests start.
    os.environ["PYTHONPATH"] = os.pathsep.join([str(ROOT / "tests" / "wine"), os.getenv("PYTHONPATH", "")])


def pytest_unconfigure():
    _session.close()


@pytest.fixture(autouse=True)
def metadata_requests():
    """Fails any test during which this process, or one that it started, looked for a cloud's keys."""
    yield METADATA_SERVICE.asked
    asked, METADATA_SERVICE.asked = METADATA_SERVICE.asked, []
    assert not asked, "The instance metadata service was asked for keys."


@pytest.fixture(autouse=True)
def stray_s3_requests():
    """Fails any test during which a request went to the process's default S3 server."""
    yield DEFAULT_S3_SERVER.asked
    asked, DEFAULT_S3_SERVER.asked = DEFAULT_S3_SERVER.asked, []
    assert not asked, "A request went to an S3 server that the test did not name."


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Runs a command, and checks its exit status."""

    def run(*arguments, status=0):
        capsys.readouterr()
        ran = Ran(command_line.run([str(word) for word in arguments]), *capsys.readouterr())
        assert ran.status == status, ran.err
        assert "Traceback" not in ran.err or "--debug" in arguments
        return ran

    return run


# These map real scenes, or start QGIS, notebooks or whole manuals, and so are slow throughout.
SLOW_THROUGHOUT = (
    "tests/real/",
    "tests/plugin/",
    "tests/test_notebooks.py",
    "tests/test_docs.py::test_a_pages_commands_run",
    "tests/training/test_large_scenes.py",
    "tests/catalogues/test_many_dates.py",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(SLOW_THROUGHOUT):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("LANDCLASS_TEST_DATA"):
        pytest.skip("LANDCLASS_TEST_DATA does not name the folder of real scenes")
    return Path(os.environ["LANDCLASS_TEST_DATA"]).absolute()


@pytest.fixture(scope="session")
def scene(tmp_path_factory):
    return write_product(tmp_path_factory.mktemp("lake"), lake())


def _trained(factory, name, *arguments, **options):
    """Once for all of xdist's workers, whose own folders lie side by side."""
    base = factory.getbasetemp()
    path = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name / "model.json"
    path.parent.mkdir(exist_ok=True)
    with FileLock(path.parent.with_suffix(".lock")), warnings.catch_warnings():
        warnings.simplefilter("ignore", landclass.LandclassWarning)
        if not path.exists():
            landclass.train(*arguments, **options).save(path)
    return path


@pytest.fixture(scope="session")
def model(scene, tmp_path_factory):
    """Water against the rest."""
    return _trained(tmp_path_factory, "water-model", scene, lake_labels(), positive="water")


@pytest.fixture(scope="session")
def cover_model(scene, tmp_path_factory):
    """Forest, soil and water."""
    return _trained(tmp_path_factory, "cover-model", scene, lake_labels())


@pytest.fixture(scope="session")
def samples():
    return ROOT / "sample_scenes"


@pytest.fixture(scope="session")
def coast_model(samples, tmp_path_factory):
    return _trained(tmp_path_factory, "coast-model", samples / "coast", samples / "coast_labels.geojson")


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    for folder in ("sample_scenes", "configs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    return tmp_path
