"""xlsx workbooks. Each sheet becomes lines of text, so that it is read as any table is."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from core import limits
from core.errors import CancelledError, InputError
from core.readers import archive
from core.support.progress import Progress

_AS_TEXT = "Save the histogram's sheet as CSV, which may be much larger."
_ONE_LINE = str.maketrans('\t\r\n"', "   '")


def recognises(zipped: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in zipped.namelist()


def sheets(content: bytes, zipped: zipfile.ZipFile, progress: Progress) -> dict[str, list[str]]:
    """The lines of each sheet, by its name. Formulas give the values last saved with them."""
    archive.require_unpacked_at_most(zipped, limits.MAX_WORKBOOK_BYTES, _AS_TEXT)
    import openpyxl

    warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which do not matter here
    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        found: dict[str, list[str]] = {sheet.title: [] for sheet in book.worksheets}
        for name, row in _rows(book, progress):
            found[name].append("\t".join(map(_written, row)).rstrip("\t"))
    except (InputError, CancelledError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError("The workbook is damaged. Save it again, as xlsx or CSV.") from error
    return {name: [*lines, ""] for name, lines in found.items()}


def _rows(book: Any, progress: Progress) -> Iterator[tuple[str, tuple[object, ...]]]:
    rows = cells = 0
    for done, sheet in enumerate(book.worksheets):
        sheet.reset_dimensions()  # the stated size is often wrong, and every row is padded to it
        for row in sheet.iter_rows(values_only=True):
            rows, cells = rows + 1, cells + len(row)
            limits.require_at_most(rows, limits.MAX_BINS, "rows", _AS_TEXT)
            limits.require_at_most(cells, limits.MAX_WORKBOOK_CELLS, "cells", _AS_TEXT)
            if rows % 1000 == 0:
                progress("Reading", done / len(book.worksheets))
            yield sheet.title, row


def _written(value: object) -> str:
    if value is None:
        return ""
    text = str(value)
    if isinstance(value, float):
        return text + "0" if text[-4:-3] == "." else text  # 1.2340 cannot be taken for 1234
    return text[:100].translate(_ONE_LINE)
