"""The table and a measurement's curve as files. What users typed stays text in a spreadsheet."""

import dataclasses
import io
import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import chain

from core.analysis.curves import curve_at
from core.classifiers.registry import METHODS
from core.library.originals import safe_names
from core.results import Analysis
from core.screening.summary import Row
from core.settings import Settings
from core.version import __version__

Cell = str | float | None

_NUMBERS = (
    *("p_single", "g2_zero", "g2_zero_low", "g2_zero_high", "g2_zero_corrected", "tau1_ns"),
    *("decided_at_s", "time_s", "offset_ns", "mode", "normalisation"),
)
_CONFIRMATION = (
    *("verdict_class", "p_single_overall", "confirmed", "confirmed_at_s", "action", "needs"),
    *("reason", "model", "g2_zero_without_floor"),
)
_EFFORT = ("brightness_hz", "stop_at_s")
_SENTENCES = ("name", "warnings", "assumptions", "error", "note", "settings", "reason")
_PAPERS_METHODS = ("lm", "bayes", "mlp", "vote")  # scripts count on their place, so others go last
COLUMNS = (
    *("name", "verdict", *_NUMBERS, *_PAPERS_METHODS, "warnings", "assumptions", "error", "note"),
    *("settings", "added", "id", "version", *_CONFIRMATION),
    *("sample", "x_um", "y_um", "power_uw", "simulated", *_EFFORT),
    *(name for name in METHODS if name not in _PAPERS_METHODS),
)
# Where a spreadsheet would start a formula. In much of Europe it splits a CSV at semicolons.
_FORMULA_START = re.compile(r"^(?=\s*[=+\-@]|[\t\r])|(?<=;)(?=[=+\-@])")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_XLSX_CELL_CHARACTERS = 32_767


def table_csv(rows: Iterable[Row]) -> bytes:
    return csv_bytes([COLUMNS, *map(_cells, rows)], "utf-8-sig")  # Excel needs it to see UTF-8


def table_xlsx(rows: Iterable[Row]) -> bytes:
    import pandas as pd
    from openpyxl.styles import Font

    def written(cell: Cell) -> Cell:
        if isinstance(cell, str):
            return _NOT_IN_XML.sub("\ufffd", cell)[:_XLSX_CELL_CHARACTERS]
        return cell if cell is None or math.isfinite(cell) else None

    cells = [map(written, _cells(row)) for row in rows]
    frame = pd.DataFrame(map(list, cells), columns=COLUMNS, dtype=object)
    with pd.ExcelWriter(stream := io.BytesIO(), engine="openpyxl") as book:
        frame.to_excel(book, sheet_name="Screening", index=False)
        sheet = book.sheets["Screening"]
        for cell in chain.from_iterable(sheet.rows):
            if cell.value == "":
                cell.value = None
            elif isinstance(cell.value, str):
                cell.data_type, cell.number_format = "s", "@"  # never a formula or an error value
        for cell in sheet[1]:
            cell.font = Font(bold=True)
            width = 36 if cell.value in _SENTENCES else 15
            sheet.column_dimensions[cell.column_letter].width = width
        sheet.freeze_panes, sheet.auto_filter.ref = "B2", sheet.dimensions
    return stream.getvalue()


def curve_csv(analysis: Analysis, step: int = -1, merge_bins: int = 1) -> bytes:
    """g2 and its fit at one step, on the file's own delay axis."""
    curve = curve_at(analysis, step, merge_bins)
    columns = {
        "tau_ns": curve.tau_ns,
        "counts": curve.counts,
        "g2": curve.g2,
        "g2_error": curve.error,
        "fit": curve.fit,
        "residual": curve.residual,
    }
    known = {name: values.tolist() for name, values in columns.items() if values is not None}
    return csv_bytes([tuple(known), *zip(*known.values(), strict=True)], "utf-8")


def file_name(name: str, suffix: str) -> str:
    """A name for a download that is made from the entry called `name`."""
    stem = re.sub(r"\.[A-Za-z]\w{0,5}(?=( \(\d+\))?$)", "", name.rpartition("/")[2])
    return safe_names([stem.lstrip(". ") + suffix])[0]


def settings_text(settings: Settings) -> str:
    """The settings that are not left to the file, such as "confidence=0.99; profile=general"."""
    given = {
        name: value for name, value in dataclasses.asdict(settings).items() if value is not None
    }
    return "; ".join(
        f"{name}={','.join(map(str, value)) if isinstance(value, tuple) else value}"
        for name, value in given.items()
    )


def local_time(unix_s: float) -> str:
    return datetime.fromtimestamp(unix_s).astimezone().isoformat(" ", "seconds")


def _cells(row: Row) -> list[Cell]:
    return list(row_record(row).values())


def row_record(row: Row) -> dict[str, Cell]:
    entry, found = row.entry, row.findings
    cells: dict[str, Cell] = {
        "name": entry.name,
        "note": entry.note,
        "settings": settings_text(entry.settings),
        "added": local_time(entry.added_at),
        "id": entry.id,
        "version": __version__,
        "sample": entry.sample,
        "power_uw": entry.power_uw,
        "simulated": entry.simulated,
    }
    cells["x_um"], cells["y_um"] = entry.position_um or (None, None)
    if found:
        plain = ("verdict", *_NUMBERS, *_CONFIRMATION, *_EFFORT)
        cells |= {name: getattr(found, name) for name in plain}
        cells |= {
            name: " ".join(getattr(found, name)) for name in ("warnings", "assumptions", "needs")
        }
        cells |= found.methods
    else:
        cells["error"] = "Not analysed yet." if row.state in ("waiting", "working") else row.message
    return {name: cells.get(name) for name in COLUMNS}


def csv_bytes(rows: Iterable[Sequence[Cell]], encoding: str) -> bytes:
    import pandas as pd  # slow to import, and only a download needs it

    def written(cell: Cell) -> str:
        if isinstance(cell, str):
            return _FORMULA_START.sub("'", cell)
        if isinstance(cell, bool):
            return str(cell).lower()
        return f"{cell:.12g}" if cell is not None and math.isfinite(cell) else ""

    frame = pd.DataFrame([list(map(written, row)) for row in rows], dtype=object)
    text = frame.to_csv(header=False, index=False, lineterminator="\r\n")
    return text.encode(encoding, errors="replace")
