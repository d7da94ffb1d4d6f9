"""One file of a scene, wherever it is: on disk, in an archive or behind a URL."""

import os
import re
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import unquote, urlsplit

from landclass.catalogues.presets import Catalogue
from landclass.io.files import check_size, read_bytes
from landclass.io.rasters import open_raster
from landclass.remote.retries import is_remote, without_secrets
from landclass.scenes.archives import Archive


@dataclass(frozen=True)
class Source:
    """One file. `path` is absolute, a URL, or the name of a member of `archive`."""

    path: str
    archive: Archive | None = None

    def __post_init__(self) -> None:
        # A URL becomes an Address, which knows its token and its login, unless it is one already.
        if type(self.path) is str and not self.archive and is_remote(self.path):
            # An item is often open to all, on another host than its bands.
            is_item = self.name.lower().endswith(".json")
            object.__setattr__(self, "path", Catalogue().bare_address(self.path, with_bands=not is_item))

    def __str__(self) -> str:
        return f"{self.path} in {self.archive.path}" if self.archive else without_secrets(self.path)

    @cached_property
    def name(self) -> str:
        if self.archive or is_remote(self.path):
            path = self.path if self.archive else unquote(urlsplit(self.path).path)
            # Copernicus Data Space ends a file's address with /Nodes(name)/$value.
            return PurePosixPath(re.sub(r"Nodes\('?([^/]*?)'?\)/\$value$", r"\1", path)).name
        return os.path.basename(self.path)

    @property
    def location(self) -> str:
        """The path by which GDAL opens it."""
        if not self.archive:
            return self.path
        path, offset, size = self.archive.places[self.path]
        return path if offset is None else f"/vsisubfile/{offset}_{size},{path}"

    def open(self, *, pixels_only: bool = False) -> AbstractContextManager[Any]:
        return open_raster(self.location, str(self), pixels_only=pixels_only)

    def read(self, limit: int) -> bytes:
        """Returns the file's bytes, or raises an error if it has more than `limit`."""
        if self.archive:
            path, offset, size = self.archive.places[self.path]
            check_size(size, limit, self)
            with open(path, "rb") as file:
                file.seek(offset or 0)
                return file.read(size)
        if not is_remote(self.path):
            return read_bytes(self.path, limit)
        from landclass.remote.reading import read_remote

        data = read_remote(self.path, limit)
        check_size(len(data), limit, self)
        return data
