"""Copying a growing time-tag file at the cost of what it has gained.

Each save's copy replaces the one before. A second name keeps that older copy as a spare, and the
next save is made by appending to it. So no file changes while the library has it.
"""

import hashlib
import os
import shutil
import tempfile
import weakref
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from core.readers.timetags.bookmarks import probed
from core.readers.timetags.signatures import identify

_CHUNK_BYTES = 1 << 20
_HEAD_BYTES = 1 << 16  # are all compared, since a PTU header is finished in place
_LEAST_BYTES = 1_000_000
_MOST_SPARES = 4  # two for each growing file


@dataclass(frozen=True, eq=False)
class _Spare:
    path: Path
    size_bytes: int
    digest: "hashlib._Hash"

    def can_become(self, source: BinaryIO) -> bool:
        """Whether the library has let go of it, and `source` has only grown since."""
        span = range(self.size_bytes)
        if self.path.stat().st_nlink > 1 or source.seek(0, os.SEEK_END) <= self.size_bytes:
            return False
        with self.path.open("rb") as own:
            head = own.read(_HEAD_BYTES)
            source.seek(0)
            return source.read(len(head)) == head and probed(own, span) == probed(source, span)


class Spares:
    """For one thread. The files go when this object does, or with the other litter after a kill."""

    def __init__(self) -> None:
        self._spares: deque[_Spare] = deque()
        self._folder: Path | None = None
        self._made = 0

    def copy(self, source: BinaryIO, target: Path) -> str:
        """Copy into a scratch folder of the library, and return the copy's SHA-256."""
        digest = self._reuse(source, target) or hashlib.sha256()
        with target.open("ab") as stream:
            source.seek(stream.tell())
            while chunk := source.read(_CHUNK_BYTES):
                stream.write(chunk)
                digest.update(chunk)
            size_bytes = stream.tell()
        if size_bytes >= _LEAST_BYTES and identify(target) in ("ptu", "dump"):
            with suppress(OSError):  # then each save is copied whole
                self._spares.append(_Spare(self._second_name(target), size_bytes, digest))
                if len(self._spares) > _MOST_SPARES:
                    self._spares.popleft().path.unlink()
        return digest.hexdigest()

    def _reuse(self, source: BinaryIO, target: Path) -> "hashlib._Hash | None":
        for spare in reversed(self._spares):
            with suppress(OSError):
                if spare.can_become(source):
                    os.replace(spare.path, target)
                    self._spares.remove(spare)
                    return spare.digest
        return None

    def _second_name(self, target: Path) -> Path:
        if self._folder is None or not self._folder.is_dir():
            self._folder = Path(tempfile.mkdtemp(dir=target.parent.parent))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self._made += 1
        path = self._folder / str(self._made)
        os.link(target, path)
        if path.stat().st_nlink < 2:
            path.unlink()
            raise OSError("This file system does not count a file's names.")
        return path
