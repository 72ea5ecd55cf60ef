"""Taking one save of a watched file into the library."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from core.errors import (
    AmbiguousFileError,
    CancelledError,
    IncompleteFileError,
    InputError,
    OtherDataError,
    in_words,
)
from core.library import steps as history
from core.library.entry import Entry, covers
from core.library.loader import Loader
from core.library.originals import Staged
from core.library.reach import Reach
from core.library.saves import SavedStep, WatchedFile, signature
from core.library.spares import Spares
from core.library.store import Library
from core.live.glance import glance
from core.live.growth import Change, SavedAxis, change, continues, looks_cut
from core.measurement import Measurement
from core.readers.traces import is_trace
from core.settings import Settings
from core.support.progress import Progress

# These describe one emitter, so the next one that is saved to the same file does not inherit them.
_OWN_SETTINGS = ("duration_s", "rates_hz", "background_hz")


@dataclass(frozen=True)
class Doubt:
    """Why a save is not taken in yet."""

    reason: str
    axis: SavedAxis | None = None  # that seemed too short


@dataclass(frozen=True)
class Unrelated:
    """Why a save is passed over."""

    reason: str
    read_bytes: int = 0  # to find that out


EMPTY = Doubt("It holds no counts yet.")


@dataclass(frozen=True)
class Save:
    """The files of one measurement, main file first, as a scan of the folder found them."""

    sources: tuple[WatchedFile, ...]
    settings: Settings  # of the watch
    overdue: bool  # it has not changed for so long that no more is to be expected
    doubted: Doubt | None  # about an earlier save of it, which was not taken in
    cleared: bool  # such a save was empty
    last_saved_at: float | None  # of the save that was taken in before it

    @property
    def main(self) -> WatchedFile:
        return self.sources[0]


class Intake:
    def __init__(self, library: Library, loader: Loader, reach: Reach, progress: Progress) -> None:
        self._library, self._loader, self._reach = library, loader, reach
        self._progress, self._copy = progress, Spares().copy
        self._latest: dict[Path, tuple[str, SavedAxis]] = {}  # by folder: an entry and its axis

    def take(self, save: Save) -> Doubt | Unrelated | None:
        paths = [source.path for source in save.sources]
        impression = glance(paths[0], self._reach.open)
        # What became of a file that has a row is always told.
        is_stranger = len(paths) == 1 and not self._library.saves.fed_by(paths[0])
        if is_stranger and impression.unrelated:
            return Unrelated(impression.unrelated)
        with self._library.originals.stage(paths, "link", self._reach.open, self._copy) as staged:
            torn = any(signature(each.path.stat()) != each.signature for each in save.sources)
            fed = filter(None, map(self._library.saves.fed_by, paths))
            entry = next(map(self._library.get, fed), None)
            before = self._previous(entry)
            try:
                now, settings = _read_somehow(
                    lambda given: self._loader.read_staged(staged, given, self._progress),
                    (entry or save).settings,
                )
            except CancelledError:
                raise
            except Exception as error:
                # A Time Tagger's count trace is kept for the histogram that it may belong to.
                is_other = isinstance(error, OtherDataError) and not is_trace(staged.paths[0])
                if is_stranger and (is_other or not impression.promising):
                    return Unrelated(str(in_words(error)), _size_bytes(staged))
                # Half a file fails in any number of ways, so none is believed at once.
                if torn or not save.overdue or (before and isinstance(error, IncompleteFileError)):
                    return Doubt(str(in_words(error)))
                # An unreadable file replaces only one that was no better, and that nobody touched.
                valued = entry and (
                    entry.step_count or entry.note or entry.settings != save.settings
                )
                self._store(save, staged, entry, "new" if before or valued else "completed", [], 0)
                return None

            if torn and not now.channels:  # time tags are only ever appended, and never rest
                return Doubt("It is being written.")
            kind = self._change(entry, before, staged, now)
            if save.cleared and before and kind == "grew":
                kind = "new"
            if doubt := self._doubt(save, staged, now, kind):
                return doubt
            if entry and entry.linked and before and kind in ("new", "cut"):
                self._keep_histogram(entry, before)
            steps, unchanged = self._steps(save, entry, before, now, kind)
            with self._library.transaction():
                if entry and before and kind == "grew":
                    self._hold_duration(entry.id, before, save)
                stored = self._store(save, staged, entry, kind, steps, unchanged)
            if stored.files == staged.files:
                self._loader.remember(dataclasses.replace(stored, settings=settings), now)
            self._latest[save.main.path.parent] = (stored.id, SavedAxis.of(now))
            self._library.pair_traces(stored)  # it may be a rival for an earlier file's trace
            return None

    def _hold_duration(self, entry_id: str, before: Measurement, save: Save) -> None:
        """A watch's own duration is that of a whole run, and was typed for no save of it."""
        typed_s = self._library.get(entry_id).settings.duration_s
        if before.increments is not None and typed_s != save.settings.duration_s:
            self._library.hold_duration(entry_id, int(before.increments.sum()))

    def _previous(self, entry: Entry | None) -> Measurement | None:
        """What the entry's last save held, unless that cannot be read or has been overwritten."""
        if entry is None:
            return None
        if entry.linked:
            return self._loader.remembered(entry)
        with suppress(InputError):
            return _read_somehow(
                lambda given: self._loader.latest_save(dataclasses.replace(entry, settings=given)),
                entry.settings,
            )[0]
        return None

    def _change(
        self, entry: Entry | None, before: Measurement | None, staged: Staged, now: Measurement
    ) -> Change:
        if entry is None:
            return "new"
        if before is None:
            shrank = entry.linked and _size_bytes(staged) < _size_bytes(entry)
            return "new" if shrank else "completed"
        if len(staged.files) > len(entry.files) and covers(staged.files, entry.files):
            return "same"  # a companion has come
        return change(before, now)

    def _doubt(self, save: Save, staged: Staged, now: Measurement, kind: Change) -> Doubt | None:
        if now.increments is not None and not now.increments.any():
            return EMPTY
        axis = SavedAxis.of(now)
        # Two saves are not cut at the same line: the user has changed the window.
        if save.overdue or kind in ("same", "grew") or (save.doubted and axis == save.doubted.axis):
            return None
        _, usual = self._latest.get(save.main.path.parent, ("", None))
        if kind == "cut" or looks_cut(now, staged.files[0].size, usual):
            same_length = usual is not None and axis.matches(usual)
            return Doubt("It seems to stop short.", None if same_length else axis)
        return None

    def _steps(
        self,
        save: Save,
        entry: Entry | None,
        before: Measurement | None,
        now: Measurement,
        kind: Change,
    ) -> tuple[list[SavedStep], int]:
        """The steps that add up to `now`, and how many of the entry's first ones they keep."""
        if not history.is_one_histogram(now):
            return [], 0
        saved_at, last_saved_at = save.main.saved_at, save.last_saved_at
        if entry is None and not save.overdue:  # software that numbers its saves
            entry = self._latest_entry(save.main.path.parent)
            before = self._previous(entry)
            if not (before and history.is_one_histogram(before) and continues(before, now)):
                entry = None
        elif kind not in ("same", "grew"):
            entry = None
        if not (entry and before and history.is_one_histogram(before)):
            return [history.as_step(now, saved_at)], 0

        stored = past = self._library.saves.steps(entry.id)
        if not history.add_up_to(stored, before):
            past = (history.as_step(before, last_saved_at or entry.updated_at),)
        steps = list(past)
        if kind == "same":
            steps[-1] = history.amended(steps[-1], before, now)
        else:
            since_s = saved_at - (last_saved_at or past[-1].saved_at)
            if since_s <= 0:  # a file system that keeps only whole seconds
                since_s = time.time() - entry.updated_at
            steps = history.extended(past, now, saved_at, since_s)
        return steps, history.kept_count(stored, steps)

    def _latest_entry(self, folder: Path) -> Entry | None:
        with suppress(InputError, KeyError):
            return self._library.get(self._latest[folder][0])
        return None

    def _keep_histogram(self, entry: Entry, measurement: Measurement) -> None:
        """A recording that was too large to copy has been overwritten: keep what was made of it."""
        with self._library.stage_measurement(entry.files[0].name, measurement) as staged:
            self._library.replace_files(entry.id, staged)

    def _store(
        self,
        save: Save,
        staged: Staged,
        entry: Entry | None,
        kind: Change,
        steps: Sequence[SavedStep],
        unchanged: int,
    ) -> Entry:
        library, name = self._library, self._reach.name(save.main.path)
        with library.transaction():
            if entry and kind not in ("new", "cut"):
                stored, fed = entry, True
                if staged.files != entry.files:
                    renamed = staged.files[0].name != entry.files[0].name
                    stored = library.replace_files(entry.id, staged, name if renamed else None)
                else:
                    library.repair(entry.id, staged)
                library.saves.put_steps(stored.id, steps, unchanged)
            else:
                known = {other.id: other.name for other in library.entries()}
                stored = library.put(staged, _unused(name, known), _inherited(entry, save))
                # A repeat of another file's content must not come to change that file's entry.
                fed = stored.id not in known or (stored.name == name and not stored.live)
                if stored.id not in known:
                    library.saves.put_steps(stored.id, steps)
            for source in save.sources:
                feeds = stored.id if fed and source is save.main else None
                library.saves.put_source(dataclasses.replace(source, entry_id=feeds))
            if entry:
                library.reload(entry.id)
            return library.reload(stored.id)


def _read_somehow(
    reader: Callable[[Settings], Measurement], settings: Settings
) -> tuple[Measurement, Settings]:
    """Read with the first answer to any open question, which is enough to tell saves apart."""
    while True:
        try:
            return reader(settings), settings
        except AmbiguousFileError as error:
            if not error.choices or getattr(settings, error.setting) is not None:
                raise
            answer = {error.setting: next(iter(error.choices.values()))}
            settings = dataclasses.replace(settings, **answer)  # type: ignore[arg-type]


def _inherited(entry: Entry | None, save: Save) -> Settings:
    own = {name: getattr(save.settings, name) for name in _OWN_SETTINGS}
    return dataclasses.replace((entry or save).settings, **own)


def _unused(name: str, known: dict[str, str]) -> str:
    taken = set(known.values())
    numbered = (f"{name} ({number})" for number in range(2, len(taken) + 3))
    return name if name not in taken else next(each for each in numbered if each not in taken)


def _size_bytes(holder: Entry | Staged) -> int:
    return sum(file.size for file in holder.files)
