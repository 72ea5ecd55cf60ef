"""Dash background callbacks whose processes belong to the server, not to one browser tab."""

import os
import signal
import sys
import threading
from contextlib import suppress
from typing import Any

import multiprocess
import psutil
from dash import DiskcacheManager

from core import jobs
from core.storage.cache import open_cache

_LOW_PRIORITY = 10
if sys.platform == "win32":
    _LOW_PRIORITY = psutil.BELOW_NORMAL_PRIORITY_CLASS

_supervisors: dict[str, threading.Thread] = {}  # by the kind of job


class _Manager(DiskcacheManager):
    """Runs a recorded job once, in a spawned process of low priority.

    The one argument of each background callback is the job's `{"kind": ..., "id": ...}`.
    """

    def call_job_fn(self, key: str, job_fn: Any, args: Any, context: Any) -> int:
        (ticket,) = args

        def spawn() -> int:
            # After a fork, numba's and scikit-learn's threads can hang.
            worker = multiprocess.get_context("spawn").Process(
                target=job_fn,
                args=(key, self._make_progress_key(key), args, context),
                kwargs={"expire": self.UNCACHED_RESULT_EXPIRE},
            )
            worker.start()
            with suppress(psutil.Error):  # its children inherit the priority
                psutil.Process(worker.pid).nice(_LOW_PRIORITY)
            supervisor = threading.Thread(target=_supervise, args=(worker,), daemon=True)
            _supervisors[ticket["kind"]] = supervisor
            supervisor.start()
            return int(worker.pid)

        return (ticket and jobs.start(ticket["kind"], ticket["id"], spawn)) or 0

    def terminate_job(self, job: Any) -> None:
        """Dash would kill a job whose callback fires again. Ours end by Cancel or by shutdown."""

    def job_running(self, job: Any) -> bool:
        try:
            return bool(super().job_running(job))
        except psutil.Error:  # it ended between Dash's two looks at it
            return False

    def get_or_create_signing_secret(self, generate: Any) -> bytes:
        # One process serves, so the secret need not be shared, and a full disk cannot lose it.
        return bytes(generate())


def background_manager() -> DiskcacheManager:
    return _Manager(open_cache("callbacks"))


def stop_workers() -> None:
    """Cancel the jobs that this server started, and wait for their processes to end."""
    for kind, supervisor in list(_supervisors.items()):
        if supervisor.is_alive():
            jobs.cancel(kind)
            supervisor.join(timeout=5)


def end_with_server() -> None:
    """In a worker: end it and its children if the server is killed."""

    def watch() -> None:
        multiprocess.parent_process().join()
        jobs.end_processes(psutil.Process().children())
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then cancels
    # After a Cancel, joblib's tracker would call the shared memory that it frees a leak.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker:UserWarning")
    threading.Thread(target=watch, daemon=True).start()


def _supervise(worker: Any) -> None:
    """Reap the worker, and end the pool that it leaves behind if it is killed."""
    children: set[psutil.Process] = set()
    with suppress(psutil.Error):
        process = psutil.Process(worker.pid)
        # `worker.is_alive` stays true for ever if something else has reaped the process.
        while jobs.is_running(process):
            children.update(process.children())
            worker.join(timeout=0.5)
    worker.join(timeout=0.5)
    jobs.end_processes(children)
