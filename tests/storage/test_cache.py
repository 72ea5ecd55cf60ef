import errno
import pickle
import sqlite3
from pathlib import Path

import diskcache
import pytest

from core.storage.cache import open_cache

LARGE = bytes(range(256)) * 400  # large enough for a file of its own


class Tripwire:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("value", [b"", LARGE, "τ", 3, {"a": [1.5, None]}], ids=type)
def test_values_outlive_the_connection(value):
    with open_cache("test") as cache:
        assert cache.set("key", value)
    with open_cache("test") as cache:
        assert cache.get("key") == value


@pytest.mark.parametrize("padding", [b"", LARGE], ids=["in the database", "in a file"])
def test_pickles_on_disk_are_never_loaded(home, tmp_path, padding):
    marker = tmp_path / "unpickled"
    with diskcache.Cache(home / "cache" / "test") as ordinary:
        ordinary["key"] = Tripwire(marker), padding
        ordinary[Tripwire(marker)] = 1
    with open_cache("test") as cache:
        assert cache.get("key", "missing") == "missing"
        assert cache.keys_from("k") == ["key"]
    assert not marker.exists()
    pickle.loads(pickle.dumps(Tripwire(marker)))
    assert marker.exists()


@pytest.mark.parametrize("damaged", [b"", LARGE[:-9], LARGE[::-1], None], ids=lambda _: "")
def test_a_damaged_entry_is_a_miss(home, damaged):
    with open_cache("test") as cache:
        cache.set("key", LARGE)
        cache.set("other", 1)
        (path,) = home.rglob("*.val")
        if damaged is None:
            path.unlink()
        else:
            path.write_bytes(path.read_bytes()[:6] + damaged)
        assert cache.get("key") is None
        assert cache.get("other") == 1


@pytest.mark.parametrize("kept_bytes", [0, 100, 8192])
def test_a_damaged_database_is_begun_afresh(home, kept_bytes):
    with open_cache("test") as cache:
        cache.set("key", 1)
    database = home / "cache" / "test" / "cache.db"
    content = database.read_bytes()
    database.write_bytes(content[:kept_bytes].ljust(len(content), b"\xaa"))
    with open_cache("test") as cache:
        assert cache.get("key") is None
        assert cache.set("key", 2)
        assert cache.get("key") == 2


def test_a_full_disk_fails_the_write_and_keeps_the_rest(monkeypatch):
    def no_space(*args, **kwargs):
        raise OSError(errno.ENOSPC, "No space left on device")

    def no_database(*args, **kwargs):
        raise sqlite3.OperationalError("database or disk is full")

    with open_cache("test") as cache, monkeypatch.context() as patch:
        cache.set("key", 1)
        patch.setattr(diskcache.Disk, "_write", no_space)
        assert not cache.set("large", LARGE)
        patch.setattr(sqlite3, "connect", no_database)
        with open_cache("test") as unopened:
            assert not unopened.set("small", 1)
            assert unopened.get("key") is None
    with open_cache("test") as cache:
        assert cache.get("key") == 1
