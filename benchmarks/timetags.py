"""From a PTU file to its histogram, beside trattoria and tttrlib; and the memory for 2 GB.

    pip install trattoria tttrlib    # no dependencies of g2screen; trattoria needs Python 3.11
    python -m benchmarks.timetags

The files hold TimeHarp 260 T2 records, since trattoria misdecodes HydraHarp's. They are read from
the system's file cache. Each time is the best of three, with imports and compilation done.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil

from core.readers import read
from core.settings import Settings
from core.support.threads import THREADS
from tests.readers.timetags.writers import TIMEHARP_P, ptu_header, ptu_records

TAGS = 20_000_000
TICK_PS = 25
BIN_PS, WINDOW_PS = 100, 125_000
LARGE_BYTES = 2_000_000_000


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


def ours(path: Path) -> str:
    """All that the dashboard does: counting channels, slices, rates and the count trace too."""
    settings = Settings(bin_ns=BIN_PS / 1000, window_ns=WINDOW_PS / 1000)
    return f"{np.asarray(read(path, settings).increments).sum():,} pairs"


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


def timed(contestant: Callable[[Path], str], path: Path) -> tuple[float, float, str]:
    """Wall-clock and processor seconds, and what was found."""
    runs = []
    for _ in range(3):
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        found = contestant(path)
        runs.append((time.perf_counter() - wall_s, time.process_time() - cpu_s, found))
    return min(runs)


def race(path: Path, rate_hz: float) -> None:
    ticks, channels = poisson_tags(rate_hz, TAGS)
    write(path, ptu_records(TIMEHARP_P, ticks, channels))
    print(f"{rate_hz / 1e3:,.0f} kcps, {TAGS:,} tags, {true_pairs(ticks, channels):,} true pairs")
    our_s, our_cpu_s, found = timed(ours, path)
    print(f"  g2screen   {TAGS / our_s / 1e6:6.1f} M tags/s on {THREADS} threads; {found}")
    for name, peer in (("trattoria", with_trattoria), ("tttrlib", with_tttrlib)):
        try:
            wall_s, cpu_s, found = timed(peer, path)
        except ImportError:
            print(f"  {name:10} is not installed")
            continue
        print(
            f"  {name:10} {TAGS / wall_s / 1e6:6.1f} M tags/s; {found}; g2screen is "
            f"{wall_s / our_s:.1f} times as fast, {cpu_s / our_cpu_s:.1f} in processor time"
        )


def memory(path: Path) -> None:
    records = ptu_records(TIMEHARP_P, *poisson_tags(5e6, 5_000_000))
    records = records[: np.flatnonzero(records >> 25 == 127)[-1] + 1]  # so that it can repeat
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
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tags.ptu")
        for rate_hz in (2e5, 5e6):
            race(path, rate_hz)
        memory(path)


if __name__ == "__main__":
    main()
