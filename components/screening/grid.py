"""The screening table. assets/screening.js draws its cells, always as text."""

import time
from typing import Any

import dash_ag_grid as dag

from components.measure import wording
from components.screening.samples import sample_id
from components.theme import METHOD_LABELS
from components.widgets import METHOD_EXPLANATIONS
from core.classifiers.registry import METHODS
from core.library.store import MAX_NOTE_CHARACTERS
from core.screening.classes import name_of
from core.screening.summary import Row
from core.settings import with_labels

_STATES = {
    "waiting": "Waiting",
    "working": "Working",
    "failed": "Unreadable",
    "question": "Question",
    "cancelled": "Cancelled",
}
_NUMBERS = (
    *("p_single_overall", "g2_zero", "g2_zero_low", "g2_zero_high"),
    *("g2_zero_corrected", "tau1_ns"),
)


def label_of(row: Row) -> str:
    found = row.findings
    return name_of(found.verdict_class, found.p_single_overall) if found else _STATES[row.state]


def figures_text(row: Row) -> dict[str, str]:
    """The row's numbers and the methods' verdicts, as they are shown."""
    if (found := row.judged) is None:
        return {}
    low, high, chance = found.g2_zero_low, found.g2_zero_high, found.p_single_overall
    interval = None if low is None or high is None else (low, high)
    missing, line, stop_s = wording.MISSING, row.entry.settings.single_below, _stop_s(row)
    return {
        "p_single_overall": missing if chance is None else wording.percent(chance),
        "g2_zero": wording.g2_text(found.g2_zero, interval, line),
        "interval": wording.interval_text(interval, line) if interval else missing,
        "g2_zero_corrected": wording.g2_text(found.g2_zero_corrected, line=line),
        "brightness_kcps": wording.significant(kcps) if (kcps := _kcps(row)) else missing,
        "tau1_ns": wording.significant(found.tau1_ns, 2) if found.tau1_ns else missing,
        "confirmed_at_s": wording.duration(stop_s) if stop_s else missing,
    } | {name: _method_text(call, found.confirmed) for name, call in found.methods.items()}


def _method_text(call: str | None, confirmed: bool) -> str:
    """The paper's methods only lean until the row's verdict is confirmed."""
    return wording.MISSING if call is None else name_of(call) if confirmed else f"{call}?"


def _stop_s(row: Row) -> float | None:
    """When the verdict was first confirmed, if it still is."""
    return row.findings.confirmed_at_s if row.findings and row.findings.confirmed else None


def _kcps(row: Row) -> float | None:
    found = row.findings
    return found.brightness_hz / 1e3 if found and found.brightness_hz else None


def row_data(row: Row) -> dict[str, Any]:
    entry, found, text = row.entry, row.findings, figures_text(row)
    reason = wording.typeset(found.reason) if found else row.message
    x_um, y_um = entry.position_um or (None, None)
    in_folder = entry.sample and entry.name == entry.origin
    data = {
        "id": entry.id,
        "name": entry.name,
        "short_name": entry.name.rpartition("/")[2] if in_folder else entry.name,
        "sample": entry.sample,
        "sample_id": sample_id(entry),
        "simulated": entry.simulated,
        "x_um": x_um,
        "y_um": y_um,
        "power_uw": entry.power_uw,
        "note": entry.note,
        "state": row.state,
        "rank": row.rank,
        "updated": time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(entry.updated_at)),
        "label": label_of(row),
        "verdict": found and found.verdict_class,
        "judged": row.judged is not None,
        "confirmed": bool(found and found.confirmed),
        "reason": reason,
        "warnings": list(map(with_labels, found.warnings)) if found else [],
        "assumptions": list(map(with_labels, found.assumptions)) if found else [],
    }
    if row.judged is None:
        return data | {"text": {"p_single_overall": reason}}  # it runs on over the empty columns
    return (
        data
        | {name: getattr(found, name) for name in _NUMBERS}
        | {name: text[name] for name in METHODS}
        | {"text": text, "confirmed_at_s": _stop_s(row), "line": entry.settings.single_below}
        | {"brightness_kcps": _kcps(row)}
    )


def _column(field: str, title: str, explanation: str, width: int, **more: Any) -> dict[str, Any]:
    named = {"field": field, "headerName": title, "context": {"explanation": explanation}}
    return named | {"width": width, "minWidth": width} | more


def _number(field: str, title: str, explanation: str, width: int, **more: Any) -> dict[str, Any]:
    formatter = {"function": more.pop("text", f"params.data.text.{field}")}
    tests = {"filterOptions": ["lessThan", "greaterThan", "inRange"]}
    options = {
        "filter": "agNumberColumnFilter",
        "filterParams": tests,
        "comparator": {"function": "blanksLast"},
    }
    return _column(field, title, explanation, width, valueFormatter=formatter, **options, **more)


