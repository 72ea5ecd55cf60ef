import json
import shutil
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASE = json.loads((HERE / "release.json").read_text(encoding="utf-8"))


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A fresh copy of what a user of the release has on disk, with its home in use."""
    shutil.unpack_archive(HERE / "stored.zip", tmp_path / "stored")
    monkeypatch.setenv("G2SCREEN_HOME", str(tmp_path / "stored/home"))
    return tmp_path / "stored"
