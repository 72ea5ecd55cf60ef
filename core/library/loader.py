"""From a library entry to its measurement, reading each file no more often than needed."""

from dataclasses import replace
from pathlib import Path

from core.errors import InputError
from core.library.entry import Entry
from core.library.originals import Staged, describe_linked, is_intact
from core.library.reach import Reach
from core.library.steps import size_bytes, with_steps
from core.library.store import Library
from core.measurement import Measurement
from core.readers import read
from core.readers.timetags import Bookmarks
from core.settings import Settings
from core.support.progress import Progress, silent
from core.support.recent import Recent


class OutdatedError(Exception):
    """The entry changed while it was being loaded."""


class Loader:
    def __init__(self, library: Library, reach: Reach) -> None:
        self._library, self._reach = library, reach
        self._recent: Recent[tuple[str, Settings, Measurement]] = Recent()
        self._bookmarks = Bookmarks()

    def measurement(
        self, entry: Entry, progress: Progress = silent, touch: bool = True
    ) -> Measurement:
        """The entry's measurement, with the steps of its successive saves."""
        steps = self._library.saves.steps(entry.id) if entry.step_count else ()
        self._require_current(entry)
        try:
            return with_steps(self.latest_save(entry, progress, touch), steps)
        except (InputError, OSError):
            self._require_current(entry)  # a newer save takes the older one's files away
            raise

    def latest_save(
        self, entry: Entry, progress: Progress = silent, touch: bool = True
    ) -> Measurement:
        """What the entry's files hold."""
        if (known := self.remembered(entry, touch)) is not None:
            return known
        paths = self._library.paths_of(entry)
        self._require_readable(paths, entry.linked)
        if entry.linked:
            self._require_unchanged(entry, paths)
        else:
            _require_intact(entry, paths)
        measurement = self._read(paths, entry.linked, entry.live, entry.settings, progress)
        self.remember(entry, measurement, touch)
        return measurement

    def read_staged(self, staged: Staged, settings: Settings, progress: Progress) -> Measurement:
        """What a save of a watched file holds."""
        return self._read(staged.paths, staged.folder is None, True, settings, progress)

    def remembered(self, entry: Entry, touch: bool = True) -> Measurement | None:
        if known := self._recent.get(entry.id, touch):
            content, settings, measurement = known
            wanted = entry.settings.for_reading()
            if settings.offset_ns is None and _is_in_view(wanted.offset_ns, measurement):
                wanted = replace(wanted, offset_ns=None)
            if (content, settings) == (entry.content, wanted):
                return measurement
        return None

    def remember(self, entry: Entry, measurement: Measurement, touch: bool = True) -> None:
        settings = entry.settings.for_reading()
        if _is_idle(settings.offset_ns, measurement):
            settings = replace(settings, offset_ns=None)
        value = (entry.content, settings, measurement)
        self._recent.put(entry.id, value, size_bytes(measurement), touch)

    def _read(
        self,
        paths: tuple[Path, ...],
        linked: bool,
        live: bool,
        settings: Settings,
        progress: Progress,
    ) -> Measurement:
        self._require_readable(paths, linked)
        measurement = read(
            paths, settings.for_reading(), progress, self._bookmarks if live else None
        )
        self._require_readable(paths, linked)  # a link may have been swapped in meanwhile
        return measurement

    def _require_readable(self, paths: tuple[Path, ...], linked: bool) -> None:
        for path in paths:
            if linked:
                self._reach.confine(path)
            if not path.is_file():
                where = "data folder" if linked else "library's folder"
                raise InputError(f"{path.name} is no longer in the {where}. Add the file again.")

    def _require_unchanged(self, entry: Entry, paths: tuple[Path, ...]) -> None:
        """Another recording under the same name must not get this entry's note and settings."""
        for file, path in zip(entry.files, paths, strict=True):
            now = describe_linked(path, self._reach.open)
            if not (now.same_content(file) or (entry.live and now.size > file.size)):
                raise InputError(
                    f"{path.name} has changed in the data folder since it was added, and was too "
                    "large to be copied. Add it again, or watch its folder."
                )

    def _require_current(self, entry: Entry) -> None:
        if self._library.get(entry.id).revision != entry.revision:
            raise OutdatedError


def _require_intact(entry: Entry, paths: tuple[Path, ...]) -> None:
    """A changed digit would read well, and give a verdict on counts that were never measured."""
    for file, path in zip(entry.files, paths, strict=True):
        if not is_intact(path, file, quickly=True):
            raise InputError(
                f"The library's copy of {path.name} is damaged. Add the file again: that repairs "
                "it, and keeps its settings and its note."
            )


def _is_in_view(offset_ns: float | None, measurement: Measurement) -> bool:
    """Whether the reader would have left the window where it is. Only that of time tags moves."""
    if offset_ns is None or not measurement.channels:
        return True
    return bool(measurement.tau_ns[0] <= offset_ns <= measurement.tau_ns[-1])


def _is_idle(offset_ns: float | None, measurement: Measurement) -> bool:
    """Whether time tags were read as if without this offset: a window about zero holds it too."""
    if offset_ns is None or not measurement.channels:
        return False
    return bool(abs(offset_ns) < (measurement.tau_ns[-1] - measurement.tau_ns[0]) / 2)
