"""What 5,000 figures, logs and notes in a watched folder cost: in delay, and in processor time."""

import itertools
import os
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np

from core.live.demo import demo_saves
from core.screening.workspace import Workspace
from core.simulation.examples import EXAMPLES

_LOG = "".join(f"2025-03-01 12:00:{n:02} INFO stage at {n} um\n" for n in range(60)).encode()
_PICTURE = b"\x89PNG\r\n\x1a\n" + np.random.default_rng(0).bytes(20_000)
_KINDS = ((".png", _PICTURE), (".log", _LOG), (".png", _PICTURE), (".txt", _LOG))
_RUNS, _IDLE_S, _PATIENCE_S = 7, 5.0, 100.0


def _seconds_until(holds: Callable[[], object]) -> float:
    started_s = time.perf_counter()
    while not holds():
        if time.perf_counter() - started_s > _PATIENCE_S:
            raise TimeoutError
        time.sleep(0.01)
    return time.perf_counter() - started_s


def _verdict_s(space: Workspace, path: Path, seed: int) -> float:
    """From saving a new measurement, in a folder that may not be watched yet, to its verdict."""
    known = len(space.library.entries())
    path.write_bytes(list(demo_saves(EXAMPLES["single"], 10, seed))[-1])
    space.watcher.watch("")
    return _seconds_until(lambda: sum(row.state == "done" for row in space.table.rows()) > known)


def _run(scratch: Path, crowd: int) -> str:
    (folder := scratch / "data").mkdir()
    for number in range(crowd):
        suffix, content = _KINDS[number % len(_KINDS)]
        (folder / f"{number}{suffix}").write_bytes(content)
    seeds, firsts_s = itertools.count(crowd), []
    for run in range(_RUNS):
        with closing(Workspace(scratch / f"home {run}", folder)) as space:
            firsts_s.append(_verdict_s(space, folder / "g2.txt", next(seeds)))
    with closing(Workspace(scratch / "home 0", folder)) as space:
        counted_s = _seconds_until(lambda: space.watcher.passed_over[0] == crowd)
        later_s = [_verdict_s(space, folder / f"g2 {run}.txt", next(seeds)) for run in range(_RUNS)]
        busy_s = time.process_time()
        time.sleep(_IDLE_S)
        share = (time.process_time() - busy_s) / _IDLE_S
    return (
        f"{crowd:,} unrelated files: first verdict {statistics.median(firsts_s):.2f} s, later ones "
        f"{statistics.median(later_s):.2f} s (medians of {_RUNS}); all counted after "
        f"{counted_s:.0f} s; {share:.1%} of a core at rest"
    )


def main() -> None:
    for crowd in (0, 5000):
        with tempfile.TemporaryDirectory() as scratch:
            os.environ["G2SCREEN_HOME"] = scratch  # so that no verdict comes from the cache
            print(_run(Path(scratch), crowd))


if __name__ == "__main__":
    main()
