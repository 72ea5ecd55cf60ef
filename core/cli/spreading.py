"""Spreading files over the cores, once that is quicker than starting the processes."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from core.cli.options import progress_bar
from core.settings import Settings
from core.support.progress import Progress, silent

_Result = TypeVar("_Result")
_Work = Callable[[str, Settings, Progress], _Result]

# A process takes over two seconds to start, and as few as two of them have to win that back.
WORTH_SPREADING_S = 8.0


def for_each_file(
    work: _Work[_Result], files: Sequence[str], settings: Settings
) -> Iterator[_Result]:
    """In the order given. `work` has to be a function of a module, for other processes to find."""
    spent_s = 0.0
    for index, file in enumerate(files):
        left = len(files) - index
        if index > 1 and left > 1 and left * spent_s / (index - 1) > WORTH_SPREADING_S:
            yield from _on_all_cores(work, files[index:], settings)
            return
        started_s = time.thread_time()  # a busy machine or a slow disk is no reason for more
        with progress_bar() as progress:
            result = work(file, settings, progress)
        if index:  # the first also loads the compiled code
            spent_s += time.thread_time() - started_s
        yield result


def _on_all_cores(
    work: _Work[_Result], files: Sequence[str], settings: Settings
) -> Iterator[_Result]:
    from core.study.workers import open_workers

    with open_workers(None, None) as workers:
        yield from workers(_in_worker, (work, settings), files)


def _in_worker(shared: tuple[_Work[_Result], Settings], file: str) -> _Result:
    work, settings = shared
    return work(file, settings, silent)
