"""How a line is split into cells, and how a cell is read as a number."""

import csv
import math
import operator
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Literal, TypeVar

Separator = Literal["\t", ";", "|", ","] | None  # None stands for runs of white space
DecimalMark = Literal[".", ","]

# A table is one array of floats, with these two for the cells that hold no number.
EMPTY = math.nan
TEXT = math.inf

_Item = TypeVar("_Item")

_PLAIN_SEPARATORS: tuple[Literal["\t", ";", "|"], ...] = ("\t", ";", "|")  # never in a number
_SAMPLE_LINES = 60
_SAMPLE_CHARACTERS = 600
_SAMPLE_CELLS = 12
_DASHES = str.maketrans("−–‒’", "---'")
_NUMBERS = {
    decimal: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
        r"(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_LONGEST_NUMBER = 80


def split(line: str, separator: Separator, most: int = -1) -> list[str]:
    """The cells of a line. Past the first `most`, the rest may be left unsplit."""
    if separator and '"' in line:
        try:
            wanted = line if most < 0 else line[: 1000 * (most + 1)]
            return next(csv.reader([wanted], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass  # a cell too long for the csv module, which is text however it is split
    return line.split(separator, most)


def number(cell: str, decimal: DecimalMark = ".") -> float:
    """The cell's value, EMPTY or TEXT. The other mark may group thousands, as may a space."""
    cell = cell.strip().strip("\"'").strip()
    if not cell:
        return EMPTY
    if len(cell) > _LONGEST_NUMBER:
        return TEXT
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES)
    # A spreadsheet's accounting formats write -5 as (5) or 5-.
    if cell[0] == "(" and cell[-1] == ")":
        cell = "-" + cell[1:-1]
    elif cell[-1] == "-":
        cell = "-" + cell[:-1]
    if not _NUMBERS[decimal].fullmatch(cell):
        return TEXT
    return float(cell.translate(_TO_PYTHON[decimal]))


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return math.isfinite(number(cell, ".")) or math.isfinite(number(cell, ","))


def spread(items: Sequence[_Item], count: int) -> list[_Item]:
    """At most `count` of the items, evenly spaced from the first to the last."""
    if len(items) <= count:
        return list(items)
    return [items[k * (len(items) - 1) // (count - 1)] for k in range(count)]


def data_sample(lines: Sequence[str]) -> list[str]:
    """Some lines that are likely to be data, not notes. Empty if there seem to be none."""
    skipped = len(lines) // 3 if len(lines) > _SAMPLE_LINES else 0
    sample = [*spread(lines[skipped:], _SAMPLE_LINES), max(lines, key=len)]
    shares = [_digit_share(line[:_SAMPLE_CHARACTERS]) for line in sample]
    enough = min(0.5, sorted(shares)[-3:][0] / 2) or max(shares) / 2
    return [line for line, share in zip(sample, shares, strict=True) if share > enough]


def _digit_share(line: str) -> float:
    digits = sum(map(str.isdigit, line))
    if not digits or line.startswith("#"):
        return 0.0
    return digits / (digits + sum(map(str.isalpha, line)))


def choose_separator(sample: Sequence[str]) -> Separator:
    """The separator of these data lines."""
    heads = [line[:_SAMPLE_CHARACTERS] for line in sample]
    for separator in _PLAIN_SEPARATORS:
        rows = [split(line, separator) for line in heads if separator in line]
        if 2 * sum(map(_holds_numbers, rows)) > len(heads):
            return None if separator == "\t" and _tabs_only_align(rows) else separator

    # A comma may be a separator or part of a number: see which reading explains more digits.
    with_comma = [line for line in heads if "," in line]
    if 2 * len(with_comma) <= len(heads) or _one_column_with_commas(with_comma):
        return None
    return "," if _digits_read(heads, ",") >= 0.96 * _digits_read(heads, None) else None


def _holds_numbers(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()][:_SAMPLE_CELLS]
    words = [cell for cell in filled if not is_number(cell)]
    # "1 2<tab>3" is three numbers apart by white space, not one number and a word.
    return len(words) < len(filled) and not any(all(map(is_number, w.split())) for w in words)


def _tabs_only_align(rows: list[list[str]]) -> bool:
    """Whether short numbers are followed by extra tabs, so that the columns line up on screen."""
    places = {tuple(k for k, cell in enumerate(row) if cell.strip()) for row in rows}
    return len(places) > 1 and len(set(map(len, places))) == 1


def _one_column_with_commas(lines: list[str]) -> bool:
    """Delays never repeat, whereas the 0 of 0,98 and 0,95 does."""
    parts = [line.split(",") for line in lines]
    pairs = all(len(part) == 2 and part[1].strip().isdigit() for part in parts)
    if not pairs or 4 * len({part[0] for part in parts}) >= len({part[-1] for part in parts}):
        return False
    # So does the channel before a time tag, but then the digits after the comma keep rising.
    after = [(len(part[1].strip()), part[1].strip()) for part in parts]
    return sum(map(operator.lt, after, after[1:])) < 0.9 * (len(after) - 2)


def _digits_read(lines: list[str], separator: Separator) -> int:
    cells = Counter(cell for line in lines for cell in split(line, separator))
    return sum(n * sum(map(str.isdigit, cell)) for cell, n in cells.items() if is_number(cell))


def decimal_marks(lines: Sequence[str], separator: Separator) -> tuple[DecimalMark, ...]:
    """The decimal mark; or both, the likelier first, if every marked number is like 1.234."""
    votes: dict[DecimalMark, int] = {".": 0, ",": 0}
    undecided: set[DecimalMark] = set()
    for mark in votes:
        sign = '"' if mark == separator else mark
        marked = [line for line in lines if sign in line]
        for line in spread(marked, _SAMPLE_LINES):
            for excerpt in {line[:_SAMPLE_CHARACTERS], _around(line, sign, separator)}:
                cells = split(excerpt, separator)
                for cell in cells[:-1] if len(excerpt) == _SAMPLE_CHARACTERS else cells:
                    if mark not in cell:
                        continue
                    fitting = [m for m in votes if math.isfinite(number(cell, m))]
                    if len(fitting) == 2:
                        undecided.add(mark)
                    elif fitting:
                        votes[fitting[0]] += 1
    if any(votes.values()) or len(undecided) != 1:
        return ("," if votes[","] > votes["."] else ".",)
    return (".", ",") if "." in undecided else (",", ".")


def _around(line: str, sign: str, separator: Separator) -> str:
    """An excerpt from the first cell that holds `sign`, which may lie far along a wide line."""
    start = line.rfind(separator or " ", 0, line.index(sign)) + 1
    return line[start : start + _SAMPLE_CHARACTERS]
