"""The one table reader, for lines of text and for arrays."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core import limits
from core.errors import IncompleteFileError, InputError
from core.measurement import MIN_BINS
from core.readers.tables import cells, grid
from core.readers.tables.block import Block, find_block, is_index
from core.readers.tables.grid import Grid
from core.readers.tables.header import find_labels
from core.readers.tables.labels import Role, role_of
from core.readers.tables.table import Table
from core.support.arrays import IntArray
from core.support.progress import Progress, silent

_COMMENT = re.compile(r"\s*(?:%|//|#(?!N/A|[A-Z/0]+[!?]))")  # but not a spreadsheet's #DIV/0!
_LOST_VALUE = re.compile(r"[-+]?(?:nan|inf(?:inity)?|n/?a|null|#N/A|#[A-Z/0]+[!?])", re.IGNORECASE)
_NOTE_CHARACTERS = 500
_FEWER_COLUMNS = "Sum neighbouring columns, or split the file."


def of_lines(lines: list[str], progress: Progress = silent) -> Table:
    """The table in these lines, whose last is empty if the file ends with a line end."""
    filled, numbers = grid.filled_lines(lines)
    if not filled:
        raise IncompleteFileError("The file is empty. Save the histogram again.")
    if not (sample := cells.data_sample(filled)):
        raise _no_numbers(filled)
    separator = cells.choose_separator(sample)
    width = grid.width(sample, separator)

    def reading(decimal: cells.DecimalMark) -> Table:
        values = grid.parse(filled, separator, decimal, width, progress)
        cell_grid = Grid(values, filled, numbers, separator)
        if numbers[-1] == len(lines):
            grid.refuse_cut_line(cell_grid)
        return _of_grid(cell_grid)

    mark, *doubt = cells.decimal_marks(filled, separator)
    table = reading(mark)
    if not doubt:
        return table
    try:
        grouped = reading(doubt[0])
    except InputError:
        return table
    if _groups_thousands(table, grouped):
        return _assuming(grouped, f"Numbers such as 1{mark}234 were read as 1234.")
    if mark == ",":
        return _assuming(table, "Numbers such as 1,234 were read as 1.234.")
    return table


def of_array(array: np.ndarray, labels: tuple[str, ...] = (), notes: tuple[str, ...] = ()) -> Table:
    """The table in an array. With `labels`, it is known to run in columns."""
    if not array.size:
        raise InputError("The array is empty. Save the delays and the counts again.")
    table = _of_grid(grid.of_array(array), may_turn=not labels)
    return replace(table, labels=labels or table.labels, notes=notes)


def _assuming(table: Table, assumption: str) -> Table:
    return replace(table, assumptions=(*table.assumptions, assumption))


def _groups_thousands(decimal: Table, grouped: Table) -> bool:
    """Whether 1.234 means 1234, given the table as read each way."""
    flaws, flaws_if_grouped = (np.isinf(table.grid.values).sum() for table in (decimal, grouped))
    if flaws != flaws_if_grouped:
        return bool(flaws_if_grouped < flaws)
    same_turn = decimal.grid.in_rows == grouped.grid.in_rows
    as_decimal = decimal.grid.values if same_turn else decimal.grid.values.T
    for column in grouped.columns:
        values = grouped.values[column]
        unmarked = values == as_decimal[grouped.rows, column]
        marked = np.isfinite(values) & ~unmarked
        # Three decimals are written always or seldom; thousands only from 1000 up.
        if marked.any() and (unmarked.any() or grouped.roles[column] is Role.COUNTS):
            return True
    return False


def _of_grid(cell_grid: Grid, may_turn: bool = True) -> Table:
    block = find_block(cell_grid, may_turn)
    if block is None:
        raise _no_numbers(cell_grid.lines)
    turned = block.grid
    rows = _with_lost_values(block)
    if turned.lines and not turned.in_rows:
        worded = rows[np.isinf(turned.values[rows, 0])]
        comments = [row for row in worded if _COMMENT.match(turned.lines[row])]
        rows = np.setdiff1d(rows, comments, assume_unique=True)
    if rows.size < MIN_BINS:
        raise (
            _too_few_rows(rows.size) if _ends_in_numbers(cell_grid) else _no_table(cell_grid.lines)
        )
    limits.require_at_most(rows.size, limits.MAX_BINS, "bins", "Export wider or fewer bins.")
    # Every column of the grid gets a label; beyond the steps come the delays and some notes.
    if (count := turned.values.shape[1] - 1) > limits.MAX_COLUMNS + limits.MAX_HEADER_LINES:
        limits.require_at_most(count, limits.MAX_COLUMNS, "columns", _FEWER_COLUMNS)
    count = len(block.columns) - len(block.axes)
    limits.require_at_most(count, limits.MAX_COLUMNS, "columns", _FEWER_COLUMNS)

    # A curve may be much shorter than the one beside it.
    begun = np.isfinite(turned.values[rows[: 2 * MIN_BINS]]).all(axis=0)
    columns = sorted({*block.columns, *np.flatnonzero(begun).tolist()})
    axes = sorted({*block.axes} & {*columns})
    indexed = len(axes) > 1 and axes[:2] == columns[:2] and is_index(turned.values[rows, axes[0]])
    labels = find_labels(turned, rows[0], columns, indexed)
    notes, assumptions = _notes(turned, rows, columns), _near_misses(turned, rows, columns)
    table = Table(turned, rows, labels, columns, axes, notes, assumptions)
    _refuse_stray_numbers(table)
    return table


def _with_lost_values(block: Block) -> IntArray:
    """The block's rows, and those at its ends that have NaN for a delay: they are no notes."""
    start, stop, key = block.start, block.stop, (block.axes or block.columns)[0]
    values = block.grid.values
    for row in (*range(start - 3, start), *range(stop, stop + 3)):
        if 0 <= row < len(values) and np.isinf(values[row, key]):
            others = np.isfinite(values[row, block.columns]).sum() == len(block.columns) - 1
            if others and _LOST_VALUE.fullmatch(block.grid.text(row, key)):
                start, stop = min(start, row), max(stop, row + 1)
    return np.arange(start, stop)


