"""Where the reading of a growing recording was left.

A recording is known by its bytes and not by its path, since the library reads copies of it.
"""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from core.readers import opening
from core.support.recent import Recent

_PROBES, _PROBE_BYTES = 64, 1024
_MOST_NOTES = 8  # a reading makes up to seven
_MOST_RECORDINGS = 4  # at about 20 MB each


def probed(stream: BinaryIO, span: range) -> bytes:
    """A digest of both ends of these bytes, and of places spread evenly between."""
    digest, spare = hashlib.sha256(), max(len(span) - _PROBE_BYTES, 0)
    for offset in sorted({spare * index // (_PROBES - 1) for index in range(_PROBES)}):
        stream.seek(span.start + offset)
        digest.update(stream.read(min(_PROBE_BYTES, len(span))))
    return digest.digest()


@dataclass(frozen=True)
class Extent:
    """The bytes of one file that a reading takes in."""

    path: Path
    span: range
    stated_records: int = 0  # in a header before them, which may change while they stay

    def digest(self, size_bytes: int | None = None) -> bytes:
        with opening.shared(self.path) as stream:
            return probed(stream, self.span[:size_bytes])


@dataclass(frozen=True)
class _Seen:
    digest: bytes
    length: tuple[int, int, int]  # of the span, of the whole file, and as its header states it
    written_ns: int

    @classmethod
    def of(cls, extent: Extent) -> "_Seen":
        status = extent.path.stat()
        length = len(extent.span), status.st_size, extent.stated_records
        return cls(extent.digest(), length, status.st_mtime_ns)

    def begins(self, extent: Extent) -> bool:
        size_bytes = self.length[0]
        return size_bytes <= len(extent.span) and self.digest == extent.digest(size_bytes)


@dataclass(frozen=True, eq=False)
class Bookmark:
    """What has been worked out from the start of a recording.

    Each reading has its own, and never changes a value in it, so threads and errors do no harm.
    """

    seen: tuple[_Seen, ...] = ()
    notes: dict[Hashable, Any] = field(default_factory=dict)

    def note(self, key: Hashable, value: object) -> None:
        self.notes.pop(key, None)
        self.notes[key] = value
        if len(self.notes) > _MOST_NOTES:
            del self.notes[next(iter(self.notes))]


class Bookmarks:
    """Give the same one to each reading of a file, and only what was appended is read."""

    def __init__(self) -> None:
        self._recent: Recent[Bookmark] = Recent(_MOST_RECORDINGS)

    def resume(self, encoding: Hashable, extents: Sequence[Extent]) -> Bookmark:
        """With the last reading's notes, if these files have only grown since."""
        key = encoding, extents[0].digest(_PROBE_BYTES)
        # Seen before any record is read, so that a change meanwhile shows the next time.
        seen = tuple(map(_Seen.of, extents))
        last = self._recent.get(key)
        notes = last.notes.copy() if last and _only_grew(last.seen, seen, extents) else {}
        bookmark = Bookmark(seen, notes)
        self._recent.put(key, bookmark)
        return bookmark


def _only_grew(before: Sequence[_Seen], now: Sequence[_Seen], extents: Sequence[Extent]) -> bool:
    if [file.length for file in before] == [file.length for file in now]:
        return before == now  # a write that added nothing may have been between the probes
    return len(before) <= len(now) and all(map(_Seen.begins, before, extents))
