"""The count trace that is saved beside a Time Tagger histogram, which has no rates of its own.

The content tells a trace from a histogram, and the time stamps in their names pair them.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from core.errors import InputError
from core.measurement import CountTrace, Measurement
from core.readers import opening
from core.readers.tables import table_reader, text
from core.readers.tables.labels import NS_PER_UNIT, Role, plain, unit_of
from core.support.arrays import FloatArray

MAX_GAP_S = 120.0  # long enough to type a file's name
# A pair has no rival within twice its gap, so files further off than this have no bearing on it.
REACH_S = 3 * MAX_GAP_S + 2
_STAMP = re.compile(r"(?<!\d)(\d{4})-(\d\d)-(\d\d)[_ ](\d\d)-?(\d\d)-?(\d\d)(?!\d)")
_MOST_POINTS = 4000  # that are kept for the plot


@lru_cache(maxsize=20_000)
def stamp_s(name: str) -> float | None:
    """The time in a name such as `x_2024-05-31_140651.txt`. Only differences mean anything."""
    if found := _STAMP.search(name):
        with suppress(ValueError):
            return datetime.fromisoformat("{}-{}-{}T{}:{}:{}Z".format(*found.groups())).timestamp()
    return None


def saved_within(first: str, second: str, gap_s: float) -> bool:
    first_s, second_s = stamp_s(first), stamp_s(second)
    return first_s is not None and second_s is not None and abs(first_s - second_s) <= gap_s


def is_trace(path: Path) -> bool:
    return len(re.findall(r"count ?rate ?[(\[]", _header(path))) >= 2


def pairs(paths: Iterable[Path]) -> dict[Path, Path]:
    """The trace of each histogram that plainly has one, among files that were saved together."""
    stamps = {path: stamp for path in paths if (stamp := stamp_s(path.name)) is not None}
    traces = [path for path in stamps if is_trace(path)] if len(stamps) > 1 else []
    histograms = [path for path in stamps if traces and "time differences" in _header(path)]
    near = {
        (histogram, trace): gap_s
        for trace in traces
        for histogram in histograms
        if (gap_s := abs(stamps[trace] - stamps[histogram])) <= REACH_S
        and not _numbers_differ(histogram, trace)
    }
    gaps_s: dict[Path, list[float]] = {}
    for pair, gap_s in near.items():
        for path in pair:
            gaps_s.setdefault(path, []).append(gap_s)
    return {
        pair[0]: pair[1]
        for pair, gap_s in near.items()
        if gap_s <= MAX_GAP_S
        and all(sum(other <= 2 * gap_s + 2 for other in gaps_s[path]) == 1 for path in pair)
    }


def _numbers_differ(first: Path, second: Path) -> bool:
    """The trace of spot 4 is not that of spot 3, however soon after it was saved."""
    ours, theirs = (re.findall(r"\d+", _STAMP.split(path.name)[0]) for path in (first, second))
    return any(int(a) != int(b) for a, b in zip(ours, theirs, strict=False))


def _header(path: Path) -> str:
    with suppress(OSError, InputError):  # whoever reads the file reports it
        if path.is_file():
            head = opening.head(path, text.HEAD_BYTES)
            if text.is_text(head):
                return "\n".join(map(plain, text.split_lines(head)[:20]))
    return ""


def with_trace(histogram: Measurement, content: bytes, name: str) -> Measurement:
    """The histogram with the rates and the time for which r1·r2·T = δt·Σ r1(t)·r2(t).

    Mean rates would put g2 = 1 too low wherever the light changed, as it does behind a shutter.
    """
    known = histogram.rates_hz is not None or histogram.instrument_baseline is not None
    if histogram.increments is None or histogram.step_count > 1 or known:
        raise InputError("A count trace serves only a single histogram of counts without rates.")
    step_s, rates_hz = _rates(content)
    means_hz, pair_rate = rates_hz.mean(axis=0), rates_hz.prod(axis=1).mean()
    if not pair_rate > 0:
        raise InputError("Its two detectors never count at the same time.")
    duration_s = step_s * len(rates_hz)
    assumption = (
        f"The count rates and the time ({duration_s:.4g} s) come from the count trace {name}, "
        "taken to be of this run since it was saved beside it at about the same time, or given "
        "with it. A trace need not span the whole run."
    )
    starts = np.arange(0, len(rates_hz), 1 + len(rates_hz) // _MOST_POINTS)
    shown_hz = np.add.reduceat(rates_hz, starts) / np.diff(starts, append=len(rates_hz))[:, None]
    return replace(
        histogram,
        durations_s=np.array([duration_s]),
        rates_hz=means_hz[None] * np.sqrt(pair_rate / means_hz.prod()),
        trace=CountTrace(step_s * starts.astype(np.float64), shown_hz),
        rates_origin="trace",
        assumptions=(*histogram.assumptions, assumption),
    )


def _rates(content: bytes) -> tuple[float, FloatArray]:
    """The seconds a point, and (points, 2) rates. Points that the counter missed are left out."""
    table = table_reader.of_lines(text.split_lines(content))
    axis = next((column for column in table.axes if unit_of(table.labels[column])), None)
    if axis is None or not (unit := unit_of(table.labels[axis])):
        raise InputError("It has no evenly spaced times with a unit.")
    columns = [c for c in table.columns if c != axis and table.roles[c] is Role.RATE]
    columns = [c for c in columns if (np.nan_to_num(table.values[c], posinf=0) > 0).any()]
    if len(columns) != 2:
        raise InputError(
            f"It has counts in {len(columns)} of its channels. Save it with just the two detectors."
        )
    rows = np.flatnonzero(np.isfinite(table.values[[axis, *columns]]).all(axis=0))
    if rows.size < 2:
        raise InputError("It has too few points.")
    step_ns = abs(np.median(np.diff(table.numbers([axis], rows)[0]))) * NS_PER_UNIT[unit]
    prefixes = (re.search(r"[(\[]([km]?)", plain(table.labels[c])) for c in columns)
    scales = [{"k": 1e3, "m": 1e6}.get(found[1] if found else "", 1.0) for found in prefixes]
    return float(step_ns * 1e-9), table.amounts(columns, rows).T * scales
