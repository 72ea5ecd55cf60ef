"""Memory and disk over an hour's worth of saves in a watched folder, replayed fast.

A histogram of 501 bins is saved once a second and cleared after half an hour. Every save is taken
in, and the table is brought up to date at every twentieth, which keeps the replay short.
"""

import os
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path

import psutil

from core.live.demo import demo_saves
from core.live.watcher import SETTLE_S
from core.screening.workspace import Workspace
from core.simulation.examples import EXAMPLES
from core.simulation.measurements import Setup

_SETUP = Setup(bin_ns=0.5)
_SAVES = 3600
_SAVES_A_LINE = 600
_SAVES_AN_ANALYSIS = 20


def _megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def replay(space: Workspace, home: Path, path: Path) -> None:
    emitters = (replace(EXAMPLES[name], setup=_SETUP) for name in ("single", "multi"))
    saves = (demo_saves(emitter, _SAVES // 2, seed=1) for emitter in emitters)
    began_at, lap_s = time.time(), time.perf_counter()
    print("minute  memory (MB)  on disk (MB)  steps  ms a save")
    for second, content in enumerate(chain.from_iterable(saves), 1):
        path.write_bytes(content)
        os.utime(path, (began_at + second, began_at + second))
        space.watcher.poll(second)
        if not space.watcher.poll(second + 2 * SETTLE_S):
            raise RuntimeError(f"Save {second} was not taken in: {space.watcher.waiting()}")
        if second % _SAVES_AN_ANALYSIS == 0:
            space.table.finished_rows()
        if second == 1 or second % _SAVES_A_LINE == 0:
            entry = space.table.finished_rows()[-1].entry
            memory_mb = psutil.Process().memory_info().rss / 1e6
            each_ms = 1e3 * (time.perf_counter() - lap_s) / min(second, _SAVES_A_LINE)
            print(
                f"{second / 60:6.0f} {memory_mb:12.1f} {_megabytes(home):13.1f} "
                f"{entry.step_count:6} {each_ms:10.0f}"
            )
            lap_s = time.perf_counter()
    verdicts = [row.findings and row.findings.verdict for row in space.table.finished_rows()]
    print(f"Measurements at the end: {verdicts}")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        home, data = Path(scratch, "home"), Path(scratch, "data")
        data.mkdir()
        os.environ["G2SCREEN_HOME"] = str(home)
        with closing(Workspace(home, data, watching=False)) as space:
            space.watcher.watch("")
            replay(space, home, data / "g2.txt")


if __name__ == "__main__":
    main()
