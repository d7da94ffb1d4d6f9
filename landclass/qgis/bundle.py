"""The plug-in as a zip that QGIS installs."""

import json
import sys
import zipfile
from pathlib import Path

from landclass.io.drafts import atomic_write
from landclass.io.files import check_suffix
from landclass.io.ownership import check_writable
from landclass.qgis.wheel import WHEEL_NAME, landclass_wheel, pip_wheel
from landclass.version import __version__

FOLDER = "landclass_qgis"
METADATA = f"""[general]
name=landclass
version={__version__}
qgisMinimumVersion=3.22
qgisMaximumVersion=4.99
supportsQt6=True
description=Water and land-cover maps from Landsat, with a threshold you can move afterwards
about=Adds landclass to the Processing toolbox. It sets landclass up by itself, apart from QGIS.
author=The landclass project
email=
category=Raster
hasProcessingProvider=yes
"""


def write_plugin(output: Path, overwrite: bool) -> None:
    """Writes the zip. On this computer the plug-in runs this landclass, and elsewhere it sets up a copy."""
    check_suffix(output, "A plug-in is written as a zip", ".zip")
    check_writable([output], overwrite)
    with atomic_write(output) as (draft,), zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for module in sorted(Path(__file__).with_name(FOLDER).glob("*.py")):
            archive.writestr(f"{FOLDER}/{module.name}", module.read_bytes())
        archive.writestr(f"{FOLDER}/metadata.txt", METADATA)
        archive.writestr(f"{FOLDER}/program.json", json.dumps([sys.executable, "-P", "-m", "landclass"]))
        archive.writestr(f"{FOLDER}/{WHEEL_NAME}", landclass_wheel())
        if pip := pip_wheel():
            archive.writestr(f"{FOLDER}/{pip.name}", pip.read_bytes())
