"""PicoQuant histograms: the ASCII export of PicoHarp, HydraHarp, TimeHarp and MultiHarp, and .phu,
as it is or as the vendor's demo prints it.

None has delays, only a bin width for each curve. All are start-stop histograms.
"""

import io
import itertools
import re

import numpy as np

from core import limits
from core.errors import InputError
from core.readers.faults import truncated
from core.readers.meaning.axis import Axis
from core.readers.meaning.increments import Columns
from core.readers.meaning.raw_curve import RawCurve
from core.readers.tables import cells
from core.readers.tables.block import is_index
from core.readers.tables.labels import plain, unit_of
from core.readers.tables.table import Table
from core.support.arrays import FloatArray

PHU_MAGIC = b"PQHISTO\0"

_TAG_BYTES = 48
_BIN_WIDTH = re.compile(r"^(?:ps|ns|[uμ]s) ?/ ?(?:channel|bin)\b")
_LENGTH = re.compile(r"^(?:channels|bins) per curve")
_DUMPED_CURVE = re.compile(
    r"^\W*Curve#\W+(\d{1,9})\W+nBins:\W+(\d{1,9})\W+Resol:\W+(\d[\d.,]*(?:[eE][-+]?\d+)?)\W+Counts:",
    re.MULTILINE,
)
_DAMAGED = "The header of this .phu file is damaged. Save the histogram again."


def recognises(table: Table) -> bool:
    """Whether the header is PicoQuant's, and nobody has since added a column of delays."""
    has_delays = not all(is_index(table.values[column]) for column in table.axes)
    return has_header(table) and not has_delays


def has_header(table: Table) -> bool:
    return _setting(table, _BIN_WIDTH) is not None


def histograms_in(table: Table) -> list[RawCurve]:
    """The curves of an ASCII export."""
    rows = np.arange(table.rows.size)
    if (length := _setting(table, _LENGTH)) and rows.size < length[1][-1]:
        raise truncated(
            f"it has {rows.size} of the {length[1][-1]:.0f} rows that its header promises",
            "If it was cropped on purpose, correct that number.",
        )
    curves = [column for column in table.columns if column not in table.axes]
    label, widths = _setting(table, _BIN_WIDTH) or ("", np.empty(0))
    widths = widths.repeat(len(curves)) if widths.size == 1 else widths[-len(curves) :]
    if widths.size != len(curves) or not ((widths > 0) & (widths < 1e15)).all():
        raise InputError(
            f'The line below "{label}" does not give a bin width for each curve. '
            "Export the histogram again."
        )
    unit = unit_of(label.split("/")[0])
    return [
        RawCurve(
            Axis(0.0, width, rows.size, unit, preview=table.preview),
            Columns(table.counts([column], rows)),
            source="PicoQuant ASCII histogram",
            start_stop=True,
            notes=table.notes,
            assumptions=table.assumptions,
        )
        for column, width in zip(curves, widths, strict=True)
    ]


def _setting(table: Table, pattern: re.Pattern[str]) -> tuple[str, FloatArray] | None:
    """A label of the header, and the values on the line that follows it."""
    for (name, _), (_, values) in itertools.pairwise(table.header_rows):
        if pattern.search(plain(name)) and np.isfinite(values).any():
            return plain(name), values[np.isfinite(values)]
    return None


def phu_histograms(content: bytes) -> list[RawCurve]:
    """The curves of a .phu file."""
    import ptufile

    try:
        with ptufile.PhuFile(io.BytesIO(content)) as phu:
            tags = phu.tags
        # `histogram_resolutions` is the hardware's base resolution, not the width of a bin.
        curves = [
            (int(offset), int(bins), float(width_s), float(stop_ms) / 1000)
            for offset, bins, width_s, stop_ms in zip(
                tags["HistResDscr_DataOffset"],
                tags["HistResDscr_HistogramBins"],
                tags["HistResDscr_MDescResolution"],
                tags.get("HistResDscr_MDescStopAfter") or [0] * len(tags["HistResDscr_DataOffset"]),
                strict=True,
            )
        ]
    except Exception as error:  # ptufile raises all kinds on a short header
        if b"Header_End" not in content[:-_TAG_BYTES]:
            raise truncated("its header has no end") from error
        raise InputError(_DAMAGED) from error

    total_bins = sum(abs(bins) for _, bins, _, _ in curves)
    limits.require_at_most(total_bins, limits.MAX_CELLS, "cells", "Save fewer curves to a file.")
    notes = tuple(str(tags.get("File_Comment") or "").splitlines())
    return [_phu_curve(content, *curve, notes) for curve in curves]


def _phu_curve(
    content: bytes, offset: int, bins: int, width_s: float, stop_s: float, notes: tuple[str, ...]
) -> RawCurve:
    if offset < 0 or bins < 1:
        raise InputError(_DAMAGED)
    if offset + 4 * bins > len(content):
        raise truncated("a curve's counts are missing")
    counts = np.frombuffer(content, "<u4", bins, offset).astype(np.float64)
    return _curve(counts, width_s, stop_s, notes)


def _curve(counts: FloatArray, width_s: float, stop_s: float, notes: tuple[str, ...]) -> RawCurve:
    if not 0 < width_s < 1:
        raise InputError(_DAMAGED)
    limits.require_at_most(
        counts.size, limits.MAX_BINS, "bins", "Save a histogram with fewer bins."
    )
    return RawCurve(
        Axis(0.0, width_s, counts.size, "s"),
        Columns(counts[None], times_s=np.array([stop_s]) if 0 < stop_s < 1e9 else None),
        source="PicoQuant PHU histogram",
        start_stop=True,
        notes=notes,
    )


def is_phu_dump(lines: list[str]) -> bool:
    return any(plain(line).startswith("tag version") for line in lines[:20])


def dumped_histograms(lines: list[str]) -> list[RawCurve]:
    """The curves of a .phu file that was printed as text: its tags, then a count on each line."""
    header, *parts = _DUMPED_CURVE.split("\n".join(lines))
    tags = dict(re.findall(r"(?m)^\W?(\w+(?:\(\d+\))?)[ \t,;\"]+([^\n]*?)[\",;]?$", header))
    if "TTResultFormat_TTTRRecType" in tags:
        raise InputError("This is a PTU file printed as text, which is not read. Give the .ptu.")
    if not parts or len(parts) // 4 < cells.number(tags.get("HistoResult_NumberOfCurves", "")):
        raise truncated("curves that its header promises are missing")
    curves = []
    for number, bins, width_s, block in zip(*[iter(parts)] * 4, strict=True):
        written = re.findall(r"[^\s\";]+", block.replace(",\n", "\n").rstrip(","))[: int(bins)]
        if len(written) < int(bins):
            raise truncated(f"Curve# {number} has {len(written):,} of its {int(bins):,} counts")
        if odd := next((w for w in written if not (w.isdecimal() and len(w) < 15)), None):
            raise InputError(f"Curve# {number} has {odd[:40]!r} among its counts. Correct it.")
        stop_s = cells.number(tags.get(f"HistResDscr_MDescStopAfter({number})", "")) / 1000
        notes = tuple(filter(None, [tags.get("File_Comment", "")[:500]]))
        counts = np.array([*map(int, written)], np.float64)
        curves.append(_curve(counts, cells.number(width_s.replace(",", ".")), stop_s, notes))
    return curves
