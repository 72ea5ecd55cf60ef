"""The frame of the Screening page."""

from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from components.dropzone import drop_zone, file_button, upload_store
from components.measure.asking import NO_SLOW_BUNCHING
from components.picker import data_dir_picker
from components.publishing import publish_dialog, screening_item
from components.screening import dialogs
from components.screening.details import details_dialog
from components.screening.grid import grid
from components.screening.live import live_panel
from components.screening.overview import sample_plot, summary
from components.screening.samples import learning_dialog, sample_line
from components.screening.watching import watch_dialog
from components.widgets import aria, icon, page_header

ADDED = "screening-added"

_POLL_MS = 300
_KEPT: dict[str, Any] = {"persistence": True, "persistence_type": "session"}
_EXPORTS = {
    "csv": "Table as CSV",
    "xlsx": "Table for Excel",
    "html": "Report as HTML",
    "curve": "Curve and fit of one row, as CSV",
}


def page(is_empty: bool) -> html.Div:
    actions = [
        file_button("Add files", primary=True),
        file_button("Add a folder", folder=True),
        data_dir_picker(ADDED),
        _button("watch", "Watch a folder", "play"),
    ]
    added = html.Span(id="screening-added-text", role="status")
    subtitle = ["Every measurement in the library, ranked. ", added]
    invitation = drop_zone(
        "Drop a sample's files, or its folder",
        "Each measurement becomes a row with its verdict, ranked with the best emitters first. "
        "Histograms and time tags are recognised by their content, and are kept in the library.",
    )
    table = html.Section(
        [
            _toolbar(),
            sample_line(),
            html.Div(grid("screening-grid"), className="grid-frame"),
            html.Div(id="screening-detail", role="status", tabIndex=0),
        ],
        className="card table-card",
    )
    return html.Div(
        [
            page_header("Screening", subtitle, actions),
            html.Div(id="screening-message"),
            invitation,
            html.Div([summary(), sample_plot(), live_panel()], className="overview"),
            table,
            html.Div(_fixtures(), hidden=True),
        ],
        id="screening",
        className=page_class(is_empty),
    )


def page_class(is_empty: bool) -> str:
    return "stack screening empty" if is_empty else "stack screening"


def _button(name: str, label: str, symbol: str, **props: Any) -> html.Button:
    return html.Button([icon(symbol), label], id=f"screening-{name}", className="button", **props)


def _toolbar() -> html.Div:
    items = [
        dmc.MenuItem(label, id={"type": "screening-export", "kind": kind})
        for kind, label in _EXPORTS.items()
    ]
    export = dmc.Menu(
        [
            dmc.MenuTarget(_button("export", "Export", "download")),
            dmc.MenuDropdown(
                [dmc.MenuLabel("", id="screening-export-scope"), *items, screening_item()]
            ),
        ],
        position="bottom-end",
    )
    return html.Div(
        [
            dmc.TextInput(
                id="screening-search",
                placeholder="Search names, notes and warnings",
                value="",
                size="xs",
                w=250,
                debounce=150,
                **_KEPT,
                **aria("Search names, notes and warnings"),
            ),
            dmc.Select(
                id="screening-sample",
                placeholder="All samples",
                data=[],
                clearable=True,
                size="xs",
                w=200,
                **_KEPT,
                **aria("Show one sample"),
            ),
            html.Span(id="screening-selection", className="muted spacer", role="status"),
            html.Button(
                NO_SLOW_BUNCHING,
                id="screening-vouch",
                className="button",
                title="Vouch that the plateau of the ticked rows is g² = 1. Settings undoes it.",
                hidden=True,
            ),
            _button(
                "details",
                "Details",
                "file",
                disabled=True,
                title="Name, sample, position and power",
            ),
            _button("settings", "Settings", "settings", disabled=True),
            _button("delete", "Delete", "trash", disabled=True),
            export,
        ],
        className="row",
    )


def _fixtures() -> list[Any]:
    stores = ("changes", "cursor", "live-stamp", "points", "note", "doomed")
    return [
        upload_store(ADDED),
        *(dcc.Store(id=f"screening-{name}") for name in stores),
        dcc.Store(id="screening-groups", storage_type="session"),
        dcc.Store(id="screening-chosen", data={"shown": [], "selected": []}),
        dcc.Interval(id="screening-tick", interval=_POLL_MS),
        dcc.Location(id="screening-location", refresh="callback-nav"),
        dcc.Download(id="screening-download"),
        dialogs.delete_dialog(),
        watch_dialog(),
        dialogs.settings_drawer(),
        details_dialog(),
        publish_dialog(),
        learning_dialog(),
    ]
