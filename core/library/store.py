"""The library: users' originals, settings and notes, kept apart from anything that is a cache."""

import secrets
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from core.errors import InputError
from core.library.database import storage_errors
from core.library.entry import (
    Entry,
    covers,
    files_json,
    folder_of,
    settings_json,
    storable,
)
from core.library.index import MAX_NOTE_CHARACTERS, EntryIndex, MissingEntryError
from core.library.joining import joined_paths, may_take_in, neighbours
from core.library.originals import Opener, Staged, is_intact, open_file, safe_names
from core.library.pairing import moves_around
from core.measurement import Measurement
from core.readers import native
from core.settings import Settings
from core.storage.set_ups import starting_settings

__all__ = ["MAX_NOTE_CHARACTERS", "Library", "MissingEntryError"]

Paths = str | Path | Iterable[str | Path]


class Library(EntryIndex):
    """The index, and how files come into it."""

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
                        self.create(staged, move.name, starting_settings())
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
                    # A linked file may have moved, or been uploaded.
                    is_whole = covers(staged.files, entry.files)
                    if entry.linked and is_whole and staged.files != entry.files:
                        return self.replace_files(entry.id, staged)
                    for holder in dict.fromkeys(each.id for each in entries):
                        self.repair(holder, staged)
                    return self.get(entry.id)
            parts = [entry for entry in entries if covers(staged.files, entry.files)]
            mains = [entry for entry in parts if entry.files[0].same_content(staged.files[0])]
            if parts:
                return self.replace_files((mains or parts)[0].id, staged, None if mains else name)
            settings = settings or (Settings() if simulated else starting_settings())
            return self.create(staged, name, settings, simulated)

    def _take_into_folder(self, entry: Entry, name: str) -> Entry:
        """A file that was opened alone joins its folder's sample when it comes again with that."""
        folder = folder_of(storable(name))
        if not folder or entry.simulated or folder_of(entry.origin):
            return entry
        if self._database.run("SELECT sample IS NULL FROM entries WHERE id = ?", entry.id)[0][0]:
            self.describe(entry.id, sample=folder)
        return self._update(entry.id, name=f"{folder}/{entry.origin}")

    def create(
        self,
        staged: Staged,
        name: str,
        settings: Settings,
        simulated: bool = False,
        added_at: float | None = None,
    ) -> Entry:
        """A new entry. A real one belongs to the sample that is named after its folder."""
        entry_id, now, name = secrets.token_hex(6), added_at or time.time(), storable(name)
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

    def split_curves(self, entry_id: str, curves: Sequence[Any]) -> None:
        """Give the entry the first of its file's curves, and each other one an entry of its own."""
        with self.transaction():
            entry = self.get(entry_id)
            if entry.linked or entry.live:
                raise InputError("This file is watched, or too large to copy. Choose one curve.")
            with self.originals.stage(self.paths_of(entry)) as staged:
                others = [self.create(staged, entry.origin, entry.settings) for _ in curves[1:]]
            for each, curve in zip((entry, *others), curves, strict=True):
                self.change_settings([each.id], curve=curve)
                self.describe(each.id, name=f"{entry.name}, curve {curve}", sample=entry.sample)

    def replace_files(self, entry_id: str, staged: Staged, name: str | None = None) -> Entry:
        with self.transaction():
            entry = self.get(entry_id)
            self.originals.publish(staged)
            self.discard(entry.folder)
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

    def repair(self, entry_id: str, staged: Staged) -> None:
        """Put these files in place of the entry's copies of them that are damaged or missing."""
        with self.transaction(), storage_errors(self.root):
            entry, restored = self.get(entry_id), False
            for file, copy in zip(entry.files, self.paths_of(entry), strict=True):
                offered = zip(staged.files, staged.paths, strict=True)
                source = next((path for other, path in offered if other.same_content(file)), None)
                if entry.folder and source and not is_intact(copy, file):
                    restored |= self.originals.restore(entry.folder, file, source)
            for each in self.entries() if restored else ():
                if each.folder == entry.folder:  # a new revision has a failed row read again
                    self._update(each.id, revision=each.revision + 1)


def _as_paths(paths: Paths) -> Sequence[Path]:
    given = [paths] if isinstance(paths, str | Path) else list(paths)
    if not given:
        raise InputError("No file was given. Choose at least one.")
    return [Path(path).absolute() for path in given]