def _notes(turned: Grid, rows: IntArray, columns: list[int]) -> tuple[str, ...]:
    if not turned.lines:
        return ()
    is_note = np.ones(len(turned.lines), dtype=bool)
    is_note[columns if turned.in_rows else rows] = False
    kept = np.flatnonzero(is_note)[: limits.MAX_HEADER_LINES]
    return tuple(turned.lines[k][:_NOTE_CHARACTERS].rstrip(" \t;,") for k in kept)


def _near_misses(turned: Grid, rows: IntArray, columns: list[int]) -> tuple[str, ...]:
    """Say so if a row next to the data has numbers too, since it may be a damaged bin."""
    return tuple(
        f"The row that begins at {turned.place(row, columns[0])} was read as a note, not as data."
        for row in (rows[0] - 1, rows[-1] + 1)
        if 0 <= row < len(turned.values)
        and 2 * np.isfinite(turned.values[row, columns]).sum() >= len(columns)
    )


def _refuse_stray_numbers(table: Table) -> None:
    """One value too many in a line means that its values are not where they seem to be."""
    beyond = table.columns[-1] + 1
    if table.grid.in_rows or beyond == len(table.labels) or table.labels[beyond]:
        return
    strays = np.flatnonzero(np.isfinite(table.values[beyond]))
    if strays.size and table.grid.lines:
        raise InputError(
            f"There is one value more than in the other lines at {table.place(beyond, strays[0])}. "
            "Correct that line, or save the file without thousands separators."
        )


def _no_numbers(lines: Sequence[str]) -> InputError:
    if not lines:
        return InputError("Every value is NaN or infinite. Save the delays and the counts again.")
    last = lines[-1][:200]
    if len(lines) <= 2 or _COMMENT.match(last) or role_of(last) not in (Role.NONE, Role.OTHER):
        return IncompleteFileError(
            "The file has text or a header, but no rows of numbers. "
            "Wait until it is fully written, or export the histogram again."
        )
    return _no_table(lines)


def _ends_in_numbers(cell_grid: Grid) -> bool:
    """Whether this may be a table that stops short, rather than prose with a number in it."""
    is_number, is_text = (test(cell_grid.values[-3:]) for test in (np.isfinite, np.isinf))
    mostly_numbers = is_number.sum(axis=1) >= np.maximum(is_text.sum(axis=1), 1)
    return bool(mostly_numbers.any() or _COMMENT.match("".join(cell_grid.lines[-1:])))


def _no_table(lines: Sequence[str]) -> InputError:
    return InputError(
        "The layout is unknown: the file holds text but no table of numbers. It begins with "
        f"{' / '.join(line[:40] for line in lines[:2])!r}. Export delays and counts."
    )


def _too_few_rows(count: int) -> InputError:
    return IncompleteFileError(
        f"The file has only {'one row' if count == 1 else f'{count} rows'} of data, and a g2 curve "
        f"needs at least {MIN_BINS} bins. Wait until it is fully written, or export the whole "
        "histogram."
    )
