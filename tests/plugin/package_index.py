"""A package index on loopback, whose tiny wheels stand in for landclass's libraries.

Each wheel only points Python at the libraries that these tests run with, so setting up takes seconds.
"""

import json
import os
import socket
import sysconfig
import threading
import zipfile
from contextlib import contextmanager
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from landclass.qgis.bundle import FOLDER, write_plugin
from tests.servers import Handler, serving


class Index(Handler):
    def do_GET(self):
        folder = self.server.folder / self.name
        if not folder.is_dir():
            return super().do_GET()
        links = "".join(f'<a href="{wheel.name}">{wheel.name}</a>' for wheel in folder.iterdir())
        self.answer(200, f"<!DOCTYPE html>{links}".encode(), **{"Content-Type": "text/html"})


def write_stand_in(index, name, version, libraries):
    stem = f"{canonicalize_name(name).replace('-', '_')}-{version}"
    (folder := index / canonicalize_name(name)).mkdir(parents=True)
    with zipfile.ZipFile(folder / f"{stem}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{name}.pth", libraries)
        # pip says nothing of the size of a small download.
        wheel.writestr(f"{name}.padding", bytes(50_000))
        wheel.writestr(
            f"{stem}.dist-info/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
        )
        wheel.writestr(
            f"{stem}.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
        )
        wheel.writestr(f"{stem}.dist-info/RECORD", "")


@contextmanager
def serving_index(folder, *, stalls=False, libraries=None):
    """Serves a stand-in for each library. One that `stalls` never sends numpy's."""
    for requirement in map(Requirement, metadata.requires("landclass")):
        if not requirement.marker:
            version = metadata.version(requirement.name)
            write_stand_in(folder, requirement.name, version, libraries or sysconfig.get_path("purelib"))
    over = threading.Event()
    with serving(folder, Index) as server:
        if stalls:
            server.fault = lambda request: "drop" if "numpy-" in request.name and over.wait() else None
            server.handle_error = lambda *_: None
        try:
            yield server
        finally:
            over.set()


def closed_index():
    """Returns the address of a port on loopback at which nothing listens."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"http://127.0.0.1:{listener.getsockname()[1]}"


def pip_variables():
    """Returns the environment variables that keep pip from any index but the one in PIP_INDEX_URL."""
    blanked = dict.fromkeys((name for name in os.environ if name.startswith("PIP_")), "")
    return blanked | {"PIP_CONFIG_FILE": os.devnull, "PIP_RETRIES": "0", "PIP_INDEX_URL": closed_index()}


def zip_from_elsewhere(folder):
    """Returns the plug-in's zip as another computer wrote it, whose Python is not on this one."""
    write_plugin(folder / "here.zip", overwrite=False)
    with (
        zipfile.ZipFile(folder / "here.zip") as here,
        zipfile.ZipFile(folder / "landclass.zip", "w") as there,
    ):
        for name in here.namelist():
            is_program = name == f"{FOLDER}/program.json"
            there.writestr(name, json.dumps([str(folder / "gone")]) if is_program else here.read(name))
    return folder / "landclass.zip"
