"""What the export buttons of the Screening and Measure pages give."""

import time
from collections.abc import Iterable, Sequence

from components.screening.report import rows_html
from core.errors import InputError
from core.library.entry import Entry
from core.results import Analysis
from core.screening.exports import curve_csv, file_name, table_csv, table_xlsx
from core.screening.summary import Row, Summary
from core.screening.workspace import Workspace

__all__ = ["curve_csv", "export", "file_name", "report_html"]


def report_html(analysed: Iterable[tuple[Entry, Analysis]]) -> bytes:
    return rows_html([Row(entry, "done", Summary.of(analysis)) for entry, analysis in analysed])


def export(space: Workspace, kind: str, ids: Sequence[str]) -> tuple[bytes, str]:
    """The content and the name of a file: these rows as "csv", "xlsx" or "html", or a "curve"."""
    if kind == "curve":
        if len(ids) != 1:
            raise InputError("A curve is exported for one measurement. Tick exactly one row.")
        return curve_csv(space.analysis(ids[0])), file_name(
            space.library.get(ids[0]).name, "-g2.csv"
        )
    rows = {row.entry.id: row for row in space.table.rows()}
    write = {"csv": table_csv, "xlsx": table_xlsx, "html": rows_html}[kind]
    content = write([rows[entry_id] for entry_id in ids if entry_id in rows])
    return content, f"screening-{time.strftime('%Y-%m-%d')}.{kind}"
