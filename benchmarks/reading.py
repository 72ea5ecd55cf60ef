"""Reading histograms: speed beside numpy and pandas, growth with size, and refusals at the limits.

python -m benchmarks.reading
"""

import functools
import io
import multiprocessing
import sys
import tempfile
import time
import timeit
import zipfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from core import limits
from core.errors import InputError
from core.readers import read

MEMORY_CAP_BYTES = 3 * 10**9

Writer = Callable[[Path], object]


def histogram(bins: int, steps: int = 1, mean: float = 200.0) -> np.ndarray:
    counts = np.random.default_rng(0).poisson(mean, (bins, steps))
    return np.column_stack([(np.arange(bins) - bins // 2) * 0.128, counts])


def as_text(path: Path, table: np.ndarray) -> None:
    np.savetxt(path, table, fmt="%.10g", delimiter="\t", header="tau (ns)")


def as_rows(path: Path, table: np.ndarray) -> None:
    np.savetxt(path, table.T)


def as_spreadsheet_text(path: Path, table: np.ndarray) -> None:
    lines = (f"{tau:.3f};{count:.0f};spot A\r\n".replace(".", ",") for tau, count in table)
    path.write_bytes(("tau (ns);counts;note\r\n" + "".join(lines)).encode("utf-16"))


def as_npz(path: Path, table: np.ndarray) -> None:
    with path.open("wb") as stream:
        np.savez_compressed(stream, tau_ns=table[:, 0], counts=table[:, 1:].T)


def as_xlsx(path: Path, table: np.ndarray) -> None:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [["tau (ns)", "counts"], *table.tolist()]:
        sheet.append(row)
    book.save(path)


def cpu_s(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, timer=time.process_time, repeat=3, number=1))


def speed(path: Path) -> None:
    import pandas as pd

    print("Beside parsers that are told the layout and check nothing (CPU ms, best of 3)")
    for name, table in (
        ("2,501 bins × 9 columns", histogram(2501, 9)),
        ("3,907 bins × 270 columns", histogram(3907, 270, mean=0.05)),
        ("65,536 bins × 1 column", histogram(65_536)),
    ):
        as_text(path, table)
        ours = cpu_s(lambda: read(path))
        loadtxt = cpu_s(lambda: np.loadtxt(path))
        read_csv = cpu_s(lambda: pd.read_csv(path, sep="\t", skiprows=1, header=None))
        print(
            f"  {name:26} {path.stat().st_size / limits.MB:4.1f} MB  ours {1e3 * ours:5.0f}  "
            f"{ours / loadtxt:4.1f} × numpy.loadtxt  {ours / read_csv:4.1f} × pandas.read_csv"
        )


def growth(path: Path) -> None:
    print("Ten times the size (CPU ms, best of 3)")
    for name, write, usual, larger in (
        ("text, more bins", as_text, (20_000, 1), (200_000, 1)),
        ("text, more columns", as_text, (2000, 200), (2000, 2000)),
        ("text in two rows", as_rows, (25_000, 1), (250_000, 1)),
        ("UTF-16, commas, words", as_spreadsheet_text, (10_000, 1), (100_000, 1)),
        ("npz", as_npz, (2000, 200), (20_000, 200)),
        ("xlsx", as_xlsx, (4000, 1), (40_000, 1)),
    ):
        times_s = []
        for shape in (usual, larger):
            write(path, histogram(*shape))
            times_s.append(cpu_s(lambda: read(path)))
        small_s, large_s = times_s
        print(f"  {name:26} {1e3 * small_s:6.0f} → {1e3 * large_s:6.0f}  × {large_s / small_s:.1f}")


def repeated(piece: bytes, times: int) -> Writer:
    return lambda path: path.write_bytes(piece * times)


def bomb(member: str, path: Path) -> None:
    """A gigabyte of zeros in a megabyte."""
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open(member, "w", force_zip64=True) as stream,
    ):
        for _ in range(1000):
            stream.write(bytes(limits.MB))


def boastful_npy(path: Path) -> None:
    stream = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(stream, header)
    path.write_bytes(stream.getvalue())


def largest(path: Path, bins: int, steps: int) -> None:
    counts = np.random.default_rng(0).poisson(200, (1009, steps)).astype(str)
    tails = ["\t".join(row) for row in counts]
    with path.open("w", encoding="ascii") as stream:
        stream.write("# tau (ps)\n")
        stream.writelines(f"{16 * k - 800}\t{tails[k % len(tails)]}\n" for k in range(bins))


def read_under_cap(path: Path) -> tuple[float, float, str]:
    """CPU seconds, peak megabytes and the outcome, in a process of its own."""
    peak_mb = float("nan")
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP_BYTES, MEMORY_CAP_BYTES))
    start_s = time.process_time()
    try:
        measurement = read(path)
        outcome = f"read: {measurement.tau_ns.size:,} bins × {measurement.step_count:,} steps"
    except InputError as error:
        outcome = str(error).split(". ")[0]
    spent_s = time.process_time() - start_s
    if sys.platform == "linux":  # getrusage would report the parent's peak
        status = Path("/proc/self/status").read_text(encoding="utf-8")
        peak_mb = int(status.split("VmHWM:")[1].split()[0]) / 1000
    return spent_s, peak_mb, outcome


def at_the_limits(path: Path) -> None:
    cap = "under a 3 GB cap" if sys.platform == "linux" else "with no cap on this system"
    print(f"At and past the limits, {cap} (CPU s, peak MB)")
    size = limits.MAX_TABLE_BYTES
    cases: dict[str, Writer] = {
        "file size": repeated(b"0.1,5\n", size // 6 + 1),
        "lines": repeated(b"\n", size),
        "line length": repeated(b"1 ", size // 2),
        "values in a line": repeated(b"10 ", limits.MAX_LINE_CHARACTERS // 3),
        "bins": functools.partial(largest, bins=2 * limits.MAX_BINS, steps=1),
        "columns": functools.partial(largest, bins=900, steps=2 * limits.MAX_COLUMNS),
        "cells": repeated(b"1 " * 400 + b"\n", limits.MAX_CELLS // 200),
        "prose": repeated("no numbers at all in these lines ✅🔬\n".encode(), 2_000_000),
        "npz bomb": functools.partial(bomb, "counts.npy"),
        "xlsx bomb": functools.partial(bomb, "xl/workbook.xml"),
        "npy header": boastful_npy,
        "most bins allowed": functools.partial(largest, bins=limits.MAX_BINS, steps=1),
        "most cells allowed": functools.partial(largest, bins=19_900, steps=1000),
    }
    spawn = multiprocessing.get_context("spawn")
    for name, write in cases.items():
        write(path)
        with ProcessPoolExecutor(1, spawn) as pool:
            spent_s, peak_mb, outcome = pool.submit(read_under_cap, path).result()
        print(f"  {name:20} {spent_s:5.2f} s {peak_mb:5.0f} MB  {outcome}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for part in (speed, growth, at_the_limits):
            part(Path(folder) / "histogram")


if __name__ == "__main__":
    main()
