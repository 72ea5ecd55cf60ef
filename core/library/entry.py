"""One measurement of the library, and how its parts are written as JSON."""

import dataclasses
import hashlib
import json
import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from core.settings import Settings

# Among an entry's stored settings: [the typed duration, the coincidences that it was typed for].
# The duration is repeated since the first release would change it and leave this field alone.
_TIMED = "duration_holds_for"


@dataclass(frozen=True)
class StoredFile:
    name: str
    size: int
    sample: str  # a digest of the size and of parts of the content, quick for any size
    sha256: str | None = None  # None for a linked file
    path: str | None = None  # where a linked file lies

    def same_content(self, other: "StoredFile") -> bool:
        if self.sha256 and other.sha256:
            return self.sha256 == other.sha256
        return self.sample == other.sample


@dataclass(frozen=True)
class Entry:
    id: str
    name: str
    files: tuple[StoredFile, ...]  # the main file first
    folder: str | None  # of the originals; None if they are linked and not copied
    settings: Settings
    note: str
    revision: int  # changes whenever the data or the settings do
    added_at: float  # Unix time, as is `updated_at`, when the data last changed
    updated_at: float
    live: bool  # a live source may extend it
    step_count: int  # made of successive saves; 0 where the files say it all
    timed_counts: int | None = None  # what the typed duration was for, once more counts have come
    origin: str = ""  # the name that it came under, folders included, whatever it is called now
    sample: str | None = None
    turn: int = 0  # rises in the order in which entries came into their samples
    position_um: tuple[float, float] | None = None
    power_uw: float | None = None
    simulated: bool = False
    first_saved_at: float | None = None  # of its first step

    def continues(self, other: "Entry") -> bool:
        """Whether it is a later save of the other's run, under a new file name."""
        return self.step_count > 1 and self.first_saved_at == other.first_saved_at

    @property
    def linked(self) -> bool:
        return self.folder is None

    @property
    def content(self) -> str:
        return content_digest(self.files)


def content_digest(files: Iterable[StoredFile]) -> str:
    listing = json.dumps([(file.name, file.sha256 or file.sample) for file in files])
    return hashlib.sha256(listing.encode()).hexdigest()[:24]


def covers(whole: tuple[StoredFile, ...], part: tuple[StoredFile, ...]) -> bool:
    """Whether `whole` holds the content of every file of `part`, under whatever names."""
    return all(any(file.same_content(other) for other in whole) for file in part)


def entry_from(row: sqlite3.Row, live: bool = False) -> Entry:
    files = tuple(StoredFile(**_known(StoredFile, file)) for file in json.loads(row["files"]))
    settings = settings_from_json(row["settings"])
    timed_s, timed_counts = json.loads(row["settings"]).get(_TIMED, (None, None))
    parsed = {
        "name": row["title"] or row["name"],
        "origin": row["name"],
        "sample": row["sample"] or None,
        "position_um": None if row["x_um"] is None else (row["x_um"], row["y_um"]),
        "simulated": bool(row["simulated"]),
        "files": files,
        "settings": settings,
        "live": live or row["live"] > 0,
        "timed_counts": timed_counts if timed_s == settings.duration_s else None,
    }
    return Entry(**_known(Entry, dict(row) | parsed))


def files_json(files: Iterable[StoredFile]) -> str:
    return json.dumps([dataclasses.asdict(file) for file in files])


def settings_from_json(text: str) -> Settings:
    """A field that is absent takes its default, and one from a later release is passed over."""
    return Settings(**_known(Settings, json.loads(text)))


def settings_json(settings: Settings, over: str = "{}", timed_counts: int | None = None) -> str:
    """`settings` as JSON, along with whatever fields a later release has put into `over`."""
    fields = json.loads(over) | dataclasses.asdict(settings)
    fields[_TIMED] = [settings.duration_s, timed_counts] if timed_counts else None
    given = {name: value for name, value in fields.items() if value is not None}
    return json.dumps(given, default=lambda number: number.item())  # NumPy's scalars


def folder_of(origin: str) -> str | None:
    return origin.rpartition("/")[0].strip() or None


def storable(text: str) -> str:
    """`text` without the lone surrogates of an undecodable file name, which UTF-8 cannot hold."""
    return text.encode(errors="replace").decode()


def _known(kind: type, values: dict[str, Any]) -> dict[str, Any]:
    return {
        field.name: values[field.name] for field in dataclasses.fields(kind) if field.name in values
    }
