"""Passing over the figures, logs and other files that share a folder with measurements."""

import heapq
from collections import OrderedDict, defaultdict, deque
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from core.errors import InputError
from core.library.reach import Reach
from core.library.saves import WatchedFile, signature
from core.live.glance import DATA_SUFFIXES, glance

# In one scan, so many files are set aside, and so many of those are checked for a change: the
# latest, which may still be being written, and the rest in turn.
_SET_ASIDE, _LATEST, _IN_TURN = 40, 30, 100
# The files of these kinds that a folder holds at first wait until all others have been looked at.
_LAST = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".svg", ".pdf", ".fig", ".log", ".json")
# A file that took a whole reading to dismiss is left alone for a time in step with its size.
_REST_S_PER_BYTE = 1e-5


@dataclass(frozen=True)
class _Passed:
    signature: str
    reason: str
    rests_until_s: float


class Sieve:
    """Keeps unrelated files out of the scans, so that each costs little more than its name."""

    def __init__(self, reach: Reach) -> None:
        self._reach = reach
        self._unseen: list[tuple[tuple[bool, float], Path, WatchedFile]] = []  # a heap
        self._passed: OrderedDict[Path, _Passed] = OrderedDict()
        self._latest: deque[Path] = deque(maxlen=_LATEST)
        self._postponed: list[tuple[Path, str]] = []
        self._held: dict[Path, set[str]] = defaultdict(set)  # by folder: the names in any of them

    def unheld(self, folder: Path, names: list[str]) -> Iterable[str]:
        """Those of a folder's names that a scan should ask the disk about."""
        if folder not in self._held:
            self._held[folder] = {name for name in names if name.lower().endswith(_LAST)}
            self._postponed += [(folder, name) for name in self._held[folder]]
        return set(names) - self._held[folder]

    def sift(self, arrivals: Iterable[WatchedFile], now_s: float) -> Iterator[WatchedFile]:
        """Those of these files, and of earlier ones that had to wait, that may be measurements.

        A name only decides who is looked at first.
        """
        for source in arrivals:
            rank = (source.path.suffix.lower() not in DATA_SUFFIXES, -source.saved_at)
            heapq.heappush(self._unseen, (rank, source.path, source))
            self._held[source.path.parent].add(source.path.name)
        most = len(self._passed) + _SET_ASIDE
        while self._unseen and len(self._passed) < most:
            _, path, source = heapq.heappop(self._unseen)
            self._held[path.parent].discard(path.name)
            with suppress(InputError, OSError):  # a locked file is waited for like any other
                if reason := glance(path, self._reach.open).unrelated:
                    self.pass_over(source, reason, now_s)
                    continue
            yield source
        if not self._unseen:
            for folder, name in self._postponed[-_SET_ASIDE:]:
                self._held[folder].discard(name)
            del self._postponed[-_SET_ASIDE:]

    def pass_over(
        self, source: WatchedFile, reason: str, now_s: float, read_bytes: int = 0
    ) -> None:
        rests_until_s = now_s + read_bytes * _REST_S_PER_BYTE
        self._passed[source.path] = _Passed(source.signature, reason, rests_until_s)
        self._latest.append(source.path)
        self._held[source.path.parent].add(source.path.name)

    def release_changed(self, now_s: float) -> None:
        """Hand files that have changed or gone back to the scans."""
        in_turn = list(islice(self._passed, _IN_TURN))
        for path in in_turn:
            self._passed.move_to_end(path)
        for path in {*in_turn, *self._latest}:
            if (passed := self._passed.get(path)) and now_s >= passed.rests_until_s:
                with suppress(OSError):
                    if signature(path.stat()) == passed.signature:
                        continue
                del self._passed[path]
                self._held[path.parent].discard(path.name)

    def keep_within(self, folders: Collection[Path]) -> None:
        """Forget the files of watches that have ended."""
        for folder in [each for each in self._held if not any(map(each.is_relative_to, folders))]:
            for name in self._held.pop(folder):
                self._passed.pop(folder / name, None)
        self._unseen = sorted(each for each in self._unseen if each[1].parent in self._held)
        self._postponed = [each for each in self._postponed if each[0] in self._held]

    def summary(self) -> tuple[int, dict[str, str]]:
        """How many files are passed over, and the latest of them by name, each with the reason."""
        latest = [path for path in reversed(self._latest) if path in self._passed]
        return len(self._passed), {path.name: self._passed[path].reason for path in latest}
