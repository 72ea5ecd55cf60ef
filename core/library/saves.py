"""What the library remembers of watching: the folders, their files, and the steps between saves."""

import os
import zlib
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from core.library.database import Database
from core.library.entry import settings_from_json, settings_json
from core.settings import Settings
from core.support.arrays import IntArray


@dataclass(frozen=True, eq=False)
class SavedStep:
    """What one save of a growing histogram added to the one before it."""

    counts: IntArray
    saved_at: float  # Unix time
    duration_s: float | None = None
    rates_hz: tuple[float, float] | None = None
    baseline: float | None = None  # counts a bin that the instrument calls g2 = 1


@dataclass(frozen=True)
class WatchedFile:
    """A watched file, as it was when it was last taken in."""

    path: Path
    signature: str  # changes with any save
    saved_at: float
    entry_id: str | None = None  # None once that is deleted, or if the file repeats another


@dataclass(frozen=True)
class Receipt:
    """How far a script had come after one of its steps. Unlike the step, it is never merged."""

    steps: int
    time_s: float
    digest: bytes  # of the last of them


def signature(status: os.stat_result) -> str:
    return f"{status.st_size}:{status.st_mtime_ns}"


class Saves:
    """`on_watches` is called when a watch begins or ends, which changes what is live."""

    def __init__(self, database: Database, on_watches: Callable[[], None]) -> None:
        self._run, self._on_watches = database.run, on_watches

    def watches(self) -> dict[Path, Settings]:
        """The watched folders, each with the settings that its new measurements start with."""
        rows = self._run("SELECT path, settings FROM watches ORDER BY rowid")
        return {Path(os.fsdecode(path)): settings_from_json(settings) for path, settings in rows}

    def watch(self, folder: Path, settings: Settings) -> None:
        self._run(
            "INSERT INTO watches (path, settings) VALUES (?, ?) "
            "ON CONFLICT (path) DO UPDATE SET settings = excluded.settings",
            os.fsencode(folder),
            settings_json(settings),
        )
        self._on_watches()

    def unwatch(self, folder: Path) -> None:
        self._run("DELETE FROM watches WHERE path = ?", os.fsencode(folder))
        self._on_watches()

    def sources(self) -> dict[Path, WatchedFile]:
        rows = self._run("SELECT path, signature, saved_at, entry_id FROM sources")
        sources = (WatchedFile(Path(os.fsdecode(path)), *rest) for path, *rest in rows)
        return {source.path: source for source in sources}

    def newest(self, folders: Collection[Path]) -> str | None:
        """The entry that is fed by the latest save in or below any of `folders`."""
        starts = tuple(os.fsencode(os.path.join(folder, "")) for folder in folders)
        rows = self._run("SELECT path, entry_id FROM sources ORDER BY saved_at DESC")
        return next((entry for path, entry in rows if entry and path.startswith(starts)), None)

    def fed_by(self, path: Path) -> str | None:
        """The entry that the file at `path` feeds."""
        rows = self._run("SELECT entry_id FROM sources WHERE path = ?", os.fsencode(path))
        return rows[0][0] if rows else None

    def put_source(self, source: WatchedFile) -> None:
        self._run(
            "INSERT OR REPLACE INTO sources (path, signature, saved_at, entry_id) "
            "VALUES (?, ?, ?, ?)",
            os.fsencode(source.path),
            source.signature,
            source.saved_at,
            source.entry_id,
        )

    def forget_sources(self, paths: Collection[Path]) -> None:
        """Their entries stay, and are no longer live."""
        for path in paths:
            self._run("DELETE FROM sources WHERE path = ?", os.fsencode(path))
        self._on_watches()

    def receipt(self, entry_id: str, steps: int | None = None) -> Receipt | None:
        """The one for so many steps, or else the latest."""
        query = "SELECT steps, time_s, digest FROM receipts WHERE entry_id = ? "
        if steps is None:
            rows = self._run(query + "ORDER BY steps DESC LIMIT 1", entry_id)
        else:
            rows = self._run(query + "AND steps = ?", entry_id, steps)
        return Receipt(*rows[0]) if rows else None

    def put_receipt(self, entry_id: str, receipt: Receipt) -> None:
        self._run("INSERT INTO receipts VALUES (?, ?, ?, ?)", entry_id, *vars(receipt).values())

    def steps(self, entry_id: str) -> tuple[SavedStep, ...]:
        rows = self._run("SELECT * FROM steps WHERE entry_id = ? ORDER BY position", entry_id)
        return tuple(
            SavedStep(
                np.frombuffer(zlib.decompress(row["counts"]), "<i8"),
                row["saved_at"],
                row["duration_s"],
                None if row["rate_a_hz"] is None else (row["rate_a_hz"], row["rate_b_hz"]),
                row["baseline"],
            )
            for row in rows
        )

    def put_steps(self, entry_id: str, steps: Sequence[SavedStep], unchanged: int = 0) -> None:
        """Store `steps`, of which the first `unchanged` are there already."""
        self._run("DELETE FROM steps WHERE entry_id = ? AND position >= ?", entry_id, unchanged)
        for position, step in enumerate(steps[unchanged:], unchanged):
            self._run(
                "INSERT INTO steps (entry_id, position, saved_at, duration_s, rate_a_hz, "
                "rate_b_hz, baseline, counts) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                entry_id,
                position,
                step.saved_at,
                step.duration_s,
                *(step.rates_hz or (None, None)),
                step.baseline,
                zlib.compress(step.counts.astype("<i8").tobytes(), 1),
            )
