import ctypes
import errno
import os
import subprocess
import sys
import threading
from dataclasses import replace

import multiprocess
import psutil
import pytest

from components.jobs import background_manager, end_with_server, stop_workers
from core import jobs
from core.errors import InputError

SPAWN = multiprocess.get_context("spawn")
PATIENCE_S = 120
UNDER_WINE = psutil.WINDOWS and hasattr(ctypes.cdll.ntdll, "wine_get_version")


def work_with_a_child(key, progress_key, args, connection, expire):
    """Stands where Dash's job function does. It reports its child, and never ends by itself."""
    end_with_server()
    child = subprocess.Popen([sys.executable, "-c", "import threading; threading.Event().wait()"])
    connection.send((os.getpid(), child.pid))
    child.wait()


def launch(connection):
    ticket = {"kind": "test", "id": jobs.submit("test", "Endless", {}).id}
    manager = background_manager()
    assert manager.call_job_fn("key", work_with_a_child, [ticket], connection)
    assert not manager.call_job_fn("key", work_with_a_child, [ticket], connection)  # only once


def family_from(connection):
    assert connection.poll(PATIENCE_S)
    return [psutil.Process(pid) for pid in connection.recv()]


def assert_ended(family):
    # An orphan stays a zombie where process 1 reaps nothing, as in a container.
    def alive():
        return [p for p in psutil.wait_procs(family, 0.1)[1] if jobs.is_running(p)]

    assert any(not alive() for _ in range(10 * PATIENCE_S))


@pytest.fixture
def family():
    ours, theirs = SPAWN.Pipe()
    launch(theirs)
    processes = family_from(ours)
    yield processes
    jobs.end_processes(processes)


def test_shutdown_ends_a_worker_and_its_children_which_run_at_low_priority(family):
    for process in family[:1] if UNDER_WINE else family:  # Wine passes no priority to a child
        low = psutil.BELOW_NORMAL_PRIORITY_CLASS if psutil.WINDOWS else max(10, os.nice(0))
        assert process.nice() == low
    with pytest.raises(InputError, match=r"Endless.*still running"):
        jobs.submit("test", "Another", {})
    stop_workers()
    assert_ended(family)
    assert jobs.current("test").state == "cancelled"


def test_a_killed_worker_is_reported_and_leaves_no_children(family, monkeypatch):
    supervised, children = threading.Event(), psutil.Process.children

    def spy(process, **options):
        found = children(process, **options)
        if family[1] in found:
            supervised.set()
        return found

    monkeypatch.setattr(psutil.Process, "children", spy)
    assert supervised.wait(PATIENCE_S)
    family[0].kill()
    assert_ended(family)
    assert jobs.current("test").state == "died"


def test_a_killed_server_takes_its_workers_with_it():
    ours, theirs = SPAWN.Pipe()
    server = SPAWN.Process(target=launch, args=(theirs,))
    server.start()
    try:
        family = family_from(ours)
    finally:
        server.kill()
        server.join()
    assert_ended(family)
    assert jobs.current("test").state == "died"
    assert jobs.submit("test", "Another", {}).active


def test_progress_and_the_time_left_are_on_disk(monkeypatch):
    clock, seen = [1000.0], []
    monkeypatch.setattr(jobs.time, "time", lambda: clock[0])

    def work(request, progress):
        for seconds, fraction in ((60, 0.1), (10, 0.3)):  # a slow start must not count
            clock[0] += seconds
            progress(request["stage"], fraction)
            job = jobs.current("test")
            seen.append((job.state, job.stage, job.fraction, job.seconds_left))

    jobs.submit("test", "Job", {"stage": "Fitting"})
    jobs.perform("test", work)
    assert seen == [
        ("running", "Fitting", 0.1, None),
        ("running", "Fitting", 0.3, pytest.approx(35)),
    ]
    assert jobs.current("test").state == "done"
    jobs.dismiss("test")
    assert jobs.current("test") is None


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (InputError("Give more."), "Give more."),
        (OSError(errno.ENOSPC, "No space left"), "free disk space"),
        (KeyError("x"), "Unexpected KeyError"),
    ],
)
def test_a_failure_is_explained(error, words):
    def work(request, progress):
        raise error

    jobs.submit("test", "Job", {})
    jobs.perform("test", work)
    assert jobs.current("test").state == "failed"
    assert words in jobs.current("test").error


def test_another_process_with_the_same_id_is_not_taken_for_the_worker():
    job = jobs.submit("test", "Job", {})
    jobs._write(replace(job, state="running", process=(job.process[0], job.process[1] - 3600)))
    assert jobs.current("test").state == "died"
