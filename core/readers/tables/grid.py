"""Every cell of a file as one array, before anything is known about headers or columns."""

import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from core import limits
from core.errors import InputError
from core.readers.faults import truncated
from core.readers.tables import cells
from core.readers.tables.cells import EMPTY, TEXT, DecimalMark, Separator
from core.support.arrays import FloatArray
from core.support.progress import Progress

_BLOCK_CELLS = 20_000  # a block with a word in it is read cell by cell, so blocks are small
_WIDE_CHARACTERS = 60
_FEWER = "Export fewer bins or fewer columns."
_PADDING = " \t;,|"


@dataclass(frozen=True, eq=False)
class Grid:
    values: FloatArray  # (rows, columns): numbers, EMPTY and TEXT
    lines: Sequence[str] = ()  # none for an array; blank ones are left out
    line_numbers: Sequence[int] = ()
    separator: Separator = None
    in_rows: bool = False  # `values` is transposed: each of its columns is one of the lines

    @property
    def transposed(self) -> "Grid":
        return replace(self, values=self.values.T, in_rows=not self.in_rows)

    def text(self, row: int, column: int) -> str:
        """A cell as it was written."""
        if not self.lines:
            value = self.values[row, column]
            return f"{value:g}" if math.isfinite(value) else "NaN"
        line, cell = (column, row) if self.in_rows else (row, column)
        written = cells.split(self.lines[line], self.separator, cell + 1)
        return written[cell].strip() if cell < len(written) else ""

    def place(self, row: int, column: int) -> str:
        """Where a user finds a cell."""
        line, cell = (column, row) if self.in_rows else (row, column)
        if not self.lines:
            return f"row {line + 1}, column {cell + 1}"
        return f"line {self.line_numbers[line]}, column {cell + 1}"


def of_array(array: np.ndarray) -> Grid:
    values = array.astype(np.float64).reshape(len(array), -1)
    values[~np.isfinite(values)] = TEXT
    return Grid(values)


def filled_lines(lines: list[str]) -> tuple[list[str], list[int]]:
    """The lines that hold something, and their numbers."""
    _join_wrapped_cells(lines)
    numbers = [k for k, line in enumerate(lines, 1) if line.strip(_PADDING + '"\xa0')]
    return [lines[k - 1] for k in numbers], numbers


def _join_wrapped_cells(lines: list[str]) -> None:
    """A spreadsheet keeps a line break inside a quoted label."""
    for k in range(min(len(lines) - 1, 200)):
        first, second = lines[k : k + 2]
        if first.count('"') % 2 and re.match(r'[^"]{1,100}"(?:[\t,;]|$)', second):
            lines[k : k + 2] = f"{first} {second}", ""


def width(sample: Sequence[str], separator: Separator) -> int:
    """How many cells to read from each line: one more than the data have, to notice strays."""
    most = limits.MAX_BINS + 100  # and some labels
    count = max(
        line.rstrip(_PADDING).count(separator) + 1 if separator else len(line.split(None, most))
        for line in sample
    )
    if count > most:
        raise InputError(
            f"The values in one line are more than the limit of {limits.MAX_BINS:,}. {_FEWER}"
        )
    return count + 1


def parse(
    lines: Sequence[str],
    separator: Separator,
    decimal: DecimalMark,
    columns: int,
    progress: Progress,
) -> FloatArray:
    """The first `columns` cells of each line."""
    if len(lines) > limits.MAX_BINS + limits.MAX_HEADER_LINES:
        limits.require_at_most(len(lines), limits.MAX_BINS, "rows of bins", _FEWER)
    limits.require_at_most(len(lines) * (columns - 1), limits.MAX_CELLS, "cells", _FEWER)
    values = np.full((len(lines), columns), EMPTY)
    number = functools.lru_cache(2**16)(functools.partial(cells.number, decimal=decimal))
    rows = max(1, min(_BLOCK_CELLS // columns, 500))
    for start in range(0, len(lines), rows):
        progress("Reading", start / len(lines))
        block = [line.rstrip(" " + (separator or "")) for line in lines[start : start + rows]]
        if (plain := _plain_numbers(block, separator, decimal)) is not None:
            values[start : start + rows, : plain.shape[1]] = plain[:, :columns]
            continue
        for row, line in enumerate(block, start):
            written = cells.split(line, separator, columns)[:columns]
            values[row, : len(written)] = list(map(number, written))
    values[np.isneginf(values)] = TEXT
    return values


def _plain_numbers(
    block: list[str], separator: Separator, decimal: DecimalMark
) -> FloatArray | None:
    """The fast path: numpy's parser, for a block of nothing but numbers."""
    if decimal == ",":
        if separator == "," or any("." in line for line in block):
            return None
        block = [line.replace(",", ".") for line in block]
    if not block[0].strip():
        return None
    load = functools.partial(np.loadtxt, delimiter=separator, comments=None, ndmin=2)
    try:
        # Snapshots are a delay and then many whole numbers, which parse far faster as such.
        if len(block[0]) > _WIDE_CHARACTERS and (parts := _delays_and_digits(block, separator)):
            values = np.hstack([load(parts[0]), load(parts[1], dtype=np.int64)])
        else:
            values = load(block, quotechar='"')
    except ValueError:
        return None
    values[np.isnan(values)] = TEXT
    return values if len(values) == len(block) else None


def _delays_and_digits(
    block: list[str], separator: Separator
) -> tuple[list[str], list[str]] | None:
    """The first cell of each line, and the rest; None unless the rest is only digits."""
    parts = [line.split(separator, 1) for line in block]
    if not all(len(part) == 2 and part[0].strip() and part[1].strip() for part in parts):
        return None
    firsts, rests = (list(side) for side in zip(*parts, strict=True))
    others = "".join(rests).encode().translate(None, b"0123456789 \t;,|")
    return None if others or '"' in "".join(firsts) else (firsts, rests)


def refuse_cut_line(grid: Grid) -> None:
    """Refuse a file whose last line, which has no line end, shows signs of stopping midway."""
    if len(grid.lines) < 2 or not re.search(r"[-+.,;\d\s]$|\d[eE]$", grid.lines[-1][-2:]):
        return
    before, last = (np.flatnonzero(np.isfinite(row)) for row in grid.values[-2:])
    if not before.size:
        return
    if last.size:
        fewer = last[0] == before[0] and last.size < before.size
        cut = fewer or _has_lost_digits(grid.values, last[-1])
    else:
        cut = re.fullmatch(r"\s*[-+]?(?:[\d.,]+[eE][-+]?)?", grid.lines[-1][:100]) is not None
    if cut:
        raise truncated(
            f"it stops in the middle of line {grid.line_numbers[-1]}",
            "If it is whole, end it with a line break.",
        )


def _has_lost_digits(values: FloatArray, column: int) -> bool:
    """Whether the last number is a small fraction of its neighbours, as 94 is of 9406."""
    in_rows = values.shape[1] > len(values) and len(values) < 10
    neighbours = values[-1, :column][-8:] if in_rows else values[-9:-1, column]
    if neighbours.size < 8 or not np.isfinite(neighbours).all():
        return False
    return bool(neighbours.min() >= 30 and 0 < values[-1, column] < neighbours.min() / 5)
