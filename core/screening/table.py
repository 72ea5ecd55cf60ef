"""The screening table: a row for each entry, filled in by worker threads and cached on disk."""

import logging
import secrets
import threading
from contextlib import suppress
from dataclasses import dataclass, replace

from core.errors import AmbiguousFileError, in_words
from core.library.entry import Entry
from core.library.store import Library, MissingEntryError
from core.screening.analyser import Analyser, Status
from core.screening.basis import Basis, cache_key
from core.screening.lessons import sample_key
from core.screening.summary import Row, Summary
from core.settings import with_labels
from core.storage.cache import open_cache

_LOG = logging.getLogger(__name__)
_WORKERS = 2


@dataclass(frozen=True)
class Changes:
    cursor: str  # to give next time
    rows: list[Row]  # all of them, oldest first
    changed: list[Row]


@dataclass(frozen=True)
class _Outcome:
    row: Row
    basis: Basis
    analysed: bool = True

    def answers(self, entry: Entry, basis: Basis) -> bool:
        return (self.row.entry.revision, self.basis) == (entry.revision, basis)


class ScreeningTable:
    def __init__(self, library: Library, analyser: Analyser) -> None:
        self._library, self._analyser = library, analyser
        self._cache = open_cache("screening")
        self._lock = threading.RLock()
        self._outcomes: dict[str, _Outcome] = {}
        self._looked_up: dict[str, tuple[int, Basis]] = {}  # what the disk has been asked for
        self._shown: dict[str, tuple[Row, int]] = {}  # each with the tick at which it changed
        self._epoch, self._tick = secrets.token_hex(4), 0
        self._library_seen: tuple[int, set[str]] = (0, set())  # what changes with no row changing
        self._queue: list[Entry] = []
        self._claimed: set[str] = set()
        self._workers: set[threading.Thread] = set()  # those that will look at the queue again
        self._threads: list[threading.Thread] = []  # and those that are on their way out
        self._closed = False
        analyser.on_earlier = self._take

    def rows(self) -> list[Row]:
        """The rows as they stand. Those that lack their result are set going; nothing waits."""
        return self.changes(None).rows

    def changes(self, cursor: str | None) -> Changes:
        """As `rows`, and which have changed since a browser was given `cursor`."""
        with self._lock:
            self._refresh()
            epoch, _, tick = (cursor or "").partition(":")
            since = int(tick) if epoch == self._epoch and tick.isdecimal() else -1
            return Changes(
                f"{self._epoch}:{self._tick}",
                [row for row, _ in self._shown.values()],
                [row for row, changed_at in self._shown.values() if changed_at > since],
            )

    def finished_rows(self) -> list[Row]:
        """The rows, once the batch has ended."""
        while True:
            with self._lock:
                rows, workers = self.rows(), list(self._workers)
            if not workers:
                return rows
            for worker in workers:
                worker.join()

    def close(self) -> None:
        """Call this once the analyser is closed, which ends the work in hand."""
        with self._lock:
            self._closed = True
        for thread in self._threads:
            thread.join()
        self._cache.close()

    def _refresh(self) -> None:
        entries = self._library.entries()
        bases = self._analyser.lessons.bases(entries)
        shown, queue, tick = {}, [], self._tick + 1
        for entry in entries:
            basis = bases[entry.id]
            outcome = self._outcome(entry, basis)
            if not (outcome and outcome.answers(entry, basis)):
                queue.append(entry)
            row = self._row(entry, basis, outcome)
            old = self._shown.get(entry.id)
            shown[entry.id] = old if old and vars(old[0]) == vars(row) else (row, tick)
        for gone in self._shown.keys() - shown.keys():
            self._analyser.forget(gone)
            self._outcomes.pop(gone, None)
            self._looked_up.pop(gone, None)
        library = (len(shown), self._library.samples_not_learning())
        if library != self._library_seen or any(at == tick for _, at in shown.values()):
            self._tick = tick
        self._shown, self._library_seen = shown, library
        # Of those that wait for earlier ones, a sample's first is enough: its job brings them on.
        due = [entry for entry in queue if not bases[entry.id].awaited]
        busy = set(map(sample_key, due))
        for entry in sorted(queue, key=lambda entry: entry.turn):
            if bases[entry.id].awaited and sample_key(entry) not in busy:
                busy.add(sample_key(entry))
                due.append(entry)
        queue = [entry for entry in due if entry.id not in self._claimed]
        # Taken from the end: the latest saves of watched files, then the rest in their order.
        self._queue = sorted(queue, key=lambda e: e.updated_at if e.live else -e.added_at)
        while not self._closed and len(self._workers) < min(
            _WORKERS, len(queue) + len(self._claimed)
        ):
            worker = threading.Thread(target=self._work, name="batch", daemon=True)
            self._workers.add(worker)
            worker.start()
            self._threads = [*filter(threading.Thread.is_alive, self._threads), worker]

    def _outcome(self, entry: Entry, basis: Basis) -> _Outcome | None:
        """The best that is known without any work."""
        known = self._outcomes.get(entry.id)
        if basis.awaited:
            return known
        current = known is not None and known.answers(entry, basis)
        if known and current and known.analysed:
            return known
        status = self._analyser.finished(entry, basis)  # someone may have had it open
        if status and (status.analysis or not current):
            return self._record(entry, basis, status)
        if self._looked_up.get(entry.id) != (entry.revision, basis):
            self._looked_up[entry.id] = (entry.revision, basis)
            key, stamp = cache_key(entry, basis)
            with suppress(TypeError, ValueError, KeyError):  # nothing, or something else, is there
                if (record := self._cache.get(key))["stamp"] == stamp:
                    row = Row(entry, "done", Summary.from_json(record["findings"]))
                    known = self._outcomes[entry.id] = _Outcome(row, basis)
        return known

    def _row(self, entry: Entry, basis: Basis, outcome: _Outcome | None) -> Row:
        if outcome:
            # A live row keeps its verdict until the next one is ready, and does not flicker.
            only_grew = (outcome.row.entry.settings, outcome.basis) == (entry.settings, basis)
            if outcome.answers(entry, basis) or (entry.live and only_grew):
                return replace(outcome.row, entry=entry)
        if status := self._analyser.running(entry.id):
            return Row(entry, "working", message=f"{status.stage} {status.fraction:.0%}")
        return Row(entry, "waiting")

    def _record(self, entry: Entry, basis: Basis, status: Status) -> _Outcome:
        outcome = _Outcome(_row_of(entry, status), basis, status.analysis is not None)
        self._outcomes[entry.id] = outcome
        if outcome.row.findings:
            key, stamp = cache_key(entry, basis)
            self._cache.set(key, {"stamp": stamp, "findings": outcome.row.findings.as_json()})
        return outcome

    def _take(self, entry: Entry, basis: Basis, status: Status) -> None:
        with self._lock:
            known = self._outcomes.get(entry.id)
            if not known or known.row.entry.revision <= entry.revision:
                self._record(entry, basis, status)

    def _work(self) -> None:
        try:
            while entry := self._claim():
                try:
                    with suppress(MissingEntryError):
                        self._take(*self._analyser.wait(entry.id, urgent=False))
                finally:
                    with self._lock:
                        self._claimed.discard(entry.id)
        except Exception:
            _LOG.exception("The batch failed, and goes on at the next look at the table")
        finally:
            with self._lock:
                self._workers.discard(threading.current_thread())
            self._cache.close()  # this thread's connection

    def _claim(self) -> Entry | None:
        with self._lock:
            for refreshed in (False, True):
                if refreshed and not self._closed:
                    self._refresh()  # a live entry may have been saved again meanwhile
                if self._queue and not self._closed:
                    entry = self._queue.pop()
                    self._claimed.add(entry.id)
                    return entry
            self._workers.discard(threading.current_thread())
            return None


def _row_of(entry: Entry, status: Status) -> Row:
    error = status.error
    if status.analysis:
        try:
            return Row(entry, "done", Summary.of(status.analysis))
        except Exception as fault:
            error = in_words(fault)
    if isinstance(error, AmbiguousFileError):
        return Row(entry, "question", message=with_labels(error.question))
    if error:
        return Row(entry, "failed", message=with_labels(str(error)))
    return Row(entry, "cancelled", message="Cancelled. Open it to try again.")
