"""Which columns of a table are delays, counts and normalised values, and which form one curve."""

import re
from dataclasses import replace

import numpy as np

from core.arrays import FloatArray, IntArray
from core.errors import IncompleteFileError, InputError
from core.measurement import MIN_BINS
from core.readers import lookalikes, series
from core.readers.axis import axis_of
from core.readers.block import is_index
from core.readers.histogram import Histogram, instrument_baselines
from core.readers.labels import Role, plain, unit_of
from core.readers.noise import share_one_shape
from core.readers.steps import column_mode
from core.readers.table import Table
from core.settings import Settings

_SURELY_A_SERIES = 10  # unnamed columns; nobody lays out so many emitters without names
_STRAY_FRACTIONS = 0.05  # among whole numbers, so few are damaged counts
_SAYS_COUNTS = (Role.COUNTS, Role.STEP)
_SAYS_G2 = (Role.G2, Role.NORMALISED)
_NEVER_DELAYS = (*_SAYS_COUNTS, *_SAYS_G2, Role.DERIVED)


def histograms_in(table: Table, settings: Settings) -> list[Histogram]:
    """The curves of a table with a delay column, or of one that has none."""
    found = []
    for axis, columns in _by_axis(table).items():
        if axis is not None:
            lookalikes.refuse_table(table, axis, settings)
        found += _curves_on(table, axis, columns, settings)
    if not found:
        raise _no_counts(table)
    return found


def _by_axis(table: Table) -> dict[int | None, list[int]]:
    """Each delay column with the columns of values that go with it."""

    def merit(column: int) -> tuple[bool, bool, bool]:
        role, has_unit = table.roles[column], bool(unit_of(table.labels[column]))
        return role is Role.DELAY, has_unit, not is_index(table.values[column])

    axes = [c for c in table.axes if table.roles[c] not in _NEVER_DELAYS]
    axes = axes or table.axes
    delays = [c for c in axes if any(merit(c))] or _uneven_axis(table, axes) or axes[:1]
    values = [c for c in table.columns if c not in axes and c not in delays]
    # A labelled column that holds few numbers or none is damaged, not absent.
    values += [
        column
        for column, role in enumerate(table.roles)
        if role in _SAYS_COUNTS and column not in table.columns and _has_values(table, column)
    ]
    if not delays:
        return {None: values} if values else {}

    # Of several axes side by side, as in ps and in ns, one is enough.
    groups: list[tuple[list[int], list[int]]] = [([], [])]
    for column in sorted(delays + values):
        if column in delays and all(groups[-1]):
            groups.append(([], []))
        groups[-1][column not in delays].append(column)
    if len(groups) > 1 and not groups[-1][0]:
        groups[-2][1].extend(groups.pop()[1])
    if len(delays) == 1:
        groups = [(delays, sorted(values))]
    return {max(axes, key=merit): columns for axes, columns in groups if columns}


def _uneven_axis(table: Table, indices: list[int]) -> list[int]:
    """A column that is meant as the delays, so that its fault is the one reported."""
    others = [column for column in table.columns if column not in indices]
    for column, role in enumerate(table.roles):
        if role is Role.DELAY and others != [column] and _has_values(table, column):
            return [column]
    for column in others[:2]:
        times = table.values[column][np.isfinite(table.values[column])]
        if np.unique(times).size >= MIN_BINS and (times[1:] >= times[:-1]).mean() > 0.95:
            return [column]
    return []


def _has_values(table: Table, column: int) -> bool:
    """Whether a column has any number, or NaN in place of one."""
    filled = np.flatnonzero(~np.isnan(table.values[column]))
    if np.isfinite(table.values[column]).any():
        return True
    return filled.size > 0 and "nan" in table.text(column, filled[0]).lower()


def _curves_on(
    table: Table, axis_column: int | None, columns: list[int], settings: Settings
) -> list[Histogram]:
    counts, values = _sorted_out(table, columns)
    main = counts or values
    is_series = len(main) > 1 and _are_steps(table, main, bool(counts), settings)
    curves = [series.in_order(table, main)] if is_series else [[column] for column in main]
    if is_series and counts and settings.curve:
        curves = [[column] for column in curves[0]]

    found, used = [], set(main)
    for curve in curves:
        histogram, rows = _curve(table, axis_column, curve, bool(counts))
        if histogram.counts is not None:
            raw = histogram.counts.values
            for partner in _partners(table, curve, main, values):
                normalised = table.values[partner][:, rows]
                if (np.abs(normalised) < 1e15).all() and (
                    instrument_baselines(raw, normalised) is not None
                ):
                    histogram = replace(histogram, normalised=normalised)
                    used.update(partner)
                    break
        found.append(histogram)

    unused = [c for c in columns if c not in used and table.roles[c] is not Role.DERIVED]
    if unused:
        names = ", ".join(map(table.name, unused[:5])) + (" and others" if unused[5:] else "")
        found = [replace(h, assumptions=(*h.assumptions, f"Not used: {names}.")) for h in found]
    return found


def _sorted_out(table: Table, columns: list[int]) -> tuple[list[int], list[int]]:
    """The columns of raw counts, and those of other values. The rest are of no use."""
    roles = table.roles
    filled = {c: table.values[c][np.isfinite(table.values[c])] for c in columns}
    for is_useful in (
        lambda c: roles[c] not in (Role.DERIVED, Role.INDEX),
        lambda c: roles[c] is Role.STEP or not _is_constant(filled[c]),
    ):
        columns = list(filter(is_useful, columns)) or columns

    counts = [c for c in columns if _are_counts(filled[c], roles[c])]
    steps = [column for column in columns if roles[column] is Role.STEP]
    if steps:  # they are all of one kind, whatever a few of them happen to hold
        raw = [filled[c].any() for c in steps if c in counts]
        others = [column for column in counts if column not in steps]
        counts = sorted(others + steps) if sum(raw) >= len(steps) - len(raw) else others
    values = [column for column in columns if column not in counts]
    if values and not any(filled[c].any() for c in counts) and any(filled[c].any() for c in values):
        counts = []

    for preferred in (_SAYS_COUNTS, _SAYS_G2):
        if named := [column for column in counts if roles[column] in preferred]:
            return named, values
    if not counts:
        values = [column for column in values if roles[column] in _SAYS_G2] or values
    return counts, values


