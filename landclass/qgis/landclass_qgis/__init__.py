"""landclass in QGIS. It runs the landclass program, and imports nothing from that package."""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import Plugin

    return Plugin(iface)
