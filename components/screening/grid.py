"""The screening table. assets/screening.js draws its cells, always as text."""

import time
from typing import Any

import dash_ag_grid as dag

from components.measure import wording
from components.theme import METHOD_LABELS
from components.verdicts import VERDICT_LABELS
from components.widgets import METHOD_EXPLANATIONS
from core.classifiers.registry import METHODS
from core.library.store import MAX_NOTE_CHARACTERS
from core.screening.summary import Row, Summary

# "Not yet" would promise too much of a measurement that has ended.
LABELS = VERDICT_LABELS | {
    "undecided": "Undecided",
    "waiting": "Waiting",
    "working": "Working",
    "failed": "Unreadable",
    "question": "Question",
    "cancelled": "Cancelled",
}


def figures_text(found: Summary | None) -> dict[str, str]:
    if found is None:
        return {}
    low, high = found.g2_zero_low, found.g2_zero_high
    interval = None if low is None or high is None else (low, high)
    missing = wording.MISSING
    return {
        "p_single": missing if found.p_single is None else wording.percent(found.p_single),
        "g2_zero": wording.g2_text(found.g2_zero, interval),
        "interval": wording.interval_text(interval) if interval else missing,
        "tau1_ns": wording.significant(found.tau1_ns, 2) if found.tau1_ns else missing,
        "decided_at_s": wording.duration(found.decided_at_s) if found.decided_at_s else missing,
    }


def row_data(row: Row) -> dict[str, Any]:
    entry, found = row.entry, row.findings
    data = {
        "id": entry.id,
        "name": entry.name,
        "note": entry.note,
        "state": row.state,
        "rank": row.rank,
        "updated": time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(entry.updated_at)),
        "text": figures_text(found),
    }
    if found is None:
        messages = [row.message] if row.message else []
        data["text"] = {"p_single": row.message}  # it runs on over the empty columns
        return data | {"label": LABELS[row.state], "warnings": messages, "assumptions": []}
    numbers = ("p_single", "g2_zero", "g2_zero_low", "g2_zero_high", "tau1_ns", "decided_at_s")
    return (
        data
        | {name: getattr(found, name) for name in ("verdict", "warnings", "assumptions", *numbers)}
        | {name: LABELS.get(found.methods[name] or "", wording.MISSING) for name in METHODS}
        | {"label": LABELS[found.verdict]}
    )


def _column(field: str, title: str, explanation: str, width: int, **more: Any) -> dict[str, Any]:
    named = {"field": field, "headerName": title, "context": {"explanation": explanation}}
    return named | {"width": width, "minWidth": width} | more


def _number(field: str, title: str, explanation: str, width: int, **more: Any) -> dict[str, Any]:
    text = more.pop("text", field)
    formatter = {"function": f"params.data.text.{text}"}
    tests = {"filterOptions": ["lessThan", "greaterThan", "inRange"]}
    options = {
        "filter": "agNumberColumnFilter",
        "filterParams": tests,
        "comparator": {"function": "blanksLast"},
    }
    return _column(field, title, explanation, width, valueFormatter=formatter, **options, **more)


_COLUMNS = [
    _column(
        "name",
        "Name",
        "Opens the measurement on the Measure page, at an address that can be shared.",
        190,
        flex=4,
        cellRenderer="ScreeningName",
        comparator={"function": "byName"},
    ),
    _column(
        "label",
        "Verdict",
        "Sorted, it ranks the sample: singles by the top of their interval, then the undecided.",
        120,
        cellRenderer="ScreeningVerdict",
        comparator={"function": "byRank"},
        initialSort="asc",
    ),
    _number(
        "p_single",
        "P(single)",
        "The probability of a single emitter. Filter it as 0 to 1.",
        78,
        cellClassRules={"reason": "!params.data.verdict"},
    ),
    _number("g2_zero", "g²(0)", "As measured, with no background or jitter correction.", 56),
    _number(
        "g2_zero_high",
        "95% interval",
        "The interval of g²(0). It sorts and filters by its upper end.",
        112,
        text="interval",
    ),
    _number("tau1_ns", "τ₁ (ns)", "The time in which g² recovers from the dip.", 62),
    _number(
        "decided_at_s",
        "Decided at",
        "The integration time at the first verdict, where durations are known. Filter it in s.",
        86,
    ),
    *(
        _column(
            name, METHOD_LABELS[name], METHOD_EXPLANATIONS[name], 56, cellRenderer="ScreeningMethod"
        )
        for name in METHODS
    ),
    _column(
        "warnings",
        "Warnings",
        "What needs attention. They show in full below the table.",
        140,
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
        120,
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

_EVENTS = (
    *("modelUpdated", "selectionChanged", "cellFocused", "headerFocused"),
    *("cellKeyDown", "cellEditingStarted", "cellEditRequest"),
)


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
        eventListeners={event: ["screeningEvent(params)"] for event in _EVENTS},
        className="screening-grid",
        style={"height": "100%"},
    )
