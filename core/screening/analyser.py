"""Analysing library entries in worker threads: what someone has open first, the batch after it."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Literal

from core.errors import CancelledError, InputError, in_words
from core.library.entry import Entry
from core.library.loader import Loader, OutdatedError
from core.library.steps import size_bytes
from core.library.store import Library, MissingEntryError
from core.library.typed import up_to_date
from core.results import Analysis
from core.screening.basis import Basis
from core.screening.lessons import LessonBook, SampleKey
from core.settings import Settings
from core.support.progress import Progress
from core.support.recent import Recent

if TYPE_CHECKING:
    from core.analysis.judge import Knowledge
    from core.analysis.spot import SpotOutcome

_LOG = logging.getLogger(__name__)
_THREADS = 6  # so that a few long recordings do not hold up a small file
# The batch gives way for this long at a time, so that a live measurement cannot starve it.
_GIVE_WAY_S = 0.5


@dataclass(frozen=True)
class Status:
    """How far the analysis of an entry is.

    While it is `working`, `analysis` is a stand-in, if there is one: the last one finished, that of
    a long series' sum, or one without what earlier measurements teach. While a newer save of a live
    entry is being analysed, the state even stays `done`. `revision` is that of the entry which the
    analysis or the error is of.
    """

    state: Literal["working", "done", "failed", "cancelled"]
    stage: str = ""
    fraction: float = 0.0
    analysis: Analysis | None = None
    error: InputError | None = None  # an AmbiguousFileError holds a question for the user
    revision: int = 0


class _Task:
    def __init__(self, entry: Entry, basis: Basis, urgent: bool) -> None:
        self.entry, self.basis, self.urgent = entry, basis, urgent
        self.status = Status("working", "Waiting", revision=entry.revision)
        self.spot_outcome: Callable[[], SpotOutcome | None] = lambda: None
        self.cancelled = False
        self.ended = threading.Event()

    def judges_like(self, entry: Entry, basis: Basis) -> bool:
        return (self.entry.settings, self.basis) == (entry.settings, basis)

    def answers(self, entry: Entry, basis: Basis) -> bool:
        return (self.entry.revision, self.basis) == (entry.revision, basis)


class Analyser:
    def __init__(self, library: Library, loader: Loader, learning: bool = True) -> None:
        self._library, self._loader = library, loader
        self.lessons = LessonBook(library, learning)
        # Told of each earlier entry that was analysed for the sake of a later one.
        self.on_earlier: Callable[[Entry, Basis, Status], object] = lambda *_: None
        self._changed = threading.Condition()
        self._running: dict[str, _Task] = {}
        self._ended: Recent[_Task] = Recent()
        self._pool = ThreadPoolExecutor(_THREADS, "analysis")
        # Apart from the others, so that those who wait cannot take the threads that they wait for.
        self._learners = ThreadPoolExecutor(2, "learning")
        self._behind: set[str] = set()  # the open entries for which earlier ones are analysed
        self._closed = False

    def request(self, entry_id: str, retry: bool = False) -> Status:
        if retry:
            self._ended.drop(entry_id)
        try:
            entry = self._library.get(entry_id)
            basis = self.lessons.basis(entry)
        except InputError as error:
            return Status("failed", error=error)
        if not basis.awaited:
            return self._status(entry, basis)
        # It is judged alone for now, and again once the earlier ones are known.
        status = self._status(entry, Basis(basis.profile))
        if status.state not in ("working", "done"):
            return status
        with self._changed:
            if entry.id not in self._behind and not self._closed:
                self._behind.add(entry.id)
                self._learners.submit(self._catch_up, entry.id)
        if status.state == "working":
            return status
        stage = f"Preliminary: learning from earlier measurements, {basis.awaited_count} to go"
        return replace(status, state="working", stage=stage, fraction=1 / (basis.awaited_count + 1))

    def wait(self, entry_id: str, urgent: bool = True) -> tuple[Entry, Basis, Status]:
        """The outcome for the entry as it is now or later, after the entry and basis it is of.

        The batch is not `urgent`, and does the work in its own thread.
        """
        revision = self._library.get(entry_id).revision
        while True:
            job = self._advance(entry_id, urgent)
            if job and job.entry.revision >= revision:
                return job.entry, job.basis, job.status

    def knowledge(self, sample: SampleKey, settings: Settings) -> "Knowledge":
        while (basis := self.lessons.next_basis(sample, settings)).awaited:
            self._learn_from(basis.awaited, urgent=True)
        return self.lessons.knowledge(basis, settings)

    def finished(self, entry: Entry, basis: Basis) -> Status | None:
        job = self._ended.get(entry.id, touch=False)
        return job.status if job and job.answers(entry, basis) else None

    def forget(self, entry_id: str) -> None:
        self.cancel(entry_id)
        self._ended.drop(entry_id)
        self.lessons.forget(entry_id)

    def running(self, entry_id: str) -> Status | None:
        job = self._running.get(entry_id)
        return job.status if job else None

    def cancel(self, entry_id: str) -> None:
        with self._changed:
            if job := self._running.get(entry_id):
                job.cancelled = True
            elif entry_id in self._behind and (job := self._ended.get(entry_id)):
                job.status = Status("cancelled", revision=job.entry.revision)
            self._behind.discard(entry_id)
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._behind.clear()
            self._changed.notify_all()
        self._learners.shutdown()
        self._pool.shutdown()
        self.lessons.close()

    def _status(self, entry: Entry, basis: Basis) -> Status:
        job, _ = self._job(entry, basis, urgent=True)
        last = self._ended.get(entry.id)
        status = job.status
        if status.state != "working" or not (last and last.status.analysis):
            return status
        if job.entry.live and last.judges_like(job.entry, job.basis):
            return last.status
        if status.analysis:
            return status
        return replace(status, analysis=last.status.analysis, revision=last.status.revision)

    def _catch_up(self, entry_id: str) -> None:
        try:
            while entry_id in self._behind and (
                awaited := self.lessons.basis(self._library.get(entry_id)).awaited
            ):
                self._learn_from(awaited, urgent=False)
        finally:
            self._behind.discard(entry_id)

    def _advance(self, entry_id: str, urgent: bool) -> _Task | None:
        """Finish one job: the entry's own, which is returned, or that of an earlier entry."""
        entry = self._library.get(entry_id)
        basis = self.lessons.basis(entry)
        if basis.awaited:
            self._learn_from(basis.awaited, urgent)
            return None
        job, is_new = self._job(entry, basis, urgent)
        if is_new and not urgent:
            self._run(job)
        job.ended.wait()
        return job if job.status.state != "working" and job.basis == basis else None

    def _learn_from(self, entry_id: str, urgent: bool) -> None:
        with suppress(MissingEntryError):
            if job := self._advance(entry_id, urgent):
                self._note(job, job.status)
                self.on_earlier(job.entry, job.basis, job.status)

    def _note(self, job: _Task, status: Status) -> None:
        outcome, lasting = None, status.analysis is not None
        try:
            outcome = job.spot_outcome() if lasting else None
        except Exception:
            _LOG.exception("Nothing is learnt from %s", job.entry.name)
        self.lessons.note(job.entry, job.basis, outcome, lasting)

    def _job(self, entry: Entry, basis: Basis, urgent: bool) -> tuple[_Task, bool]:
        """The job to wait for, and whether it is new. An urgent one is started here."""
        with self._changed:
            if (job := self._ended.get(entry.id, urgent)) and job.answers(entry, basis):
                return job, False
            if job := self._running.get(entry.id):
                # Work on an older save runs to its end, or fast saves would never get a verdict.
                if job.judges_like(entry, basis) or job.entry.revision > entry.revision:
                    job.urgent |= urgent
                    self._changed.notify_all()
                    return job, False
                job.cancelled = True
            job = self._running[entry.id] = _Task(entry, basis, urgent)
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
            # The last of a sample is spared this, as it is at each step while it is live.
            if outcome and outcome.analysis and self.lessons.is_awaited(job.entry, job.basis):
                self._note(job, outcome)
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
        def show(preview: Analysis) -> None:
            job.status = replace(job.status, analysis=preview)

        entry = job.entry
        # Correlating time tags is most of their work, and reading a histogram is little of it.
        reading_share = 0.8 if sum(file.size for file in entry.files) > 20e6 else 0.1
        try:
            # Seconds of imports, which the server need not await.
            from core.analysis.pipeline import analyse_spot

            reading = self._progress(job, 0, reading_share)
            reading("Reading", 0)
            measurement = self._loader.measurement(entry, reading, job.urgent)
            analysing = self._progress(job, reading_share, 1)
            analysing("Analysing", 0)
            known = self.lessons.knowledge(job.basis, entry.settings) if job.basis.taught else None
            # Nobody looks at the batch, and a live entry has its last result to show.
            wants_preview = job.urgent and not (entry.live and self._ended.get(entry.id))
            analysis, spot_outcome = analyse_spot(
                *up_to_date(entry, measurement), known, analysing, show if wants_preview else None
            )
            if not analysis.final.withheld:
                job.spot_outcome = cache(spot_outcome)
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
            job.status = replace(job.status, stage=stage, fraction=done)
            with self._changed:
                self._changed.wait_for(may_go_on, _GIVE_WAY_S)
            if job.cancelled or self._closed:
                raise CancelledError

        return report
