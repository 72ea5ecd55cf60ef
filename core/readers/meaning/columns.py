"""Which columns of a table are delays, counts and other values, and which are steps in time."""

import re

import numpy as np

from core.errors import IncompleteFileError, InputError
from core.measurement import MIN_BINS
from core.readers.meaning import column_facts, lookalikes
from core.readers.meaning.increments import column_mode
from core.readers.tables.block import is_index
from core.readers.tables.labels import Role, plain, unit_of
from core.readers.tables.table import Table, fractional
from core.settings import Settings
from core.support.arrays import FloatArray

_SURELY_A_SERIES = 10  # unnamed columns; nobody lays out so many emitters without names
_STRAY_FRACTIONS = 0.05  # among whole numbers, so few are damaged counts
_DIFFERENT_SIGMAS = 5.0
_SAYS_COUNTS = (Role.COUNTS, Role.STEP)
SAYS_G2 = (Role.G2, Role.NORMALISED)
_NEVER_DELAYS = (*_SAYS_COUNTS, *SAYS_G2, Role.DERIVED)


def by_axis(table: Table) -> dict[int | None, list[int]]:
    """Each delay column with the columns of values that go with it."""

    def merit(column: int) -> tuple[bool, bool, bool]:
        role, has_unit = table.roles[column], bool(unit_of(table.labels[column]))
        return role is Role.DELAY, has_unit, not is_index(table.values[column])

    axes = [c for c in table.axes if table.roles[c] not in _NEVER_DELAYS] or table.axes
    delays = {*([c for c in axes if any(merit(c))] or _uneven_axis(table, axes) or axes[:1])}
    # A column labelled as counts that holds few numbers or none is damaged, not absent.
    labelled = {column for column, role in enumerate(table.roles) if role in _SAYS_COUNTS}
    damaged = {column for column in labelled - {*table.columns} if _has_values(table, column)}
    values = {*table.columns, *damaged} - {*axes, *delays}
    if len(delays) <= 1:
        return {min(delays, default=None): sorted(values)} if values else {}

    # Of several axes side by side, as in ps and in ns, one is enough.
    groups: list[tuple[list[int], list[int]]] = [([], [])]
    for column in sorted(delays | values):
        if column in delays and all(groups[-1]):
            groups.append(([], []))
        group_axes, group_values = groups[-1]
        (group_axes if column in delays else group_values).append(column)
    return {max(axes, key=merit): columns for axes, columns in groups if columns}


def _uneven_axis(table: Table, indices: list[int]) -> list[int]:
    """A column that is meant as the delays, so that its fault is the one reported."""
    others = [column for column in table.columns if column not in indices]
    for column, role in enumerate(table.roles):
        if role is Role.DELAY and others != [column] and _has_values(table, column):
            return [column]
    for column in others[:2]:
        times = table.values[column][np.isfinite(table.values[column])]
        rises, falls = (times[1:] > times[:-1]).sum(), (times[1:] < times[:-1]).sum()
        # Sparse counts seldom fall either, but they rise no more often.
        if np.unique(times).size >= MIN_BINS and falls < min(0.05 * times.size, rises / 3):
            return [column]
    return []


def _has_values(table: Table, column: int) -> bool:
    """Whether a column has any number, or NaN in place of one."""
    if np.isfinite(table.values[column]).any():
        return True
    worded = np.flatnonzero(np.isinf(table.values[column]))
    return worded.size > 0 and "nan" in table.text(column, worded[0]).lower()


def sorted_out(table: Table, columns: list[int]) -> tuple[list[int], list[int]]:
    """The columns of raw counts, and those of other values. The rest are of no use."""
    roles = table.roles
    filled = {c: table.values[c][np.isfinite(table.values[c])] for c in columns}
    columns = [c for c in columns if roles[c] is not Role.DERIVED] or columns
    columns = [
        c for c in columns if roles[c] is Role.STEP or not _is_constant(filled[c])
    ] or columns

    whole = {c for c in columns if _are_counts(filled[c], roles[c])}
    if steps := {column for column in columns if roles[column] is Role.STEP}:
        # They are all of one kind, whatever a few of them happen to hold.
        are_raw = sum(filled[c].any() for c in steps & whole) >= len(steps - whole)
        whole = whole | steps if are_raw else whole - steps
    counts, values = sorted(whole), [column for column in columns if column not in whole]
    if any(filled[c].any() for c in values) and not any(filled[c].any() for c in counts):
        counts = []

    for preferred in (_SAYS_COUNTS if len(steps) < 2 else (Role.STEP,), SAYS_G2):
        if named := [column for column in counts if roles[column] in preferred]:
            return named, values
    # Beside a column that is called g2, whole numbers are counts only if they follow it.
    called_g2 = [column for column in values if roles[column] in SAYS_G2]
    if counts and (not called_g2 or _vary_together(table.values[[counts[0], called_g2[0]]])):
        return _without_total(table, counts), values
    return [], called_g2 or values