def _optional(field: str, title: str, explanation: str, width: int, **more: Any) -> dict[str, Any]:
    """A column that assets/screening.js shows once any row has a value for it."""
    column = _number(field, title, explanation, width, initialHide=True, **more)
    return column | {"context": column["context"] | {"optional": True}}


_AS_TYPED = "shortNumber(params.value)"
_COLUMNS = [
    _column(
        "name",
        "Name",
        "Opens the measurement on the Measure page, at an address that can be shared.",
        150,
        flex=7,
        cellRenderer="ScreeningName",
        comparator={"function": "byName"},
    ),
    _optional("x_um", "x (µm)", "Where on the sample it was measured.", 56, text=_AS_TYPED),
    _optional("y_um", "y (µm)", "Where on the sample it was measured.", 56, text=_AS_TYPED),
    _optional("power_uw", "P (µW)", "The power of the excitation.", 60, text=_AS_TYPED),
    _column(
        "label",
        "Verdict",
        "Sorted, it ranks the sample: confirmed singles, probable ones, then the undecided.",
        152,
        cellRenderer="ScreeningVerdict",
        comparator={"function": "byRank"},
        initialSort="asc",
    ),
    _number(
        "p_single_overall",
        "P(single)",
        "The probability of a single emitter, with the baseline's doubt. Filter it as 0 to 1.",
        78,
        cellClassRules={"reason": "!params.data.judged"},
    ),
    _number("g2_zero", "g²(0)", "As measured, with no background or jitter correction.", 56),
    _number(
        "g2_zero_high",
        "95% interval",
        "The interval of g²(0). It sorts and filters by its upper end.",
        112,
        text="params.data.text.interval",
    ),
    _optional(
        "g2_zero_corrected",
        "Corrected",
        "g²(0) without the background that is set. No verdict rests on it.",
        76,
    ),
    _optional(
        "brightness_kcps",
        "kcps",
        "The brightness: both detectors' mean count rates together, in thousands a second.",
        50,
    ),
    _number("tau1_ns", "τ₁ (ns)", "The time in which g² recovers from the dip.", 62),
    _number(
        "confirmed_at_s",
        "Could stop at",
        "The integration time at the first confirmed verdict, if it is known. Filter it in s.",
        98,
    ),
    *(
        _column(
            name, METHOD_LABELS[name], METHOD_EXPLANATIONS[name], 61, cellRenderer="ScreeningMethod"
        )
        for name in METHODS
    ),
    _column(
        "warnings",
        "Warnings",
        "What needs attention. They show in full below the table.",
        86,
        flex=4,
        cellRenderer="ScreeningWarnings",
        filterValueGetter={"function": "params.data.warnings.join(' ')"},
        valueFormatter={"function": "params.value.join(' ')"},
        comparator={"function": "byLength"},
    ),
    _column(
        "note",
        "Note",
        "Your own words. Click or press Enter to write; Enter saves.",
        90,
        flex=3,
        editable=True,
        singleClickEdit=True,
        cellEditorParams={"maxLength": MAX_NOTE_CHARACTERS},
        cellClass="note-cell",
    ),
    _column(
        "updated",
        "Updated",
        "When the data last changed, on the server's clock.",
        90,
        valueFormatter={"function": "shortTime(params.value)"},
        cellClass="muted",
    ),
]


def grid(grid_id: str) -> dag.AgGrid:
    return dag.AgGrid(
        id=grid_id,
        rowData=[],
        columnDefs=_COLUMNS,
        getRowId="params.data.id",
        defaultColDef={
            "filter": "agTextColumnFilter",
            "cellDataType": False,  # or a note such as "2024-01-01" would be taken for a date
            "suppressMovable": True,
            "headerComponentParams": {"innerHeaderComponent": "ScreeningHeader"},
        },
        dashGridOptions={
            "rowSelection": {"mode": "multiRow", "selectAll": "filtered"},
            "selectionColumnDef": {"width": 32, "minWidth": 32},
            "rowHeight": 30,
            "headerHeight": 32,
            "animateRows": False,
            "readOnlyEdit": True,  # a note changes once the library has it
            "stopEditingWhenCellsLoseFocus": True,
            # Arrows move within the table, so that Tab can leave it.
            "tabToNextCell": {"function": "false"},
            "tabToNextHeader": {"function": "false"},
            "localeText": {"noRowsToShow": "No measurement matches."},
        },
        className="screening-grid",
        style={"height": "100%"},
    )
