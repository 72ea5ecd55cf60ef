"""Watching folders into which acquisition software saves.

It polls, since notifications of change are lost on the network shares that labs save to.
"""

import logging
import math
import os
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from core.errors import CancelledError, InputError, in_words
from core.library.joining import group_with
from core.library.loader import Loader
from core.library.reach import Reach
from core.library.saves import WatchedFile, signature
from core.library.store import Library
from core.live.intake import EMPTY, Doubt, Intake, Save, Unrelated
from core.live.unrelated import Sieve
from core.settings import Settings
from core.storage.set_ups import changed, starting_settings

POLL_S = 0.15
SETTLE_S = 0.1  # a file is read once it has stood still this long,
RESTLESS_S = 0.5  # or has kept changing for this long
PATIENCE_S = 30.0  # what still looks half written after this long is taken for what it is
# A file that is missing at two looks this far apart is gone, and not just being saved anew.
GONE_S = 300.0
_RETRY_S = 2.0
_TURN_S = 0.3  # a backlog is taken in for this long between two scans

_LOG = logging.getLogger(__name__)


@dataclass(frozen=True)
class Watch:
    folder: str  # from the data folder, or the name of one that the owner chose
    settings: Settings  # that its new measurements start with
    present: bool
    shared: bool = True  # it lies in the data folder, so anyone may stop and start it


@dataclass
class _Pending:
    source: WatchedFile
    settings: Settings
    changed_at_s: float
    due_at_s: float
    restless_at_s: float
    doubt: Doubt | None = None
    earlier_doubt: Doubt | None = None
    cleared: bool = False


