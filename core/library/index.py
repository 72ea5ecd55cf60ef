"""The library's entries, and what users say of them: settings, details and notes."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Unpack

from core.errors import InputError
from core.library.database import Database, StorageError
from core.library.details import Details, detail_columns
from core.library.entry import (
    Entry,
    entry_from,
    settings_json,
    storable,
)
from core.library.originals import Originals
from core.library.saves import Saves
from core.limits import require_at_most
from core.settings import Settings
from core.storage.set_ups import changed

MAX_NOTE_CHARACTERS = 10_000

_SELECT = """
    SELECT *,
        (SELECT count(*) FROM sources s, watches w WHERE entry_id = id
            AND substr(s.path, 1, length(w.path)) = w.path
            AND (substr(s.path, length(w.path) + 1, 1) IN (x'2f', x'5c')  -- a slash of either kind
                OR substr(w.path, -1) IN (x'2f', x'5c'))) AS live,
        (SELECT count(*) FROM steps WHERE entry_id = id) AS step_count,
        (SELECT saved_at FROM steps WHERE entry_id = id AND position = 0) AS first_saved_at
    FROM entries
"""
_FOLDERS = "SELECT folder FROM entries UNION ALL SELECT folder FROM trash"


class MissingEntryError(InputError):
    def __init__(self) -> None:
        super().__init__(
            "This measurement is not in the library: it was deleted, or the link is from another "
            "computer. Add its file again."
        )


class EntryIndex:
    """Safe to share between threads, and to open from several processes."""

    def __init__(self, root: Path) -> None:
        self.root = Path(root).absolute()
        self._database = Database(self.root)
        self.originals = Originals(self.root)
        self.saves = Saves(self._database, on_watches=self._forget)
        self._entries: dict[str, Entry] = {}
        self._recording: set[str] = set()
        self._loaded_version: int | None = None
        self._empty_trash()

    def entries(self) -> list[Entry]:
        """All entries, oldest first."""
        with self._database.lock:
            return list(self._current().values())

    def get(self, entry_id: str) -> Entry:
        with self._database.lock:
            if entry := self._current().get(str(entry_id)):
                return entry
        raise MissingEntryError

    def set_settings(self, entry_id: str, settings: Settings) -> Entry:
        with self.transaction():
            entry = self.get(entry_id)
            if settings == entry.settings:
                return entry
            same_counts = all(
                getattr(settings, name) == getattr(entry.settings, name)
                for name in ("duration_s", "curve", "columns")
            )
            return self._put_settings(entry, settings, entry.timed_counts if same_counts else None)

    def hold_duration(self, entry_id: str, counts: int) -> None:
        """Note that a typed duration is that of so many coincidences, as more are about to come."""
        with self.transaction():
            entry = self.get(entry_id)
            if entry.settings.duration_s and not entry.timed_counts:
                self._put_settings(entry, entry.settings, counts)

    def _put_settings(self, entry: Entry, settings: Settings, timed_counts: int | None) -> Entry:
        stored = self._database.run("SELECT settings FROM entries WHERE id = ?", entry.id)[0][0]
        text = settings_json(settings, stored, timed_counts)
        return self._update(entry.id, settings=text, revision=entry.revision + 1)

    def set_live(self, entry_id: str, live: bool) -> Entry:
        """For a source that has no watched file. This lasts only while the library is open."""
        with self._database.lock:
            (self._recording.add if live else self._recording.discard)(entry_id)
            return self.reload(entry_id)

    def change_settings(self, entry_ids: Iterable[str], **changes: Any) -> None:
        """Set only these fields, so that what someone else has just set in others stays."""
        with self.transaction():
            for entry in map(self.get, entry_ids):
                self.set_settings(entry.id, changed(entry.settings, **changes))

    def describe(self, entry_id: str, **details: Unpack[Details]) -> Entry:
        """Set only these details. An entry that changes its sample comes last in the new one."""
        columns = detail_columns(details)
        with self.transaction():
            entry = self.get(entry_id)
            if "sample" in columns and columns["sample"] != (entry.sample or ""):
                columns["turn"] = self._next_turn()
            return self._update(entry_id, **columns) if columns else entry

    def _next_turn(self) -> int:
        return int(self._database.run("SELECT coalesce(max(turn), 0) + 1 FROM entries")[0][0])

    def set_learning(self, sample: str, learns: bool) -> None:
        """Whether the measurements of this sample profit from those before them."""
        self._database.run("INSERT OR REPLACE INTO samples VALUES (?, ?)", sample, learns)

    def samples_not_learning(self) -> set[str]:
        return {name for (name,) in self._database.run("SELECT name FROM samples WHERE NOT learns")}

    def set_note(self, entry_id: str, text: str, replacing: str | None = None) -> Entry:
        """If the note is no longer the one that the writer was `replacing`, both are kept."""
        require_at_most(len(text), MAX_NOTE_CHARACTERS, "characters", "Shorten the note.")
        with self.transaction():
            stored = self.get(entry_id).note
            if replacing is not None and stored not in ("", replacing) and stored not in text:
                text = f"{stored} | {text}" if text else stored
            return self._update(entry_id, note=storable(text))

    def delete(self, *entry_ids: str) -> None:
        """Remove entries with the library's copies. No file outside the library is touched."""
        with self.transaction():
            for entry_id in entry_ids:
                if entry := self._current().pop(entry_id, None):
                    self._database.run("DELETE FROM entries WHERE id = ?", entry_id)
                    self.discard(entry.folder)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._database.lock:
            outermost = not self._database.in_transaction
            try:
                with self._database.transaction():
                    yield
            except BaseException:
                self._forget()  # what is in memory was rolled back on disk
                raise
            if outermost:
                self._empty_trash()

    def reload(self, entry_id: str) -> Entry:
        """Read an entry again after a write to it, to its steps or to its source."""
        with self._database.lock:
            for row in self._database.run(_SELECT + "WHERE id = ?", entry_id):
                self._current()[entry_id] = entry_from(row, entry_id in self._recording)
            return self.get(entry_id)

    def close(self) -> None:
        self._database.close()

    def _update(self, entry_id: str, **columns: Any) -> Entry:
        assignments = ", ".join(f"{column} = ?" for column in columns)
        self._database.run(
            f"UPDATE entries SET {assignments} WHERE id = ?", *columns.values(), entry_id
        )
        return self.reload(entry_id)

    def _forget(self) -> None:
        with self._database.lock:
            self._loaded_version = None

    def _current(self) -> dict[str, Entry]:
        version = self._database.pragma("data_version")  # moves when another process writes
        if version != self._loaded_version:
            rows = self._database.run(_SELECT + "ORDER BY rowid")
            self._entries = {
                row["id"]: entry_from(row, row["id"] in self._recording) for row in rows
            }
            self._loaded_version = version
        return self._entries

    def known_folders(self) -> set[str]:
        """The folders of originals that an entry uses, or that are about to be removed."""
        return {folder for (folder,) in self._database.run(_FOLDERS)}

    def knows(self, folder: str) -> bool:
        return bool(self._database.run(f"SELECT 1 FROM ({_FOLDERS}) WHERE folder = ?", folder))

    def discard(self, folder: str | None) -> None:
        """Have a folder of originals removed after the transaction, unless an entry uses it."""
        if folder:
            self._database.run("INSERT OR IGNORE INTO trash VALUES (?)", folder)

    def _empty_trash(self) -> None:
        """Files go only once the index has let go of them for good. What fails is tried later."""
        run = self._database.run
        with suppress(StorageError):
            if run("SELECT 1 FROM trash"):
                with self._database.transaction():
                    for (folder,) in run("SELECT folder FROM trash"):
                        in_use = run("SELECT 1 FROM entries WHERE folder = ?", folder)
                        if in_use or self.originals.remove(folder):
                            run("DELETE FROM trash WHERE folder = ?", folder)
