"""From bytes to lines, whatever the encoding and the line ends."""

import codecs
import re

from core import limits
from core.errors import InputError
from core.readers.faults import truncated

HEAD_BYTES = 4096  # enough to tell text from anything else
SAMPLE_BYTES = 16_384  # enough to tell time tags from a histogram

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp1253", "gbk", "cp932", "cp949", "big5"]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_UNWRITTEN = "\0" * 16  # space that a writer has reserved and not yet filled


def is_text(head: bytes) -> bool:
    """Whether a file that begins with these bytes is text."""
    text = head.decode(_wide_encoding(head) or "latin-1", errors="ignore").rstrip("\0")
    return any(head) and len(_CONTROL.findall(text)) <= len(text) // 100


def split_lines(content: bytes) -> list[str]:
    """The lines of a text file. The last one is empty if the file ends with a line end."""
    text = _decode(content)
    if text.endswith(_UNWRITTEN):
        raise truncated("it ends in empty bytes")
    text = text.replace("\r\r\n", "\n")  # as Python's csv module ends lines on Windows
    for old, new in (("\r\n", "\n"), ("\r", "\n"), ("\0", ""), ("\x1a", ""), ("\ufeff", "")):
        text = text.replace(old, new)
    limits.require_at_most(
        text.count("\n"), limits.MAX_LINES, "lines", "Export fewer bins, or fewer time tags."
    )
    lines = text.split("\n")
    limits.require_at_most(
        max(map(len, lines)),
        limits.MAX_LINE_CHARACTERS,
        "characters in one line",
        "Save the histogram in columns, or with fewer bins.",
    )
    return lines


def _decode(content: bytes) -> str:
    if encoding := _wide_encoding(content[:HEAD_BYTES]):
        return content.decode(encoding, errors="replace").rstrip("\ufffd")
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode(_code_page(content[: 16 * HEAD_BYTES]), errors="replace")


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that goes with each digit.
    even, odd = head[0::2], head[1::2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.8 * len(high) and low.count(0) < 0.02 * len(low):
            return encoding
    return None


def _code_page(head: bytes) -> str:
    """The likeliest legacy encoding. Numbers read the same in all, so only notes depend on it."""
    # A lone µ or é is too little for statistics, and is nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}", head):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in head.splitlines() if not line.isascii())
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls) or a protected one. Save it as xlsx or CSV",
    b"\x1f\x8b": "a gzip archive. Unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    **dict.fromkeys(
        (b"\x80\x04\x95", b"\x80\x05\x95"),
        "a Python pickle, which could run code and is never loaded. Save the arrays as npz",
    ),
    **dict.fromkeys(
        (b'{"', b"{\n", b"{\r"), "a JSON file. Save the delays and the counts as CSV or npz"
    ),
    b"%PDF": "a PDF document. Export the histogram's numbers as text",
    b"\x89PNG": "a picture. Export the histogram's numbers as text",
    b"\xff\xd8\xff": "a picture. Export the histogram's numbers as text",
}


def refuse_other_formats(head: bytes) -> None:
    """Name a format that people may well try, and that is not read."""
    for magic, advice in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"This is {advice}.")
