"""The wheels that the plug-in's zip carries: this landclass, and a pip for a Python that has none."""

import base64
import csv
import hashlib
import io
import re
import sysconfig
import zipfile
from importlib import metadata
from pathlib import Path

from landclass.errors import LandclassError
from landclass.version import __version__

PACKAGE = Path(__file__).parent.parent
WHEEL_NAME = f"landclass-{__version__}-py3-none-any.whl"
WHEEL_FILE = "Wheel-Version: 1.0\nGenerator: landclass\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def _package_files() -> dict[str, bytes]:
    """Returns the content of each of the package's files by its name in a wheel. Caches are left out."""
    names = (path.relative_to(PACKAGE.parent) for path in sorted(PACKAGE.rglob("*")) if path.is_file())
    return {
        name.as_posix(): (PACKAGE.parent / name).read_bytes()
        for name in names
        if not any(part == "__pycache__" or part.startswith(".") for part in name.parts)
    }


def _metadata_files() -> dict[str, str]:
    """Returns the text of each file of the wheel's .dist-info folder, but for its RECORD."""
    try:
        installed = metadata.distribution("landclass")
    except metadata.PackageNotFoundError:
        raise LandclassError(
            "The plug-in carries a list of the libraries that landclass needs, and this copy has none, "
            'since it was not installed. Run "pip install ." in its checkout.'
        ) from None
    names = ("METADATA", "entry_points.txt", "licenses/LICENSE")
    texts = {name: text for name in names if (text := installed.read_text(name))}
    # An editable install keeps the version that it had when it was made.
    texts["METADATA"] = re.sub(r"(?m)^Version: .*", f"Version: {__version__}", texts["METADATA"], count=1)
    return texts | {"WHEEL": WHEEL_FILE}


def landclass_wheel() -> bytes:
    """Returns the installed package as a wheel. The same files always give the same bytes."""
    folder = f"landclass-{__version__}.dist-info"
    files = _package_files() | {f"{folder}/{name}": text.encode() for name, text in _metadata_files().items()}
    record = io.StringIO()
    rows = csv.writer(record, lineterminator="\n")
    for name, content in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
        rows.writerow([name, f"sha256={digest}", len(content)])
    rows.writerow([f"{folder}/RECORD", "", ""])
    files[f"{folder}/RECORD"] = record.getvalue().encode()
    wheel = io.BytesIO()
    with zipfile.ZipFile(wheel, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return wheel.getvalue()


def pip_wheel() -> Path | None:
    """Returns the wheel from which this Python gives pip to a virtual environment, if it has one."""
    # Linux distributions keep it apart from the standard library.
    folders = [
        sysconfig.get_config_var("WHEEL_PKG_DIR"),
        f"{sysconfig.get_path('stdlib')}/ensurepip/_bundled",
    ]
    return next((wheel for folder in folders if folder for wheel in Path(folder).glob("pip-*.whl")), None)