def _vary_together(pair: FloatArray) -> bool:
    pair = pair[:, (np.abs(pair) <= 1e15).all(axis=0)]
    first, second = pair - pair.sum(axis=1, keepdims=True) / max(pair.shape[1], 1)
    return bool(first @ second > 0.9 * np.linalg.norm(first) * np.linalg.norm(second))


def _without_total(table: Table, columns: list[int]) -> list[int]:
    """A column that adds up the others would count each coincidence twice."""
    if len(columns) < 3:
        return columns
    counts = table.values[columns].clip(-1e15, 1e15)
    for end, others in ((-1, columns[:-1]), (0, columns[1:])):
        adds_up = np.array_equal(2 * counts[end], counts.sum(axis=0), equal_nan=True)
        if adds_up and (counts > 0).any(axis=1).sum() > 2:
            return others
    return columns


def _is_constant(values: FloatArray) -> bool:
    """Whether a column repeats some setting. A column of zeros may be an empty snapshot."""
    return values.size > 0 and values[0] != 0 and bool((values == values[0]).all())


def _are_counts(values: FloatArray, role: Role) -> bool:
    if role in (Role.NORMALISED, Role.RATE):
        return False
    if fractional(values).sum() > _STRAY_FRACTIONS * np.count_nonzero(values):
        return False
    if not values.size or np.abs(values).max() > 1e15:
        return True  # and are refused as counts
    return not lookalikes.has_common_factor(values, 4 if role is Role.G2 else 12)


def are_steps(table: Table, columns: list[int], are_counts: bool, settings: Settings) -> bool:
    """Whether these columns are one measurement over time, rather than different curves."""
    if all(table.roles[c] is Role.STEP for c in columns) or column_facts.has_rates(table, columns):
        return True
    if are_counts and (settings.columns or settings.step_s):
        return True
    stems = {re.sub(r"[\d .()#]+", "", plain(table.labels[c])) for c in columns}
    unnamed = len(stems) == 1 and table.roles[columns[0]] in (Role.NONE, Role.COUNTS, *SAYS_G2)
    if unnamed and len(columns) >= _SURELY_A_SERIES:
        return True
    counts = table.values[columns]
    counts = counts[:, ((counts >= 0) & (counts <= 1e15)).all(axis=0)]
    if not are_counts or counts.shape[1] < MIN_BINS or not counts.any():
        return False
    is_nested = (counts[1:] >= counts[:-1]).all() and counts[0].any()
    if is_nested and column_mode(counts)[0] == "cumulative":
        return True
    return unnamed and _share_one_shape(counts)


def _share_one_shape(counts: FloatArray) -> bool:
    """Whether the columns are one curve within their noise, on every scale of delay."""
    shares = (counts.sum(axis=1) / max(counts.sum(), 1.0))[:, None]
    while counts.shape[1] > 1:
        expected = shares * counts.sum(axis=0)
        variance = expected * (1 - shares)
        if (((counts - expected) ** 2 > _DIFFERENT_SIGMAS**2 * variance) & (variance > 10)).any():
            return False
        counts = counts[:, : counts.shape[1] // 2 * 2].reshape(len(counts), -1, 2).sum(axis=2)
    return True


def no_counts(table: Table) -> InputError:
    for column in sorted({*range(len(table.labels))} - {*table.columns}):
        if _has_values(table, column):
            table.numbers([column], np.arange(table.rows.size))  # names the first bad cell
    if not table.axes:
        return InputError(
            "The layout is unknown: the file has times that rise unevenly, as time tags do, and no "
            f"counts. The first row is {table.first_row}. Give a histogram, or time tags with a "
            "time and a channel on each line."
        )
    return IncompleteFileError(
        "The file has delays but no counts. Wait until it is fully written, or export the "
        "histogram with its counts."
    )
