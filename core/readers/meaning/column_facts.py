"""What a table says of its columns of counts: their order, integration times and rates."""

import re

import numpy as np

from core.readers.meaning.increments import Columns
from core.readers.tables.labels import plain, seconds, step_number, unit_of
from core.readers.tables.table import Table
from core.support.arrays import FloatArray, IntArray

_RATE_ROW = re.compile(
    r"^(?:apd|spad|spcm|snspd|pmt|det(?:ector)?|(?:count ?)?rate|ch(?:annel)?) ?(\w)\b"
)
_TIME_ROW = re.compile(r"^(?:duration|(?:integration|acquisition|elapsed|total)(?: time)?|time)\b")
_PLAUSIBLE_RATE_HZ = (1e-3, 1e10)
_PLAUSIBLE_TIME_S = (1e-6, 1e9)


def in_order(table: Table, columns: list[int]) -> list[int]:
    """The columns by the number in their labels, so that iter_10 follows iter_9 wherever it is."""
    numbers = _step_numbers(table, columns)
    return columns if numbers is None else [columns[k] for k in np.argsort(numbers)]


def has_rates(table: Table, columns: list[int]) -> bool:
    return bool(_rate_rows(table, columns))


def describe(
    table: Table, columns: list[int], counts: FloatArray
) -> tuple[Columns, tuple[str, ...]]:
    """The counts with what the header says of each column, and any warning about that."""
    rows = _rate_rows(table, columns)
    rates_hz, warnings = None, []
    low, high = _PLAUSIBLE_RATE_HZ
    known = np.array([(row > low) & (row < high) for row in rows]).all(axis=0)
    if len(rows) == 2 and known.any():
        rates_hz = np.where(known, rows, 0.0).T
        if lacking := [table.name(columns[k]) for k in np.flatnonzero(~known)]:
            names = ", ".join(lacking[:5]) + (" and others" if lacking[5:] else "")
            warnings.append(f"The count rates of {names} are missing. The others' were used.")
    elif rows:
        warnings.append(
            "The count rates above the data were not used: there must be two rows, such as APD1 "
            "and APD2, with rates above zero. Correct them, or give the rates."
        )
    numbers, times_s = _step_numbers(table, columns), _times_s(table, columns)
    return Columns(counts, numbers, times_s, rates_hz), tuple(warnings)


def _step_numbers(table: Table, columns: list[int]) -> IntArray | None:
    numbers = [step_number(table.labels[column]) for column in columns]
    return None if None in numbers or len(set(numbers)) < len(numbers) else np.array(numbers)


def _labelled_rows(
    table: Table, columns: list[int], pattern: re.Pattern[str]
) -> list[tuple[str, FloatArray]]:
    """Header rows with a number above the columns. Above a lone histogram, that is only a note."""
    numbered = _step_numbers(table, columns) is not None
    if len(columns) == 1 and not numbered:
        return []
    found = []
    for name, values in table.header_rows:
        if pattern.search(plain(name)):
            numbers = values[np.isfinite(values)]
            # An index column that was added to the data alone leaves these rows out of line.
            shifted = numbers.size == len(columns) and np.isnan(values[max(columns)])
            above = numbers[np.argsort(np.argsort(columns))] if shifted else values[columns]
            if 2 * np.isfinite(above).sum() + numbered > len(columns):
                found.append((plain(name), above))
    return found


def _rate_rows(table: Table, columns: list[int]) -> list[FloatArray]:
    rows = sorted(_labelled_rows(table, columns, _RATE_ROW), key=lambda row: row[0])
    return [values * (1e3 if re.search("k(?:hz|cps)", name) else 1) for name, values in rows]


def _times_s(table: Table, columns: list[int]) -> FloatArray | None:
    stated = [
        values for name, values in _labelled_rows(table, columns, _TIME_ROW) if unit_of(name) == "s"
    ]
    if len(columns) > 1:
        stated.append(np.array([seconds(table.labels[c]) for c in columns], dtype=float))
    return next((times_s for times_s in stated if _within(times_s, _PLAUSIBLE_TIME_S)), None)


def _within(values: FloatArray, bounds: tuple[float, float]) -> bool:
    return bool(((values > bounds[0]) & (values < bounds[1])).all())
