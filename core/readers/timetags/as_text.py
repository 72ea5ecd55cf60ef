"""Time tags written as text: a time and a channel on each line, or a file for each detector."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from core.errors import InputError
from core.readers import opening
from core.readers.tables import cells, grid, text
from core.readers.tables.block import is_index
from core.readers.tables.grid import Grid
from core.readers.tables.labels import unit_of
from core.readers.timetags.events import Events, in_picoseconds
from core.settings import DelayUnit
from core.support.arrays import FloatArray, IntArray
from core.support.progress import silent

_FEWEST_LINES, _SAMPLE_LINES = 60, 600
_MOST_COLUMNS, _MOST_CHANNELS = 4, 20
_LINES_AT_ONCE = 10**6
_RESTART_INTERVALS = 50  # a shorter step back is only tags out of order
_MASK = re.compile(r"0[01]{3,7}")


@dataclass(frozen=True)
class _TagColumns:
    time: int
    channel: int | None


def are_arrival_times(values: FloatArray) -> bool:
    """They rise by random gaps, whereas even logarithmic bins widen smoothly."""
    gaps = np.diff(values)
    if gaps.size < _MOST_CHANNELS or (gaps > 0).mean() < 0.5 or (gaps < 0).mean() > 0.1:
        return False
    jumps = min((gaps[1:] > 2.5 * gaps[:-1]).mean(), (gaps[:-1] > 2.5 * gaps[1:]).mean())
    return bool(jumps > 0.02 and np.unique(gaps).size > _MOST_CHANNELS)


def recognises(head: bytes) -> bool:
    return _columns_in(head) is not None


def is_one_detector(head: bytes) -> bool:
    return (columns := _columns_in(head)) is not None and columns.channel is None


def _columns_in(head: bytes) -> _TagColumns | None:
    if not text.is_text(head[: text.HEAD_BYTES]):
        return None
    lines = [line for line in text.split_lines(head.rstrip(b"\0"))[:-1] if line.strip()]
    if len(lines) < _FEWEST_LINES or len(lines[-1]) > 200:
        return None
    values = _parsed(lines[len(lines) // 3 :][-_SAMPLE_LINES:], []).values
    filled = np.abs(values) < 1e19
    numeric = np.flatnonzero(filled.mean(axis=0) > 0.9).tolist()
    values = values[filled[:, numeric].all(axis=1)]
    if not 0 < len(numeric) <= _MOST_COLUMNS:
        return None
    distinct = {column: np.unique(values[:, column]).size for column in numeric}
    few = [column for column in numeric if distinct[column] <= _MOST_CHANNELS]
    varied = [c for c in numeric if c not in few and not _counts_lines(values[:, c])]
    if len(varied) != 1 or not are_arrival_times(values[:, varied[0]]):
        return None
    return _TagColumns(varied[0], max(few, key=distinct.__getitem__, default=None))


def _counts_lines(values: FloatArray) -> bool:
    return is_index(values - values[0])


def _parsed(lines: list[str], numbers: Sequence[int]) -> Grid:
    sample = cells.data_sample(lines) or lines[:1]
    separator = cells.choose_separator(sample)
    width = min(grid.width(sample, separator), 2 * _MOST_COLUMNS)
    marks = cells.decimal_marks(lines, separator)
    # Late times with thousands separators have several, so a mark in doubt is a decimal one.
    parts = [
        grid.parse(lines[start : start + _LINES_AT_ONCE], separator, marks[0], width, silent)
        for start in range(0, len(lines), _LINES_AT_ONCE)
    ]
    return Grid(np.concatenate(parts), lines, numbers, separator)


def events_in(paths: Sequence[Path], unit: DelayUnit | None) -> Events:
    """The tags of one file, or of one file for each detector in the order of their names."""
    files = [_file(path) for path in sorted(paths)]
    if len(files) == 1:
        return in_picoseconds(_end_to_end(files[0]), unit)
    times = np.concatenate([file.times for file in files])
    channels = np.repeat(np.arange(1, len(files) + 1), [file.times.size for file in files])
    if any(np.ptp(file.channels) or _restarts(file.times).size for file in files):
        raise InputError(
            "Text files of time tags belong together only if each holds one detector, on a clock "
            "that never restarts. Give one file with a channel and a time on each line."
        )
    names = " and ".join(f"{path.name} is channel {k}" for k, path in enumerate(sorted(paths), 1))
    assumption = f"The files were taken for the detectors of one run, on one clock: {names}."
    joined = replace(files[0], times=times, channels=channels, assumptions=(assumption,))
    return in_picoseconds(joined, unit)


def _file(path: Path) -> Events:
    content = opening.whole(path)
    if (columns := _columns_in(content[: text.SAMPLE_BYTES])) is None:
        raise InputError("The file changed while it was read. Open it again.")
    lines = text.split_lines(content)
    table = _parsed(*grid.filled_lines(lines))
    used = [columns.time] if columns.channel is None else [columns.time, columns.channel]
    rows = _data_rows(table, used)
    if lines[-1] and np.diff(table.values[rows[-2:], columns.time]).sum() < 0:
        rows = rows[:-1]  # the line is still being written, and lacks digits
    times = _exact(table, rows, columns.time)
    header = table.lines[: rows[0]][-40:]
    labels = (table.text(row, columns.time) for row in range(rows[0])[:-3:-1])
    units = map(unit_of, (*labels, *(line for line in header if "time" in line.lower())))
    events = Events(
        "time tags as text",
        times,
        np.ones(times.size, np.int64),
        unit=next(filter(None, units), None),
        comment="\n".join(line[:500] for line in header),
    )
    if columns.channel is None:
        return events
    channels = table.values[rows, columns.channel]
    if (odd := (channels % 1 != 0) | (np.abs(channels) >= 2**31)).any():
        place = table.place(rows[odd.argmax()], columns.channel)
        raise InputError(f"The channel at {place} is no channel's number. Correct it.")
    events = replace(events, channels=channels.astype(np.int64))
    written = (table.text(row, columns.channel) for row in rows[:20])
    return _unmasked(events) if all(map(_MASK.fullmatch, written)) else events


def _data_rows(table: Grid, used: list[int]) -> IntArray:
    """The rows of tags. Notes may stand anywhere, but half a tag is a fault."""
    values = np.pad(table.values, ((0, 0), (0, 2 * _MOST_COLUMNS)), constant_values=np.nan)[:, used]
    known = np.abs(values) < 9e18
    rows = np.flatnonzero(known.all(axis=1))
    if rows.size < len(values) / 2:
        raise InputError("The file begins as time tags, but most lines are none. Save them alone.")
    halves = np.flatnonzero(known.any(axis=1) & ~known.all(axis=1))
    for row in halves[(halves > rows[0]) & (halves < rows[-1])]:
        if not table.lines[row].lstrip().startswith(("#", "%")):
            place = table.place(row, used[known[row].argmin()])
            raise InputError(f"The value at {place} is missing or no number. Correct that line.")
    # A lone stray time would pass for a restart, and leave a long gap in the recording.
    times = values[rows, 0]
    leap = _RESTART_INTERVALS * np.abs(np.diff(times)).mean()
    off = np.minimum(np.abs(times[1:-1] - times[:-2]), np.abs(times[1:-1] - times[2:])) > leap
    if (stray := off & (np.abs(times[2:] - times[:-2]) < leap)).any():
        place = table.place(rows[1 + stray.argmax()], used[0])
        raise InputError(f"The time at {place} is far from its neighbours. Correct that line.")
    return rows


def _exact(table: Grid, rows: IntArray, column: int) -> np.ndarray:
    """Whole numbers stay whole, since floats lose picoseconds after two and a half hours."""
    times = table.values[rows, column]
    if (times % 1).any():
        return times
    whole = times.astype(np.int64)
    for k in np.flatnonzero(np.abs(times) >= 2**53):
        if (digits := table.text(rows[k], column)).isdecimal():
            whole[k] = int(digits)
    return whole


def _unmasked(events: Events) -> Events:
    """S-Fifteen's TDC1 writes a digit for each input, with input 1 last."""
    rows, inputs = np.nonzero(events.channels[:, None] // 10 ** np.arange(8) % 10)
    return replace(
        events,
        source="S-Fifteen TDC1 time tags",
        times=events.times[rows],
        channels=inputs + 1,
        usual_unit="ns",
    )


def _restarts(times: np.ndarray) -> IntArray:
    gaps = np.diff(times.astype(np.float64))
    return 1 + np.flatnonzero(gaps < -_RESTART_INTERVALS * np.percentile(np.abs(gaps), 75))


def _end_to_end(events: Events) -> Events:
    """Blocks whose clock starts anew, one after the other."""
    times, starts = events.times, _restarts(events.times)
    blocks = [np.unique(block) for block in np.split(events.channels, starts)]
    if len(blocks) == 1 or sum(block.size for block in blocks) == np.unique(events.channels).size:
        return events  # the detectors may be listed in turn
    if max(block.size for block in blocks) == 1 < np.unique(events.channels).size:
        raise InputError(
            "The time restarts in blocks of one channel each, so it is not plain which belong "
            "together. Save the tags in order of time."
        )
    shifts = np.zeros_like(times)
    # A gap that occurs keeps all the tags on the grid of the instrument's resolution.
    gap = np.percentile(np.abs(np.diff(times)), 60, method="lower")
    shifts[starts] = times[starts - 1] - times[starts] + gap
    assumption = f"The time restarts, so its {len(blocks)} blocks were laid end to end."
    return replace(events, times=times + shifts.cumsum(), assumptions=(assumption,))