class Watcher:
    """The live source that takes in saves of files."""

    def __init__(self, library: Library, loader: Loader, reach: Reach) -> None:
        self._library, self._reach = library, reach
        self._intake = Intake(library, loader, reach, self._stop_if_closed)
        self._sources = library.saves.sources()
        self._pending: dict[Path, _Pending] = {}
        self._scanned: set[Path] = set()
        self._missing: set[WatchedFile] = set()
        self._missing_at_s = -math.inf
        self._sieve = Sieve(reach)
        # How many files are no measurements, and the latest by name, each with the reason.
        self.passed_over: tuple[int, dict[str, str]] = (0, {})
        self._closed = threading.Event()
        self._thread: threading.Thread | None = None

    def watch(self, folder: str | Path, settings: Settings | None = None) -> None:
        """Watch a folder, and those below it, from now on.

        Text is a path from the data folder. A `Path` may lead anywhere: only the owner gives one.
        """
        if isinstance(folder, Path):
            path = self._reach.choose(folder)
        elif self._reach.data_dir is None:
            raise InputError("There is no data folder. Start the dashboard with --data-dir.")
        elif not (path := self._reach.data_dir.resolve(folder)).is_dir():
            raise InputError(f"There is no folder {folder!r} in the data folder. Choose another.")
        self._library.saves.watch(
            path, settings or self._folders().get(path) or starting_settings()
        )

    def unwatch(self, folder: str, as_owner: bool = False) -> None:
        """End the watch that has this `Watch.folder`."""
        for path in self._folders():
            if self._reach.name(path) == folder and (as_owner or self._reach.is_shared(path)):
                self._library.saves.unwatch(path)

    def change_settings(self, **changes: Any) -> None:
        """Set these fields for the measurements that are yet to come, in every watched folder."""
        for path, settings in self._folders().items():
            self._library.saves.watch(path, changed(settings, **changes))

    def watches(self) -> list[Watch]:
        return [
            Watch(self._reach.name(path), settings, path.is_dir(), self._reach.is_shared(path))
            for path, settings in self._folders().items()
        ]

    def waiting(self) -> dict[str, str]:
        """The files that are being waited for, each with the reason."""
        return {
            path.name: doubt.reason
            for path, pending in self._pending.copy().items()
            if (doubt := pending.doubt)
        }

    def newest(self) -> str | None:
        """The id of the entry of the latest save in any watched folder."""
        folders = self._folders()
        return self._library.saves.newest(folders) if folders else None

    def start(self, on_steps: Callable[[], object]) -> None:
        """Poll in a thread, which calls `on_steps` after a scan that has taken some in."""
        self._thread = threading.Thread(target=self._run, args=[on_steps], daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if self._thread:
            self._thread.join()

    def poll(self, now_s: float) -> int:
        """Scan once, take in the saves that are ready, and count them.

        `now_s` is the time on any steady clock.
        """
        files = self._scan(now_s)
        due = [pending for pending in self._pending.values() if pending.due_at_s <= now_s]
        due.sort(key=lambda pending: (self._overdue(pending, now_s), pending.source.saved_at))
        taken, turn_ends_s = 0, time.monotonic() + _TURN_S
        for pending in due:
            self._stop_if_closed("Watching", 0)
            if pending is not due[0] and time.monotonic() > turn_ends_s:
                break
            path = pending.source.path
            # It may have been tried as a companion just now.
            if path in self._pending and pending.due_at_s <= now_s:
                taken += self._try(pending, files[path.parent], now_s)
        self.passed_over = self._sieve.summary()
        return taken

    def _run(self, on_steps: Callable[[], object]) -> None:
        pause_s = 0.0
        while not self._closed.wait(pause_s):
            busy_s = time.thread_time()
            try:
                if self.poll(time.monotonic()):
                    on_steps()
                    pause_s = POLL_S
                elif any(not pending.doubt for pending in self._pending.values()):
                    pause_s = POLL_S  # a save is about to be due
                else:  # scanning a vast folder gets a fifth of a core at the most
                    pause_s = max(POLL_S, min(4 * (time.thread_time() - busy_s), _RETRY_S))
            except CancelledError:
                return
            except Exception:
                _LOG.exception("Watching failed, and goes on")
                pause_s = _RETRY_S

    def _scan(self, now_s: float) -> dict[Path, dict[Path, WatchedFile]]:
        """Note what has changed, and return each folder's files but the unrelated ones."""
        # The deepest first, since a file in two watched folders takes the nearer one's settings.
        folders = dict(sorted(self._folders().items(), reverse=True))
        if self._scanned - folders.keys():
            self._sieve.keep_within(folders)
        self._sieve.release_changed(now_s)
        found = {
            path: WatchedFile(path, signature(status), status.st_mtime)
            for folder in folders
            if (confined := self._reach.watchable(folder))
            for path, status in confined.walk(folder, self._sieve.unheld)
        }
        if now_s >= self._missing_at_s + GONE_S:
            self._forget_vanished(self._sources.keys() - found.keys(), folders, now_s)
        new = [path for path in found if path not in self._sources and path not in self._pending]
        sifted = self._sieve.sift([found.pop(path) for path in new], now_s)

        files: dict[Path, dict[Path, WatchedFile]] = defaultdict(dict)
        for source in (*found.values(), *sifted):
            files[source.path.parent][source.path] = source
            known = self._sources.get(source.path)
            if known and known.signature == source.signature:
                self._pending.pop(source.path, None)
            elif not ((pending := self._pending.get(source.path)) and pending.source == source):
                folder = next(filter(source.path.is_relative_to, folders))
                # A file's own time is believed only at first: a share's clock may be wrong.
                age_s = 0 if folder in self._scanned else time.time() - source.saved_at
                self._notice(source, folders[folder], now_s, max(age_s, 0))
        self._scanned = set(folders)
        for path in [path for path in self._pending if path not in files[path.parent]]:
            del self._pending[path]
        return files

    def _forget_vanished(self, unseen: set[Path], folders: Iterable[Path], now_s: float) -> None:
        """Only in folders that can be listed: a drive that is away has lost nothing."""
        present = [folder for folder in folders if _holds_anything(folder)]
        missing = {
            self._sources[path]
            for path in unseen
            if any(map(path.is_relative_to, present)) and _is_missing(path)
        }
        if gone := [source.path for source in missing & self._missing]:
            with self._library.transaction():
                self._library.saves.forget_sources(gone)
            for path in gone:
                del self._sources[path]
        self._missing, self._missing_at_s = missing, now_s

    def _notice(self, source: WatchedFile, settings: Settings, now_s: float, age_s: float) -> None:
        earlier = self._pending.get(source.path)
        restless_at_s = min(now_s + RESTLESS_S, earlier.restless_at_s if earlier else math.inf)
        due_at_s = min(now_s - age_s + SETTLE_S, restless_at_s)
        pending = _Pending(source, settings, now_s - age_s, due_at_s, restless_at_s)
        if earlier and earlier.doubt:
            pending.doubt = pending.earlier_doubt = earlier.doubt
            pending.cleared = earlier.cleared or earlier.doubt is EMPTY
        self._pending[source.path] = pending

    def _try(self, pending: _Pending, beside: dict[Path, WatchedFile], now_s: float) -> bool:
        members = [pending]
        try:
            group = group_with(pending.source.path, beside)
            members = [self._pending[path] for path in group if path in self._pending]
            if any(
                now_s < member.due_at_s and member.restless_at_s < math.inf for member in members
            ):
                return False  # a companion is still being written
            save = Save(
                tuple(beside[path] for path in group),
                pending.settings,
                all(self._overdue(member, now_s) for member in members),
                pending.earlier_doubt,
                pending.cleared,
                known.saved_at if (known := self._sources.get(group[0])) else None,
            )
            doubt = self._intake.take(save)
            if isinstance(doubt, Unrelated):
                self._sieve.pass_over(save.main, doubt.reason, now_s, doubt.read_bytes)
                del self._pending[save.main.path], beside[save.main.path]
                return False
            latest_s = max(member.changed_at_s for member in members)
            retry_at_s = math.inf if save.overdue else latest_s + PATIENCE_S
        except CancelledError:
            raise
        except Exception as error:  # a locked file or a full disk, which may pass
            doubt = Doubt(str(in_words(error)))
            retry_at_s = now_s + min(now_s - pending.changed_at_s, PATIENCE_S) / 2
        if doubt:
            for member in members:
                member.doubt, member.due_at_s, member.restless_at_s = doubt, retry_at_s, math.inf
            return False
        for source in save.sources:
            self._sources[source.path] = source
            self._pending.pop(source.path, None)
        return True

    @staticmethod
    def _overdue(pending: _Pending, now_s: float) -> bool:
        return now_s >= pending.changed_at_s + PATIENCE_S

    def _folders(self) -> dict[Path, Settings]:
        """A watch that was set under another data folder rests until that is used again."""
        watches = self._library.saves.watches().items()
        return {path: settings for path, settings in watches if self._reach.watchable(path)}

    def _stop_if_closed(self, stage: str, fraction: float) -> None:
        if self._closed.is_set():
            raise CancelledError


def _holds_anything(folder: Path) -> bool:
    """A mount point is there, and empty, while its drive is away."""
    with suppress(OSError), os.scandir(folder) as listing:
        return any(listing)
    return False


def _is_missing(path: Path) -> bool:
    try:
        path.stat()
    except OSError as error:
        return isinstance(error, FileNotFoundError | NotADirectoryError)
    return False
