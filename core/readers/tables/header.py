"""Finding the columns' labels among the lines above the data."""

import re
from collections.abc import Iterator

import numpy as np

from core.readers.tables import cells
from core.readers.tables.grid import Grid
from core.readers.tables.labels import Role, role_of

_ROWS_SEARCHED = 6  # the labels may be followed by units, comments and rules
_QUDI_LABELS = re.compile(r"column[ _]headers\s*[=:]\s*(.*)", re.IGNORECASE)
_COMMENT_MARK = re.compile(r"^ *(?:#+|%+|//) *")
# A quoted label, or a word with the unit in brackets that follows it.
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^\s)\]]*[)\]])?')


def find_labels(grid: Grid, start: int, columns: list[int], indexed: bool) -> tuple[str, ...]:
    """A label for each column of the grid. The data fill `columns`, from the row `start`.

    `indexed` says that row numbers stand before the delays. R and others write no label for them.
    """
    labels = _labels(grid, start, columns)
    if not indexed or labels[columns[-1]]:
        return labels
    if role_of(labels[columns[0]]) is Role.DELAY:
        return ("", *labels[:-1])
    return labels if any(labels) else _labels(grid, start, columns[1:])


def _labels(grid: Grid, start: int, columns: list[int]) -> tuple[str, ...]:
    near = range(max(0, start - _ROWS_SEARCHED), start) if grid.lines else ()
    rows = [_labels_in(grid, row, columns) for row in near]
    if not grid.in_rows:
        for line in grid.lines[:start][:200]:
            if found := _QUDI_LABELS.search(line[:10_000]):
                rows = [_placed(found[1].split(";;"), columns) or {}]

    # A title fills one cell, and the labels nearly all: an index column may go without.
    needed = len(columns) - (len(columns) > 2)
    full = [k for k, row in enumerate(rows) if len(row.keys() & columns) >= needed]
    with_delay = [k for k in full if any(role_of(rows[k][c]) is Role.DELAY for c in _ends(rows[k]))]
    labels = [""] * grid.values.shape[1]
    for row in rows[(with_delay or full)[-1] :] if full else ():
        for column, label in row.items():
            if not (labels[column] and cells.is_number(label)):  # a row of rates, say
                labels[column] = f"{labels[column]} {label}".strip()
    return tuple(labels)


def _ends(row: dict[int, str]) -> list[int]:
    """The columns in which delays are likely."""
    return [*row][:3] + [*row][-1:]


def _labels_in(grid: Grid, row: int, columns: list[int]) -> dict[int, str]:
    """What a row above the data says of each column."""
    if grid.in_rows:
        written = [grid.text(row, column) for column in range(grid.values.shape[1])]
        return _named(dict(enumerate(written)))
    line = _COMMENT_MARK.sub("", grid.lines[row][:1_000_000])
    aligned = {}
    if grid.separator:
        width = grid.values.shape[1]
        aligned = _named(dict(enumerate(cells.split(line, grid.separator, width)[:width])))
        if len(aligned) > 1 or np.isfinite(grid.values[row]).any():
            # "Time (s), 60" is a note, whereas "tau, 1, 2, 5" labels the steps.
            is_note = len(aligned) == 2 and any(map(cells.is_number, aligned.values()))
            return {} if is_note else aligned
    placed = (_placed(parts, columns) for parts in _other_splits(line.strip()))
    return next(filter(None, placed), aligned)


def _other_splits(line: str) -> Iterator[list[str]]:
    """Scripts often write the header with another separator than the data, or with spaces in it."""
    for separator in ("\t", ";", ",", r"\s\s+"):
        yield re.split(separator, line)
    yield _WORD.findall(line)
    if found := re.fullmatch(r"([^)\]]*[)\]]) +([^\W\d].*)", line):
        yield [found[1], found[2]]
        yield [found[1], *_WORD.findall(found[2])]


def _placed(parts: list[str], columns: list[int]) -> dict[int, str] | None:
    parts = [part for part in parts if part.strip()]
    if len(parts) != len(columns) or (len(parts) <= 2 and any(map(cells.is_number, parts))):
        return None
    return _named(dict(zip(columns, parts, strict=True)))


def _named(written: dict[int, str]) -> dict[int, str]:
    stripped = {column: cell.strip().strip("\"'")[:200] for column, cell in written.items()}
    return {column: cell for column, cell in stripped.items() if cell.strip("-=: ")}
