"""Telling from a file's two ends whether it is worth reading, and whether a failure is news."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from core.errors import InputError
from core.library.originals import Opener
from core.readers import contents, timetags
from core.readers.tables import text

# Where the content says nothing, as in an empty or a garbled file, these promise a measurement.
DATA_SUFFIXES = frozenset(
    (".txt", ".csv", ".tsv", ".dat", ".xlsx", ".npy", ".npz", ".mat", ".h5", ".hdf5", ".phu",
     ".ptu", ".ttbin", ".dump", ".qutag")
)  # fmt: skip

# Numbers that cannot be read from these are no broken measurement.
_PROSE_SUFFIXES = frozenset((".log", ".md", ".tex", ".py", ".m", ".json", ".yaml", ".yml", ".ini"))
_MARKUP = re.compile(rb"\s*(?:<\?xml|<svg|<html|<!doctype|%!PS)", re.IGNORECASE)
_END_BYTES = 16_384
_FEWEST_ROWS, _FEWEST_IN_A_ROW = 3, 8
_MOST_HEADER_LINES = 40
_SEPARATOR = re.compile(r"""[\s,;|"'\[\]()]+""")
_NUMBER = re.compile(r"[-+−]?(?:\d[\d.]*|\.\d+)(?:[ed][-+]?\d+)?|nan|-?inf", re.IGNORECASE)
_HEADING = re.compile(
    r"^\W*(?:time differences|(?:tau|τ|delay|lag)\b.{0,12}[\t,;]|picoharp|channels per curve)",
    re.IGNORECASE | re.MULTILINE,
)


@dataclass(frozen=True)
class Impression:
    unrelated: str = ""  # why it need not be read
    promising: bool = False  # if it cannot be read, it is a broken measurement
    names_delays: bool = False  # in a heading, so it is no spectrum or the like


def glance(path: Path, opener: Opener) -> Impression:
    with opener(path) as stream:
        head = stream.read(_END_BYTES)
        stream.seek(max(stream.seek(0, os.SEEK_END) - _END_BYTES, len(head)))
        tail = stream.read(_END_BYTES)
    named_as_data = path.suffix.lower() in DATA_SUFFIXES
    try:
        text.refuse_other_formats(head)
    except InputError as error:
        return Impression(unrelated=str(error).partition(". ")[0].removesuffix(".") + ".")
    if head and contents.is_marked(head):  # slides and documents are zip archives too
        return Impression(promising=named_as_data)
    if timetags.recognises(path):
        return Impression(promising=True)
    if text.is_text(head[: text.HEAD_BYTES]):
        if _MARKUP.match(head):
            return Impression(unrelated="It is a drawing or a document.")
        found = _of_text(head, tail, named_as_data)
        return Impression(found.unrelated) if path.suffix.lower() in _PROSE_SUFFIXES else found
    if named_as_data:
        return Impression(promising=True)
    return Impression(unrelated="It is of no known format." if head else "It is empty.")


def _of_text(head: bytes, tail: bytes, named_as_data: bool) -> Impression:
    """A log has numbers too, but few of its lines hold nothing else."""
    # Without its zeros and its mark, UTF-16 reads as well as any encoding for digits.
    words = (head + b"\n" + tail).replace(b"\0", b"").decode(errors="ignore")
    lines = words.splitlines()
    pure = mostly = 0
    for line in lines[:100] + lines[100:][-100:]:
        fields = [field for field in _SEPARATOR.split(line) if field]
        numbers = sum(_NUMBER.fullmatch(field) is not None for field in fields)
        pure += numbers == len(fields) > 0
        mostly += numbers > 1 and 3 * numbers >= len(fields)
        if pure >= _FEWEST_ROWS or numbers >= max(_FEWEST_IN_A_ROW, 0.8 * len(fields)):
            return Impression(promising=True, names_delays=bool(_HEADING.search(words)))
    if named_as_data and len(lines) <= _MOST_HEADER_LINES and _HEADING.search(words):
        return Impression(promising=True)  # the counts never came
    if pure + mostly >= _FEWEST_ROWS:
        return Impression()
    return Impression(unrelated="It is text without a table of numbers.")
