"""The state of long jobs, kept on disk so that any browser finds it and a death is noticed.

There is one job of each kind at a time: two studies at once would only share the same cores.
"""

import os
import secrets
import threading
import time
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import psutil

from core.errors import InputError
from core.storage.cache import open_cache
from core.support.progress import Progress

State = Literal["waiting", "running", "done", "failed", "cancelled", "died"]

_FORMAT = "v1"
_REPORT_EVERY_S = 0.3
# The server's threads must not see a job between the end of its process and the word "cancelled".
_lock = threading.RLock()


@dataclass(frozen=True)
class Job:
    id: str
    kind: str
    title: str
    request: dict[str, Any]  # what the work needs to know, as JSON
    process: tuple[int, float]  # id and start time: the server's while it waits, then the worker's
    state: State = "waiting"
    stage: str = "Starting"
    fraction: float = 0.0
    expected_end_at: float | None = None
    error: str = ""

    @property
    def active(self) -> bool:
        return self.state in ("waiting", "running")

    @property
    def seconds_left(self) -> float | None:
        return None if self.expected_end_at is None else max(self.expected_end_at - time.time(), 0)


def current(kind: str) -> Job | None:
    """The latest job of this kind."""
    with _lock:
        job = _read(kind)
        if job and job.active and not _process(job):
            job = _read(kind)  # it may have finished between the two looks
            if job and job.active:
                return replace(job, state="died")
        return job


def submit(kind: str, title: str, request: dict[str, Any]) -> Job:
    """Record a job, which waits until `start` gives it a process."""
    with _lock:
        if (other := current(kind)) and other.active:
            raise InputError(f"“{other.title}” is still running. Wait for it, or cancel it.")
        job = Job(secrets.token_hex(8), kind, title, request, _identity(os.getpid()))
        if not _write(job):
            raise InputError("The cache folder cannot be written to. Free some disk space.")
        return job


def start(kind: str, job_id: str, spawn: Callable[[], int]) -> int | None:
    """Call `spawn`, which returns a process id, if that job still waits. So it runs only once."""
    with _lock:
        job = current(kind)
        if job is None or job.id != job_id or job.state != "waiting":
            return None
        try:
            process = _identity(spawn())
        except (OSError, psutil.Error) as error:
            _write(
                replace(job, state="failed", error=f"Its process could not be started: {error}.")
            )
            return None
        _write(replace(job, state="running", process=process))
        return process[0]


def perform(kind: str, work: Callable[[dict[str, Any], Progress], None]) -> None:
    """In the worker: do the job, recording its progress and how it ends."""
    found = _read(kind)
    if found is None:
        return
    job = replace(found, state="running", process=_identity(os.getpid()))
    reported_at = 0.0
    first: tuple[float, float] | None = None

    def report(stage: str, fraction: float) -> None:
        nonlocal job, reported_at, first
        now = time.time()
        if stage == job.stage and now - reported_at < _REPORT_EVERY_S:
            return
        # Imports and compiling precede the first progress, and say nothing of the pace.
        if first is None and fraction > 0:
            first = now, fraction
        job = replace(job, stage=stage, fraction=fraction)
        if first and fraction - first[1] > 0.01:
            seconds_for_all = (now - first[0]) / (fraction - first[1])
            job = replace(job, expected_end_at=now + seconds_for_all * (1 - fraction))
        reported_at = now
        _write(job)

    try:
        work(job.request, report)
    except InputError as error:
        _write(replace(job, state="failed", error=str(error)))
    except Exception as error:
        traceback.print_exc()
        _write(replace(job, state="failed", error=_explained(error)))
    else:
        _write(replace(job, state="done", stage="Done", fraction=1.0))


def cancel(kind: str) -> None:
    """End the job's process and its children. What they had stored stays."""
    with _lock:
        job = current(kind)
        if job is None or not job.active:
            return
        if job.state == "running" and (worker := _process(job)):
            end_processes([worker])
        if (last := _read(kind)) and last.active:
            _write(replace(last, state="cancelled"))


def dismiss(kind: str) -> None:
    """Forget a job that has ended."""
    with _lock, open_cache("jobs") as cache:
        if (job := current(kind)) and not job.active:
            cache.delete(f"{_FORMAT}/{kind}")


def is_running(process: psutil.Process) -> bool:
    """False also for one that has ended and has not been reaped."""
    with suppress(psutil.Error):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False


def end_processes(processes: Iterable[psutil.Process]) -> None:
    """Kill these processes and all that they started. psutil guards against a reused id."""
    family = []
    for process in processes:
        with suppress(psutil.Error):
            process.suspend()  # or it could start a child between the listing and the kill
            family.append(process)
            family += process.children(recursive=True)
    for process in family:
        with suppress(psutil.Error):
            if "resource_tracker" in " ".join(process.cmdline()):
                process.resume()  # it frees the pool's shared memory, and then ends by itself
            else:
                process.kill()


def _explained(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{error}. Check the free disk space and the folder's permissions."
    return f"Unexpected {type(error).__name__}: {error}. The server's console has the details."


def _identity(pid: int) -> tuple[int, float]:
    return pid, psutil.Process(pid).create_time()


def _process(job: Job) -> psutil.Process | None:
    pid, created_at = job.process
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        # Linux derives the start time from a clock that may be corrected by a second or so.
        if abs(process.create_time() - created_at) < 2 and is_running(process):
            return process
    return None


def _read(kind: str) -> Job | None:
    with open_cache("jobs") as cache:
        record = cache.get(f"{_FORMAT}/{kind}")
    return None if record is None else Job(**{**record, "process": tuple(record["process"])})


def _write(job: Job) -> bool:
    with open_cache("jobs") as cache:
        return cache.set(f"{_FORMAT}/{job.kind}", asdict(job))
