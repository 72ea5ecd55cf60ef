"""What 5,000 figures, logs and notes in a watched folder cost: in delay, and in processor time."""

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
_IDLE_S, _PATIENCE_S = 5.0, 100.0


def _seconds_until(holds: Callable[[], object]) -> float:
    started_s = time.perf_counter()
    while not holds():
        if time.perf_counter() - started_s > _PATIENCE_S:
            raise TimeoutError
        time.sleep(0.01)
    return time.perf_counter() - started_s


def _run(scratch: Path, crowd: int, seed: int) -> str:
    (folder := scratch / "data").mkdir()
    for number in range(crowd):
        suffix, content = _KINDS[number % len(_KINDS)]
        (folder / f"{number}{suffix}").write_bytes(content)
    saves = [list(demo_saves(EXAMPLES["single"], 10, seed + n))[-1] for n in range(6)]
    with closing(Workspace(scratch / "home", folder)) as space:

        def verdict_s(number: int) -> float:
            (folder / f"g2 {number}.txt").write_bytes(saves[number])
            space.watcher.watch("")
            return _seconds_until(
                lambda: sum(row.state == "done" for row in space.table.rows()) > number
            )

        first_s = verdict_s(0)
        sorted_s = first_s + _seconds_until(lambda: space.watcher.passed_over[0] == crowd)
        busy_s = time.process_time()
        time.sleep(_IDLE_S)
        share = (time.process_time() - busy_s) / _IDLE_S
        later_s = statistics.median(verdict_s(number) for number in range(1, len(saves)))
        return (
            f"{crowd:,} unrelated files: first verdict {first_s:.2f} s, all counted after "
            f"{sorted_s:.1f} s, later verdicts {later_s:.2f} s, {share:.1%} of a core at rest, "
            f"{len(space.library.entries())} rows for {len(saves)} measurements"
        )


def main() -> None:
    for run, crowd in enumerate((0, 0, 5000)):
        with tempfile.TemporaryDirectory() as scratch:
            line = _run(Path(scratch), crowd, seed=10 * run)
        if run:  # the first loads the kernels
            print(line)


if __name__ == "__main__":
    main()
