"""Where stored data and the cache live."""

import os
from pathlib import Path

import platformdirs


def data_home() -> Path:
    """The folder of what must never be lost: the library and the profiles."""
    if home := os.environ.get("G2SCREEN_HOME"):
        return Path(home)
    return platformdirs.user_data_path("g2screen", appauthor=False)


def server_folder(home: Path) -> Path:
    """The folder of what only the running server and its owner may read."""
    return home / "server"


def cache_home() -> Path:
    """The folder of what can be computed again."""
    if home := os.environ.get("G2SCREEN_HOME"):
        return Path(home) / "cache"
    return platformdirs.user_cache_path("g2screen", appauthor=False)
