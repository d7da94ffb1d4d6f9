"""Marks for tests that apply to only some operating systems."""

import ctypes
import os

import pytest

IS_WINDOWS = os.name == "nt"
IS_WINE = IS_WINDOWS and hasattr(ctypes.windll.ntdll, "wine_get_version")


def not_on_windows(reason):
    return pytest.mark.skipif(IS_WINDOWS, reason=reason)


needs_size_limit = not_on_windows("Windows cannot limit a file's size, which stands in for a full disk")
needs_signals = not_on_windows("Windows ends a process at once, and sends it no signal")
needs_file_locks = pytest.mark.skipif(not IS_WINDOWS, reason="only Windows refuses to replace an open file")
