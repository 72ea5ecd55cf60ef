import pytest

from core.readers.timetags import ptu, swabian


@pytest.fixture
def small_blocks(monkeypatch):
    """Makes a small file cross many block borders."""
    for module in (ptu, swabian):
        monkeypatch.setattr(module, "BLOCK_RECORDS", 257)
