"""What to tell the user when landclass cannot be set up."""

from __future__ import annotations

import re
import sys

AGAIN = 'click "Set up landclass" again'
# What the output of pip or Python holds, and the advice for it. The first that matches is given.
FAILURES = (
    (
        r"No space left|Errno 28|WinError 112",
        "The disk is full. Make room on the one that holds {folder}, and {again}.",
    ),
    (
        r"subprocess-exited-with-error|metadata-generation-failed|Failed building wheel|ResolutionImpossible",
        "A library that landclass needs is not made for Python {version} on this computer. {other_python}",
    ),
    (
        r"different Team IDs",
        "macOS does not let this Python load libraries from outside QGIS. {other_python}",
    ),
    (
        r"CERTIFICATE_VERIFY_FAILED",
        "The download was stopped, since the server's certificate is not trusted. An office network may "
        "put in one of its own. Ask for its file, and name that in a variable PIP_CERT under Settings > "
        "Options > System > Environment. Then restart QGIS, and {again}.",
    ),
    (
        r"connection broken|from versions: none|Connection\w*Error|Timeout|IncompleteRead|HTTP error"
        r"|Max retries|incomplete-download|DO NOT MATCH THE HASHES|Wheel .* is invalid",
        "The libraries could not be downloaded. Check that this computer is online. If it needs a proxy, "
        "give that under Settings > Options > Network. Then {again}.",
    ),
)


def how_to_get_python(oldest: str) -> str:
    """Returns how to install a Python of this version or later, where the plug-in will find it."""
    if sys.platform in ("win32", "darwin"):
        return f"Install Python {oldest} or later from python.org, in the usual place, and {AGAIN}."
    return f"Install Python {oldest} or later with your system's package manager, and {AGAIN}."


def no_python(oldest: str, too_old: list[str]) -> str:
    """Returns the message for a computer whose Pythons, if any, have the versions `too_old`."""
    if not too_old:
        return f"landclass needs a 64-bit Python, and none that runs was found. {how_to_get_python(oldest)}"
    return (
        f"landclass needs Python {oldest} or later, and QGIS has only Python {too_old[0]}. "
        f"{how_to_get_python(oldest)} A newer QGIS may also bring one."
    )


def no_pip(python: str) -> str:
    return f"{python} has no pip. Install your system's package python3-pip, and {AGAIN}."


def no_room(folder: str, needed_mb: int, free_mb: int) -> str:
    return (
        f"Setting up takes {needed_mb:,} MB for a while, and the disk that holds {folder} has {free_mb:,} MB "
        f"free. Make room, and {AGAIN}."
    )


def for_output(output: list[str], *, version: str, oldest: str, folder: str) -> str:
    """Returns the cause of a failure and its remedy, from the lines that pip or Python printed."""
    text = "\n".join(output)
    for pattern, advice in FAILURES:
        if re.search(pattern, text):
            other_python = how_to_get_python(oldest)
            return advice.format(version=version, folder=folder, again=AGAIN, other_python=other_python)
    errors = [line for line in output if re.search(r"ERROR|Error", line)]
    reason = (errors or output or ["no reason was given"])[-1].strip().rstrip(".")
    return f"Setting up failed: {reason}. If that can be put right, do so and {AGAIN}."
