"""Columns of numbers with their labels: what every text file, worksheet and array is read as."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.errors import InputError
from core.readers.faults import truncated
from core.readers.tables.grid import Grid
from core.readers.tables.labels import Role, role_of
from core.support.arrays import BoolArray, FloatArray, IntArray

_PREVIEW_LINES, _PREVIEW_CHARACTERS = 8, 100
_LARGEST = 1e15


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of numbers, one row to a bin, with what was written above them."""

    grid: Grid
    rows: IntArray  # the grid's rows that are data
    labels: tuple[str, ...]  # one for each column of the grid, empty where it has none
    columns: list[int]  # those that hold numbers
    axes: list[int]  # those among them that rise or fall in even steps
    notes: tuple[str, ...] = ()  # the lines that are not data
    assumptions: tuple[str, ...] = ()

    @cached_property
    def values(self) -> FloatArray:
        """(columns, bins): numbers, EMPTY and TEXT."""
        return np.ascontiguousarray(self.grid.values[self.rows].T)

    @cached_property
    def roles(self) -> list[Role]:
        return [role_of(label) for label in self.labels]

    @cached_property
    def header_rows(self) -> list[tuple[str, FloatArray]]:
        """Each row above the data: its first words, if any, and its values by column."""
        found = []
        for row in range(max(0, self.rows[0] - 40), self.rows[0]):
            values = self.grid.values[row]
            if self.grid.lines and not self.grid.in_rows and not np.isfinite(values).any():
                words = [self.grid.lines[row]]  # it may be wider than the grid
            else:
                words = [self.grid.text(row, c) for c in np.flatnonzero(np.isinf(values))[:4]]
            found.append((" ".join(words), values))
        return found

    @cached_property
    def preview(self) -> str:
        """The end of the header and the start of the data, to show beside a question."""
        if self.grid.lines:
            first = 0 if self.grid.in_rows else self.rows[0]
            lines = self.grid.lines[max(0, first - _PREVIEW_LINES) : first + _PREVIEW_LINES]
        else:
            head = self.values[:12, :_PREVIEW_LINES].T
            lines = ["\t".join(self.labels), *("\t".join(f"{v:g}" for v in row) for row in head)]
        return "\n".join(line[:_PREVIEW_CHARACTERS] for line in lines if line.strip())

    @property
    def first_row(self) -> str:
        return repr(" ".join(self.text(column, 0) for column in self.columns[:6]))

    def name(self, column: int) -> str:
        """How a message refers to a column."""
        if label := self.labels[column]:
            return f'"{label[:60]}"'
        return f"{'row' if self.grid.in_rows else 'column'} {column + 1}"

    def place(self, column: int, row: int) -> str:
        return self.grid.place(self.rows[row], column)

    def text(self, column: int, row: int) -> str:
        return self.grid.text(self.rows[row], column)[:40]

    def numbers(self, columns: list[int], rows: IntArray) -> FloatArray:
        """(columns, rows) of the values, refusing the first cell that is no usable number."""
        values = self.values[np.ix_(np.array(columns), rows)]
        if cell := _first(~(np.abs(values) <= _LARGEST), columns, rows):
            raise self._bad_cell(*cell)
        return values

    def amounts(self, columns: list[int], rows: IntArray) -> FloatArray:
        """As `numbers`, for values that are never negative."""
        values = self.numbers(columns, rows)
        if cell := _first(values < 0, columns, rows):
            raise InputError(
                f"The value at {self.place(*cell)} is negative ({self.text(*cell)}). "
                "Export the raw counts, with no background subtracted."
            )
        return values

    def counts(self, columns: list[int], rows: IntArray) -> FloatArray:
        """As `amounts`, for whole numbers."""
        values = self.amounts(columns, rows)
        if cell := _first(fractional(values), columns, rows):
            raise InputError(
                f"The count at {self.place(*cell)} is {self.text(*cell)}, not a whole number. "
                "Correct it, or export the raw counts again."
            )
        return np.rint(values, out=values)

    def _bad_cell(self, column: int, row: int) -> InputError:
        place, value = self.place(column, row), self.values[column, row]
        in_last_line = (
            column == self.columns[-1] if self.grid.in_rows else row == self.rows.size - 1
        )
        if np.isnan(value) and in_last_line and self.grid.lines:
            return truncated(f"a value is missing at {place}")
        if np.isnan(value):
            fault = "is missing"
        elif np.isfinite(value):
            fault = f"is impossibly large ({value:.3g})"
        else:
            written = self.text(column, row)
            fault = f"is {'NaN' if written.lower() == 'nan' else repr(written)}, not a number"
        return InputError(f"The value at {place} {fault}. Correct it, or export the data again.")


def fractional(values: FloatArray) -> BoolArray:
    """Which values are not whole numbers, by more than a spreadsheet's rounding."""
    return np.abs(values - np.rint(values)) > 1e-9 * np.abs(values)


def _first(faulty: BoolArray, columns: list[int], rows: IntArray) -> tuple[int, int] | None:
    """The column and the row of the topmost faulty cell."""
    if not faulty.any():
        return None
    top = np.where(faulty.any(axis=0), rows, rows.max() + 1).argmin()
    return columns[faulty[:, top].argmax()], rows[top]
