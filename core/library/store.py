"""The library: users' originals, settings and notes, kept apart from anything that is a cache."""

import dataclasses
import secrets
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Unpack

from core.errors import InputError
from core.library.database import Database, StorageError, storage_errors
from core.library.details import Details, detail_columns
from core.library.entry import (
    Entry,
    covers,
    entry_from,
    files_json,
    folder_of,
    settings_json,
    storable,
)
from core.library.joining import joined_paths, may_take_in, neighbours
from core.library.originals import Opener, Originals, Staged, open_file, safe_names
from core.library.pairing import moves_around
from core.library.saves import Saves
from core.limits import require_at_most
from core.measurement import Measurement
from core.readers import native
from core.settings import Settings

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

Paths = str | Path | Iterable[str | Path]


class MissingEntryError(InputError):
    def __init__(self) -> None:
        super().__init__(
            "This measurement is not in the library: it was deleted, or the link is from another "
            "computer. Add its file again."
        )


class Library:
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

    def paths(self, entry_id: str) -> tuple[Path, ...]:
        return self.paths_of(self.get(entry_id))

    def paths_of(self, entry: Entry) -> tuple[Path, ...]:
        if entry.folder is None:
            return tuple(Path(str(file.path)) for file in entry.files)
        return tuple(self.originals.folder(entry.folder) / file.name for file in entry.files)

    def add(self, paths: Paths, name: str | None = None, move: bool = False) -> Entry:
        """Store the files of one measurement, main file first. The same content is one entry.

        `move` takes files that are no longer needed, such as uploads, without copying them.
        """
        files = _as_paths(paths)
        with self.originals.stage(files, "move" if move else "copy") as staged:
            return self._admit(staged, name or files[0].name)

    def link(self, paths: Paths, name: str | None = None, opener: Opener = open_file) -> Entry:
        """As `add`, but huge files stay where they are, and the entry refers to them."""
        files = _as_paths(paths)
        with self.originals.stage(files, "link", opener) as staged:
            return self._admit(staged, name or files[0].name)

    def add_measurement(
        self,
        name: str,
        measurement: Measurement,
        settings: Settings | None = None,
        simulated: bool = False,
    ) -> Entry:
        with self.stage_measurement(name, measurement) as staged:
            return self.put(staged, name, settings, simulated)

    @contextmanager
    def stage_measurement(self, name: str, measurement: Measurement) -> Iterator[Staged]:
        with self.originals.scratch() as folder:
            path = folder / safe_names([f"{name}.npz"])[0]
            with storage_errors(self.root):
                native.save(measurement, path)
            with self.originals.stage([path], "move") as staged:
                yield staged

    def _admit(self, staged: Staged, name: str) -> Entry:
        """Store the files, as part of an earlier entry if they are plainly its companions."""
        around = neighbours(self.entries(), name)
        near = {entry: self.paths_of(entry) for entry in around if may_take_in(entry, staged)}
        if near and staged.folder and not self._sharing(staged):
            with self.originals.scratch() as folder:
                if found := joined_paths(staged, near, folder):
                    entry, paths = found
                    main_is_new = paths[0].name != entry.files[0].name
                    with self.originals.stage(paths, "move") as whole, suppress(MissingEntryError):
                        return self.replace_files(entry.id, whole, name if main_is_new else None)
        return self.pair_traces(self.put(staged, name))

    def pair_traces(self, entry: Entry) -> Entry:
        """Pair traces and histograms anew around a new entry. Returns the one that has its file."""
        with self.transaction():
            for move in moves_around(
                entry, neighbours(self.entries(), entry.origin), self.paths_of
            ):
                with self.originals.stage(move.paths) as staged:
                    if move.entry is None:
                        self.create(staged, move.name, Settings())
                        continue
                    self.replace_files(move.entry.id, staged)
                if lone := move.absorbed:
                    if lone.note:
                        self.set_note(move.entry.id, lone.note, replacing="")
                    self.delete(lone.id)
                    entry = move.entry if lone.id == entry.id else entry
            return self.get(entry.id)

    def _sharing(self, staged: Staged) -> list[Entry]:
        """The entries that may have one of these files."""
        samples = {file.sample for file in staged.files}
        return [entry for entry in self.entries() for file in entry.files if file.sample in samples]

    def put(
        self, staged: Staged, name: str, settings: Settings | None = None, simulated: bool = False
    ) -> Entry:
        """The entry that has this content, made now if there is none."""
        with self.transaction():
            entries = self._sharing(staged)
            for entry in entries:
                if covers(entry.files, staged.files):
                    entry = self._take_into_folder(entry, name)
                    if self._is_better_off_with(entry, staged):
                        return self.replace_files(entry.id, staged)
                    return entry
            parts = [entry for entry in entries if covers(staged.files, entry.files)]
            mains = [entry for entry in parts if entry.files[0].same_content(staged.files[0])]
            if parts:
                return self.replace_files((mains or parts)[0].id, staged, None if mains else name)
            return self.create(staged, name, settings or Settings(), simulated)

    def _take_into_folder(self, entry: Entry, name: str) -> Entry:
        """A file that was opened alone joins its folder's sample when it comes again with that."""
        folder = folder_of(storable(name))
        if not folder or entry.simulated or folder_of(entry.origin):
            return entry
        if self._database.run("SELECT sample IS NULL FROM entries WHERE id = ?", entry.id)[0][0]:
            self.describe(entry.id, sample=folder)
        return self._update(entry.id, name=f"{folder}/{entry.origin}")

    def create(
        self, staged: Staged, name: str, settings: Settings, simulated: bool = False
    ) -> Entry:
        """A new entry. A real one belongs to the sample that is named after its folder."""
        entry_id, now, name = secrets.token_hex(6), time.time(), storable(name)
        with self.transaction():
            self.originals.publish(staged)
            self._database.run(
                "INSERT INTO entries (id, name, files, folder, settings, added_at, updated_at, "
                "sample, turn, simulated) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                *(entry_id, name, files_json(staged.files), staged.folder),
                *(settings_json(settings), now, now),
                *(None if simulated else folder_of(name), self._next_turn(), simulated),
            )
            return self.reload(entry_id)

    def replace_files(self, entry_id: str, staged: Staged, name: str | None = None) -> Entry:
        with self.transaction():
            entry = self.get(entry_id)
            self.originals.publish(staged)
            self._discard(entry)
            # An old file that grows again goes last, or each save would change all that follow it.
            is_watched = entry.live and entry_id not in self._recording
            return self._update(
                entry_id,
                name=storable(name or entry.origin),
                files=files_json(staged.files),
                folder=staged.folder,
                revision=entry.revision + 1,
                updated_at=time.time(),
                turn=self._next_turn() if is_watched else entry.turn,
            )

    def _is_better_off_with(self, entry: Entry, staged: Staged) -> bool:
        """A linked file may have moved or been uploaded, and a copy may have been removed."""
        if not covers(staged.files, entry.files):
            return False
        if entry.linked:
            return staged.files != entry.files
        return not all(map(Path.exists, self.paths_of(entry)))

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
                self.set_settings(entry.id, dataclasses.replace(entry.settings, **changes))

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
                    self._discard(entry)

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

    def _discard(self, entry: Entry) -> None:
        if entry.folder:
            self._database.run("INSERT OR IGNORE INTO trash VALUES (?)", entry.folder)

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


def _as_paths(paths: Paths) -> Sequence[Path]:
    given = [paths] if isinstance(paths, str | Path) else list(paths)
    if not given:
        raise InputError("No file was given. Choose at least one.")
    return [Path(path).absolute() for path in given]
