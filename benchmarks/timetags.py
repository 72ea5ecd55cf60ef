"""From a PTU file to its histogram, beside trattoria and tttrlib; a growing file; and memory.

    pip install trattoria tttrlib    # no dependencies of g2screen; trattoria needs Python 3.11
    python -m benchmarks.timetags [race] [growth] [memory]

The files hold TimeHarp 260 T2 records, since trattoria misdecodes HydraHarp's. They are read from
the system's file cache, with imports and compilation done. The contestants take turns, and each
figure is the median of the rounds, with their range.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from core.measurement import Measurement
from core.readers import read
from core.readers.timetags.correlating import histogram
from core.screening.workspace import Workspace
from core.settings import Settings
from core.support.threads import THREADS
from tests.readers.timetags.writers import TIMEHARP_P, ptu_header, ptu_records

TAGS = 20_000_000
TICK_PS = 25
BIN_PS, WINDOW_PS = 100, 125_000
SETTINGS = Settings(bin_ns=BIN_PS / 1000, window_ns=WINDOW_PS / 1000)
ROUNDS = 9
LARGE_BYTES = 2_000_000_000
GROWING_BYTES = (50_000_000, 100_000_000, 1_000_000_000)  # the first is copied into the library
GAIN_BYTES = 400_003  # half a second at 200 kcps, and part of a record


def poisson_tags(rate_hz: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(1)
    ticks = np.cumsum(rng.exponential(1e12 / TICK_PS / rate_hz, count)).astype(np.int64)
    return ticks, rng.integers(0, 2, count)


def write(path: Path, records: np.ndarray, repeats: int = 1) -> None:
    with path.open("wb") as stream:
        stream.write(ptu_header(TIMEHARP_P, 2, TICK_PS * 1e-12, records.size * repeats))
        for _ in range(repeats):
            stream.write(records.data)


def true_pairs(ticks: np.ndarray, channels: np.ndarray) -> int:
    a_ps, b_ps = (ticks[channels == channel] * TICK_PS for channel in (0, 1))
    edge_ps = WINDOW_PS + BIN_PS // 2
    return int(
        (np.searchsorted(b_ps, a_ps + edge_ps) - np.searchsorted(b_ps, a_ps - edge_ps)).sum()
    )


def our_histogram(path: Path) -> str:
    """What `g2screen correlate` does, and the peers do."""
    return f"{histogram([path], SETTINGS).counts.sum():,} pairs"


def our_measurement(path: Path) -> str:
    """All that the dashboard does: the first look, slices, the trace and the long range too."""
    return f"{np.asarray(read(path, SETTINGS).increments).sum():,} pairs"


def with_trattoria(path: Path) -> str:
    import trattoria

    # It numbers the inputs from 1.
    parameters = trattoria.core.G2Parameters(1, 2, WINDOW_PS * 1e-12, BIN_PS * 1e-12, None)
    return f"{int(trattoria.PTUFile(path).g2(parameters).g2.sum()):,} pairs, its edges on zero"


def with_tttrlib(path: Path) -> str:
    """Its multi-tau correlator, given the fewest cascades that span the window, for both signs."""
    import tttrlib

    tags = tttrlib.TTTR(str(path), "PTU")
    times, channels = tags.macro_times // (BIN_PS // TICK_PS), tags.routing_channels
    a, b = times[channels == 0], times[channels == 1]
    points = 0
    for first, second in ((a, b), (b, a)):
        correlator = tttrlib.Correlator(n_bins=WINDOW_PS // BIN_PS, n_casc=1)
        correlator.set_events(first, np.ones(first.size), second, np.ones(second.size))
        points += int(correlator.get_corr().sum())
    return f"{points:,} pairs, of times rounded to bins"


def timed(work: Callable[[], object]) -> tuple[float, float]:
    """Wall-clock and processor seconds."""
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall_s, time.process_time() - cpu_s


def spread(values: np.ndarray, digits: int = 0) -> str:
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return f"{middle:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def race(folder: Path) -> None:
    path = folder / "race.ptu"
    for rate_hz in (2e5, 5e6):
        ticks, channels = poisson_tags(rate_hz, TAGS)
        write(path, ptu_records(TIMEHARP_P, ticks, channels))
        pairs = true_pairs(ticks, channels)
        print(f"{rate_hz / 1e3:,.0f} kcps, {TAGS:,} tags, {pairs:,} true pairs, {THREADS} threads")
        found = {}
        for contestant in (our_histogram, our_measurement, with_trattoria, with_tttrlib):
            try:
                found[contestant] = contestant(path)
            except ImportError as error:
                print(f"  {error.name} is not installed")
        rounds = [[timed(partial(each, path)) for each in found] for _ in range(ROUNDS)]
        times_s = dict(zip(found, np.transpose(rounds, (1, 2, 0)), strict=True))
        for contestant, (wall_s, cpu_s) in times_s.items():
            print(f"  {contestant.__name__}: {found[contestant]}")
            print(f"    {spread(TAGS / wall_s / 1e6)} M tags/s, {spread(1e3 * cpu_s)} processor ms")
            if with_trattoria in found and contestant is not with_trattoria:
                ratios = spread(times_s[with_trattoria][1] / cpu_s, 2)
                print(f"    {ratios} times as fast as trattoria in processor time")


def repeatable_records(rate_hz: float) -> np.ndarray:
    records = ptu_records(TIMEHARP_P, *poisson_tags(rate_hz, 5_000_000))
    return records[: np.flatnonzero(records >> 25 == 127)[-1] + 1]


class Acquisition:
    """A PTU file that is being written in a watched folder."""

    def __init__(self, folder: Path, records: bytes, size_bytes: int) -> None:
        (folder / "data").mkdir(parents=True)
        self.path, self._records = folder / "data" / "growing.ptu", records
        self.path.write_bytes(ptu_header(TIMEHARP_P, 2, TICK_PS * 1e-12, 0))
        self.space = Workspace(folder / "home", folder / "data", watching=False)
        self.space.watcher.watch("")
        self._written = self._clock_s = 0
        self.append(size_bytes)

    def append(self, size_bytes: int) -> None:
        with self.path.open("ab") as stream:
            while size_bytes:
                written = stream.write(self._records[self._written :][:size_bytes])
                self._written = (self._written + written) % len(self._records)
                size_bytes -= written

    def update(self) -> Measurement:
        """From the watcher's scan to the measurement that the analysis gets."""
        for _ in range(2):  # it notices the change, and then finds the file at rest
            self._clock_s += 1
            self.space.watcher.poll(self._clock_s)
        (entry,) = self.space.library.entries()
        assert entry.files[0].size == self.path.stat().st_size
        return self.space.loader.measurement(entry)


