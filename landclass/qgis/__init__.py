"""The QGIS plug-in, which runs in QGIS's own Python, and the zip that installs it."""
