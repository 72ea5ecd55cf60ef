"""Analysing library entries in worker threads: what someone has open first, the batch after it."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

from core.errors import CancelledError, InputError, in_words
from core.library.entry import Entry
from core.library.loader import Loader, OutdatedError
from core.library.steps import size_bytes
from core.library.store import Library
from core.library.typed import up_to_date
from core.results import Analysis
from core.storage.profiles import load_profile
from core.support.progress import Progress
from core.support.recent import Recent

_THREADS = 6  # so that a few long recordings do not hold up a small file
# The batch gives way for this long at a time, so that a live measurement cannot starve it.
_GIVE_WAY_S = 0.5


@dataclass(frozen=True)
class Status:
    """How far the analysis of an entry is.

    While it is `working`, `analysis` is the last one finished, if any. While a newer save of a live
    entry is being analysed, the state even stays `done`. `revision` is that of the entry which the
    analysis or the error is of.
    """

    state: Literal["working", "done", "failed", "cancelled"]
    stage: str = ""
    fraction: float = 0.0
    analysis: Analysis | None = None
    error: InputError | None = None  # an AmbiguousFileError holds a question for the user
    revision: int = 0


def profile_stamp(name: str) -> str:
    """Changes when the profile of this name is made, retrained or deleted."""
    try:
        return repr(load_profile(name))
    except InputError:
        return ""


class _Task:
    def __init__(self, entry: Entry, profile: str, urgent: bool) -> None:
        self.entry, self.profile, self.urgent = entry, profile, urgent
        self.status = Status("working", "Waiting", revision=entry.revision)
        self.cancelled = False
        self.ended = threading.Event()

    def judges_like(self, entry: Entry, profile: str) -> bool:
        return (self.entry.settings, self.profile) == (entry.settings, profile)

    def answers(self, entry: Entry, profile: str) -> bool:
        return (self.entry.revision, self.profile) == (entry.revision, profile)


class Analyser:
    def __init__(self, library: Library, loader: Loader) -> None:
        self._library, self._loader = library, loader
        self._changed = threading.Condition()
        self._running: dict[str, _Task] = {}
        self._ended: Recent[_Task] = Recent()
        self._pool = ThreadPoolExecutor(_THREADS, "analysis")
        self._closed = False

    def request(self, entry_id: str, retry: bool = False) -> Status:
        if retry:
            self._ended.drop(entry_id)
        try:
            job, _ = self._job(self._library.get(entry_id), urgent=True)
        except InputError as error:
            return Status("failed", error=error)
        last = self._ended.get(entry_id)
        status = job.status
        if status.state != "working" or not (last and last.status.analysis):
            return status
        if job.entry.live and last.judges_like(job.entry, job.profile):
            return last.status
        return replace(status, analysis=last.status.analysis, revision=last.status.revision)

    def wait(self, entry_id: str, urgent: bool = True) -> tuple[Entry, str, Status]:
        """The outcome for the entry as it is now or later, after the entry and profile it is of.

        The batch is not `urgent`, and does the work in its own thread.
        """
        revision = self._library.get(entry_id).revision
        while True:
            job, is_new = self._job(self._library.get(entry_id), urgent)
            if is_new and not urgent:
                self._run(job)
            job.ended.wait()
            if job.status.state != "working" and job.entry.revision >= revision:
                return job.entry, job.profile, job.status

    def finished(self, entry: Entry, profile: str) -> Status | None:
        job = self._ended.get(entry.id, touch=False)
        return job.status if job and job.answers(entry, profile) else None

    def forget(self, entry_id: str) -> None:
        self.cancel(entry_id)
        self._ended.drop(entry_id)

    def running(self, entry_id: str) -> Status | None:
        job = self._running.get(entry_id)
        return job.status if job else None

    def cancel(self, entry_id: str) -> None:
        with self._changed:
            if job := self._running.get(entry_id):
                job.cancelled = True
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._pool.shutdown()

    def _job(self, entry: Entry, urgent: bool) -> tuple[_Task, bool]:
        """The job to wait for, and whether it is new. An urgent one is started here."""
        profile = profile_stamp(entry.settings.profile)
        with self._changed:
            if (job := self._ended.get(entry.id, urgent)) and job.answers(entry, profile):
                return job, False
            if job := self._running.get(entry.id):
                # Work on an older save runs to its end, or fast saves would never get a verdict.
                if job.judges_like(entry, profile) or job.entry.revision > entry.revision:
                    job.urgent |= urgent
                    self._changed.notify_all()
                    return job, False
                job.cancelled = True
            job = self._running[entry.id] = _Task(entry, profile, urgent)
            if urgent and self._closed:
                self._run(job)  # which only marks it as cancelled
            elif urgent:
                self._pool.submit(self._run, job)
            return job, True

    def _run(self, job: _Task) -> None:
        outcome = None
        try:
            with suppress(OutdatedError):
                outcome = self._outcome(job)
        finally:
            with self._changed:
                if self._running.get(job.entry.id) is job:
                    del self._running[job.entry.id]
                    if outcome:
                        job.status = outcome
                        size = size_bytes(outcome.analysis.measurement) if outcome.analysis else 0
                        self._ended.put(job.entry.id, job, size, job.urgent)
                job.ended.set()
                self._changed.notify_all()

    def _outcome(self, job: _Task) -> Status:
        entry = job.entry
        # Correlating time tags is most of their work, and reading a histogram is little of it.
        reading_share = 0.8 if sum(file.size for file in entry.files) > 20e6 else 0.1
        try:
            from core.analysis import analyse  # seconds of imports, which the server need not await

            reading = self._progress(job, 0, reading_share)
            reading("Reading", 0)
            measurement = self._loader.measurement(entry, reading, job.urgent)
            analysing = self._progress(job, reading_share, 1)
            analysing("Analysing", 0)
            analysis = analyse(*up_to_date(entry, measurement), analysing)
        except CancelledError:
            return Status("cancelled", revision=entry.revision)
        except OutdatedError:
            raise
        except Exception as error:
            return Status("failed", error=in_words(error), revision=entry.revision)
        return Status("done", fraction=1, analysis=analysis, revision=entry.revision)

    def _progress(self, job: _Task, start: float, stop: float) -> Progress:
        def may_go_on() -> bool:
            others_wait = any(other.urgent for other in self._running.values())
            return job.urgent or job.cancelled or self._closed or not others_wait

        def report(stage: str, fraction: float) -> None:
            done = start + (stop - start) * fraction
            job.status = Status("working", stage, done, revision=job.entry.revision)
            with self._changed:
                self._changed.wait_for(may_go_on, _GIVE_WAY_S)
            if job.cancelled or self._closed:
                raise CancelledError

        return report