def growth(folder: Path) -> None:
    records = repeatable_records(2e5).tobytes()
    runs = [Acquisition(folder / str(size), records, size) for size in GROWING_BYTES]
    rounds = []
    for _ in range(3 + 2 * ROUNDS):  # the first read all, and make the two copies
        for run in runs:
            run.append(GAIN_BYTES)
        rounds.append([timed(run.update) for run in runs])
    for run, (wall_s, cpu_s) in zip(runs, np.transpose(rounds[3:], (1, 2, 0)), strict=True):
        afresh_s = timed(partial(read, run.path))[1]
        np.testing.assert_equal(asdict(run.update()), asdict(read(run.path)))
        print(
            f"An update at {run.path.stat().st_size / 1e6:,.0f} MB: {spread(1e3 * cpu_s)} "
            f"processor ms, {spread(1e3 * wall_s)} ms; a fresh read, which it equals, "
            f"{1e3 * afresh_s:.0f} processor ms"
        )
        run.space.close()


def memory(folder: Path) -> None:
    path, records = folder / "large.ptu", repeatable_records(5e6)
    write(path, records, -(-LARGE_BYTES // records.nbytes))
    for arguments in (("correlate", "--out", "-"), ("classify",)):
        started_s, peak_bytes = time.perf_counter(), 0
        command = [sys.executable, "-m", "core", *arguments, str(path)]
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            peak_bytes = max(peak_bytes, process.memory_info().rss)
            time.sleep(0.005)
        if process.returncode:
            sys.exit(f"g2screen {arguments[0]} failed")
        print(
            f"g2screen {arguments[0]}, {path.stat().st_size / 1e9:.2f} GB at 5,000 kcps: "
            f"{time.perf_counter() - started_s:.1f} s with start-up, peak {peak_bytes / 1e6:.0f} MB"
        )


def main() -> None:
    parts = {part.__name__: part for part in (race, growth, memory)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
