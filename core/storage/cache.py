"""A disk cache that never unpickles, and whose failures cost nothing but the cached value."""

import json
import shutil
import sqlite3
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import diskcache
from diskcache.core import MODE_BINARY, MODE_RAW

from core.storage.home import cache_home

_BYTES, _JSON = b"b1", b"j1"  # the kind of value and the version of its format
_FAULTS = (sqlite3.Error, OSError, diskcache.Timeout)


class _PlainDisk(diskcache.Disk):
    """Stores bytes as they are and anything else as JSON, behind a checksum.

    diskcache's own `Disk` unpickles, so whoever can write to the cache folder could run code
    (CVE-2025-69872). `Cache.get` takes an OSError from `fetch` for a miss.
    """

    def put(self, key: object) -> tuple[str, bool]:
        if not isinstance(key, str):
            raise TypeError(f"A cache key is a string, not {key!r}.")
        return key, True

    def get(self, key: object, raw: bool) -> str:
        return key if isinstance(key, str) else ""

    def store(self, value: object, read: bool, key: object = None) -> Any:
        body = _BYTES + value if isinstance(value, bytes) else _JSON + json.dumps(value).encode()
        return super().store(zlib.crc32(body).to_bytes(4) + body, read=False)

    def fetch(self, mode: int, filename: str | None, value: object, read: bool) -> Any:
        if mode == MODE_RAW or (mode == MODE_BINARY and isinstance(filename, str)):
            stored = super().fetch(mode, filename, value, read=False)
            if isinstance(stored, bytes) and stored[:4] == zlib.crc32(stored[4:]).to_bytes(4):
                if stored[4:6] == _BYTES:
                    return stored[6:]
                if stored[4:6] == _JSON:
                    return json.loads(stored[6:])
        raise OSError("The cache entry is damaged, or was not written by g2screen.")


class PlainCache(diskcache.Cache):
    """What cannot be read is a miss, and a write that fails returns False."""

    def __init__(self, directory: str, timeout: float = 10, disk: type = _PlainDisk) -> None:
        # The signature is the base class's, which calls it again in a spawned process.
        self._usable = False
        for _ in range(2):
            try:
                super().__init__(directory, timeout, disk)
                self._usable = self._sql("PRAGMA quick_check").fetchone() == ("ok",)
            except _FAULTS as error:
                if not _is_damage(error):
                    return  # a full or read-only disk: keep what is there for later
            if self._usable:
                return
            self.close()
            shutil.rmtree(directory, ignore_errors=True)

    def __enter__(self) -> Self:
        return self  # the base class would connect, which fails on a full disk

    def get(self, key: str, default: Any = None, **options: Any) -> Any:
        return self._attempt(lambda: super(PlainCache, self).get(key, default, **options), default)

    def set(self, key: str, value: object, **options: Any) -> bool:
        return bool(
            self._attempt(lambda: super(PlainCache, self).set(key, value, **options), False)
        )

    def delete(self, key: str, retry: bool = True) -> bool:
        return bool(self._attempt(lambda: super(PlainCache, self).delete(key, retry), False))

    def keys_from(self, prefix: str) -> list[str]:
        return list(self._attempt(lambda: [key for key in self if key.startswith(prefix)], []))

    def _attempt(self, action: Callable[[], Any], fallback: Any) -> Any:
        if self._usable:
            with suppress(*_FAULTS):
                return action()
        return fallback


def _is_damage(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def open_cache(name: str) -> PlainCache:
    """The cache of this name, begun afresh if its database is damaged.

    Keys are strings, and values are bytes or whatever JSON holds. Past 1 GiB the oldest entries
    go, so nothing that a user made belongs here. Close it after use, or use it in a `with`.
    """
    return PlainCache(str(cache_home() / name))
