"""The curves in a table: each with its axis, its counts and its normalised values."""

from dataclasses import replace

import numpy as np

from core.errors import IncompleteFileError, InputError
from core.measurement import MIN_BINS
from core.readers.meaning import column_facts, delay_list, lookalikes
from core.readers.meaning.axis import axis_of
from core.readers.meaning.baselines import instrument_baselines, is_g2_minus_one
from core.readers.meaning.columns import SAYS_G2, are_steps, by_axis, no_counts, sorted_out
from core.readers.meaning.raw_curve import RawCurve
from core.readers.tables.labels import Role
from core.readers.tables.table import Table, fractional
from core.settings import Settings
from core.support.arrays import IntArray

_MOST_RAGGED = 0.05  # of the bins


def histograms_in(table: Table, settings: Settings) -> list[RawCurve]:
    """The curves of a table with a delay column, or of one that has none."""
    lookalikes.refuse_recordings(table)
    lookalikes.refuse_scan(table, settings)
    if delay_list.recognises(table):
        return [delay_list.histogram_in(table, settings)]
    found = []
    for axis, columns in by_axis(table).items():
        if axis is not None:
            lookalikes.refuse_table(table, axis, columns, settings)
        found += _curves_on(table, axis, columns, settings)
    if not found:
        raise no_counts(table)
    return found


def _curves_on(
    table: Table, axis_column: int | None, columns: list[int], settings: Settings
) -> list[RawCurve]:
    counts, values = sorted_out(table, columns)
    main = counts or values
    is_series = len(main) > 1 and are_steps(table, main, bool(counts), settings)
    curves = [column_facts.in_order(table, main)] if is_series else [[column] for column in main]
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
                    if histogram.axis.uneven is None
                    else table.roles[partner[0]] in SAYS_G2
                ):
                    histogram = replace(histogram, normalised=normalised)
                    used.update(partner)
                    break
        found.append(replace(histogram, could_be_a_step=len(counts) > len(curve)))

    unused = [c for c in columns if c not in used and table.roles[c] is not Role.DERIVED]
    if unused:
        names = ", ".join(map(table.name, unused[:5])) + (" and others" if unused[5:] else "")
        found = [replace(h, assumptions=(*h.assumptions, f"Not used: {names}.")) for h in found]
    return found


def _partners(
    table: Table, curve: list[int], main: list[int], values: list[int]
) -> list[list[int]]:
    """The sets of columns that might hold the normalised values of this curve's counts."""
    values = column_facts.in_order(table, [c for c in values if table.roles[c] is not Role.RATE])
    if len(values) == len(main):
        return [values if len(curve) > 1 else [values[main.index(curve[0])]]]
    return [[column] for column in values[:8]] if len(curve) == 1 else []


def _curve(
    table: Table, axis_column: int | None, columns: list[int], are_counts: bool
) -> tuple[RawCurve, IntArray]:
    """One curve, and the table's rows in the order of its bins."""
    assumptions = list(table.assumptions)
    filled = np.flatnonzero(~np.isnan(table.values[columns]).all(axis=0))
    rows = np.arange(filled[0], filled[-1] + 1)
    # Snapshots may end a few bins apart. One short line, though, is a file cut off.
    ragged = np.isnan(table.values[columns][:, rows[::-1]]).any(axis=0).argmin()
    if 1 < ragged <= _MOST_RAGGED * rows.size and not table.grid.in_rows:
        rows = rows[:-ragged]
    if rows.size < MIN_BINS:
        raise IncompleteFileError(
            f"There are only {rows.size} values in {table.name(columns[0])}. "
            "Wait until the file is fully written, or export the whole histogram."
        )
    if axis_column is not None and (
        bare := np.isfinite(np.delete(table.values[axis_column], rows)).sum()
    ):
        assumptions.append(f"Delays without values were left out: {bare} of {bare + rows.size}.")
    axis, rows = axis_of(table, axis_column, rows)
    values = table.numbers(columns, rows)
    if axis.uneven is not None and not are_counts:
        raise InputError(
            "The delays are unevenly spaced, in logarithmic bins, and there are no raw counts. "
            "Export the counts too, or a histogram with linear bins."
        )
    if not are_counts and is_g2_minus_one(table.labels[columns[-1]], values[-1]):
        values = np.maximum(values + 1, 0)
        assumptions.append(
            "The values were taken for G = g2 − 1, as in fluorescence correlation spectroscopy, "
            "and 1 was added. Export the raw counts to be sure."
        )
    else:
        values = (table.counts if are_counts else table.amounts)(columns, rows)
    name = table.name(columns[0]) if len(columns) == 1 else f"{len(columns)} steps"

    counts = None
    warnings: tuple[str, ...] = ()
    if are_counts:
        begun = 1 + np.flatnonzero(values.any(axis=1)).max(initial=0)
        if begun < len(columns):
            assumptions.append(f"Empty columns at the end were left out: {len(columns) - begun}.")
        counts, warnings = column_facts.describe(table, columns[:begun], values[:begun])
    elif table.roles[columns[0]] not in SAYS_G2:
        fault = "are not whole numbers" if fractional(values).any() else "have been scaled"
        assumptions.append(f"The values {fault}, so they were read as normalised, not as counts.")
    histogram = RawCurve(
        axis,
        counts,
        None if are_counts else values,
        name,
        notes=table.notes,
        assumptions=tuple(assumptions),
        warnings=warnings,
    )
    return histogram, rows