def _is_constant(values: FloatArray) -> bool:
    """Whether a column repeats some setting. A column of zeros may be an empty snapshot."""
    return values.size > 0 and values[0] != 0 and bool((values == values[0]).all())


def _fractional(values: FloatArray) -> np.ndarray:
    return np.abs(values - np.rint(values)) > 1e-9 * np.abs(values)


def _are_counts(values: FloatArray, role: Role) -> bool:
    if role in (Role.NORMALISED, Role.RATE):
        return False
    if _fractional(values).sum() > _STRAY_FRACTIONS * np.count_nonzero(values):
        return False
    if not values.size or np.abs(values).max() > 1e15:
        return True  # and are refused as counts
    return not lookalikes.has_common_factor(values, 4 if role is Role.G2 else 12)


def _are_steps(table: Table, columns: list[int], are_counts: bool, settings: Settings) -> bool:
    """Whether these columns are one measurement over time, rather than different curves."""
    if all(table.roles[c] is Role.STEP for c in columns) or series.has_rates(table, columns):
        return True
    if are_counts and (settings.columns or settings.step_s):
        return True
    stems = {re.sub(r"[\d .()#]+", "", plain(table.labels[c])) for c in columns}
    unnamed = len(stems) == 1 and table.roles[columns[0]] in (Role.NONE, Role.COUNTS, *_SAYS_G2)
    if unnamed and len(columns) >= _SURELY_A_SERIES:
        return True
    counts = table.values[columns]
    counts = counts[:, ((counts >= 0) & (counts <= 1e15)).all(axis=0)]
    if not are_counts or counts.shape[1] < MIN_BINS or not counts.any():
        return False
    is_nested = (counts[1:] >= counts[:-1]).all() and counts[0].any()
    if is_nested and column_mode(counts)[0] == "cumulative":
        return True
    return unnamed and share_one_shape(counts)


def _partners(
    table: Table, curve: list[int], main: list[int], values: list[int]
) -> list[list[int]]:
    """The sets of columns that might hold the normalised values of this curve's counts."""
    values = series.in_order(table, [c for c in values if table.roles[c] is not Role.RATE])
    if len(values) == len(main):
        return [values if len(curve) > 1 else [values[main.index(curve[0])]]]
    return [[column] for column in values[:8]] if len(curve) == 1 else []


def _curve(
    table: Table, axis_column: int | None, columns: list[int], are_counts: bool
) -> tuple[Histogram, IntArray]:
    """One curve, and the table's rows in the order of its bins."""
    assumptions, warnings = list(table.assumptions), []
    filled = np.flatnonzero(~np.isnan(table.values[columns]).all(axis=0))
    rows = np.arange(filled[0], filled[-1] + 1)
    if rows.size < MIN_BINS:
        raise IncompleteFileError(
            f"{table.name(columns[0]).capitalize()} has only {rows.size} values. "
            "Wait until the file is fully written, or export the whole histogram."
        )
    if axis_column is not None and (
        bare := np.isfinite(np.delete(table.values[axis_column], rows)).sum()
    ):
        assumptions.append(f"Delays without values were left out: {bare} of {bare + rows.size}.")
    axis, rows = axis_of(table, axis_column, rows)
    values = np.array([table.amounts(column, rows) for column in columns])
    name = table.name(columns[0]) if len(columns) == 1 else f"{len(columns)} steps"

    counts = None
    if are_counts:
        _refuse_fractions(table, columns, rows, values)
        begun = 1 + np.flatnonzero(values.any(axis=1)).max(initial=0)
        if begun < len(columns):
            assumptions.append(f"Empty columns at the end were left out: {len(columns) - begun}.")
        counts, on_rates = series.describe(table, columns[:begun], np.rint(values[:begun]))
        warnings += on_rates
    elif table.roles[columns[0]] not in _SAYS_G2:
        fault = "are not whole numbers" if _fractional(values).any() else "have been scaled"
        assumptions.append(f"The values {fault}, so they were read as normalised, not as counts.")
    histogram = Histogram(
        axis,
        counts,
        None if are_counts else values,
        name,
        notes=table.notes,
        assumptions=tuple(assumptions),
        warnings=tuple(warnings),
    )
    return histogram, rows


def _refuse_fractions(table: Table, columns: list[int], rows: IntArray, counts: FloatArray) -> None:
    if (fractional := _fractional(counts)).any():
        step, row = np.unravel_index(fractional.argmax(), counts.shape)
        column, row = columns[step], rows[row]
        raise InputError(
            f"The count at {table.place(column, row)} is {table.text(column, row)}, not a whole "
            "number as the others are. Correct it, or export the raw counts again."
        )


def _no_counts(table: Table) -> InputError:
    for column in range(len(table.labels)):
        if column not in table.columns and _has_values(table, column):
            table.numbers(column, np.arange(table.rows.size))  # names the first bad cell
    if not table.axes:
        return InputError(
            "The file has times that rise unevenly, as raw time tags do, and no counts. Give a "
            "histogram, or the time tags as the instrument saved them (ptu, ttbin or Swabian Dump)."
        )
    return IncompleteFileError(
        "The file has delays but no counts. Wait until it is fully written, or export the "
        "histogram with its counts."
    )
