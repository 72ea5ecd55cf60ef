"""The Map page. Every control is there from the start, whatever the order in which parts load."""

from typing import Any

import dash_ag_grid as dag
import dash_mantine_components as dmc
from dash import dcc, html

from components.dropzone import drop_zone, file_button, upload_store
from components.graph import graph
from components.map.figure import map_figure
from components.map.panels import grid_rows, summary
from components.widgets import aria, card, icon, page_header
from core.scans.chart import SampleChart
from core.scans.store import StoredScan

_POLL_MS = 1000
_EXPORTS = {"to-visit": "Spots to visit (CSV)", "singles": "Singles (CSV)"}


def _number_column(field: str, title: str, text: str) -> dict[str, Any]:
    return {"field": field, "headerName": title, "valueFormatter": {"function": text}}


_COLUMNS = [
    {"field": "number", "headerName": "Spot", "flex": 0.6},
    {
        "field": "label",
        "headerName": "Verdict",
        "flex": 1.5,
        "cellClass": {"function": "'call verdict-' + params.data.status"},
    },
    _number_column("kcps", "kcps", "d3.format('.3~r')(params.value)"),
    _number_column("share", "Background", "d3.format('.0%')(params.value)") | {"flex": 1.2},
    _number_column("best", "Best g²(0)", "d3.format('.2f')(params.value)") | {"flex": 1.1},
    _number_column("time", "To a call", "params.data.time_text"),
]


def page(
    chart: SampleChart | None,
    names: dict[str, str],
    samples: list[str],
    message: Any,
    touring: bool,
) -> html.Div:
    """`names` are those of all scans, and `samples` those of the library."""
    scan_id = chart.stored.id if chart else ""
    scans = dmc.Select(
        id="map-scan",
        data=[{"value": key, "label": name} for key, name in names.items()],
        value=scan_id or None,
        allowDeselect=False,
        placeholder="Choose a scan",
        size="xs",
        w=300,
        **aria("Scan"),
    )
    simulate = html.Button("Watch a simulated sample", id="map-simulate", className="button")
    actions: list[Any] = [scans] if names else []
    if chart:
        header = page_header(
            "Map",
            html.Span(summary(chart), id="map-summary", role="status"),
            [_tour_button(), *actions, file_button("Add files"), *_scan_buttons()],
        )
        body = [
            html.Div(id="map-fault"),
            _chart(chart, touring),
            _settings(chart.stored, samples, simulate),
        ]
    else:
        header = page_header("Map", "From a confocal scan to the sample's singles", actions)
        hint = "Qudi, qt3, or a bare matrix as text, npy, mat or HDF5. Its spots are then ranked."
        body = [drop_zone("Drop a confocal scan", hint, simulate)]
    fixtures = [
        upload_store("map-upload"),
        dcc.Store(id="map-id", data=scan_id),
        dcc.Location(id="map-location", refresh="callback-nav"),
    ]
    marked: dict[str, Any] = {"data-scan": scan_id}  # for assets/upload.js
    return html.Div(
        [header, html.Div(message, id="map-message"), *body, html.Div(fixtures, hidden=True)],
        className="stack map",
        **marked,
    )


def _tour_button() -> html.Button:
    return html.Button(id="map-tour", className="button primary", hidden=True)


def _scan_buttons() -> list[Any]:
    items = [dmc.MenuItem(label, id={"map-export": kind}) for kind, label in _EXPORTS.items()]
    export = html.Button([icon("download"), "Export"], className="button")
    return [
        dmc.Menu([dmc.MenuTarget(export), dmc.MenuDropdown(items)], position="bottom-end"),
        html.Button([icon("settings"), "Scan"], id="map-settings", className="button"),
    ]


def _chart(chart: SampleChart, touring: bool) -> html.Div:
    image = [
        graph("map-plot", "The scan, with its spots", map_figure(chart), height="auto"),
        html.P(" ".join(chart.stored.scan.remarks), className="muted"),
    ]
    attach = dmc.Select(
        id="map-attach",
        placeholder="Attach a measurement",
        searchable=True,
        size="xs",
        **aria("Attach a measurement"),
    )
    chosen = card(
        html.Span("No spot chosen", id="map-spot-title"),
        html.Div(id="map-spot-body"),
        html.Div(attach, id="map-attaching", hidden=True),
        actions=[
            html.Button("Add a spot here", id="map-add", className="button", hidden=True),
            html.Button("Remove", id="map-remove", className="button", hidden=True),
        ],
        className="chosen",
    )
    table = dag.AgGrid(
        id="map-grid",
        rowData=grid_rows(chart),
        columnDefs=_COLUMNS,
        getRowId="'' + params.data.number",
        defaultColDef={"flex": 1, "suppressMovable": True, "resizable": False},
        dashGridOptions={
            "rowHeight": 28,
            "headerHeight": 32,
            "animateRows": False,
            "localeText": {"noRowsToShow": "No spot was found. Click the scan to add one."},
        },
        className="screening-grid",
        style={"height": "100%"},
    )
    return html.Div(
        [
            html.Section(image, className="card image"),
            html.Div([chosen, html.Section(table, className="card spots")], className="stack"),
            dcc.Store(id="map-chosen", data={}),
            dcc.Store(id="map-shown"),
            dcc.Store(id="map-touring", data=touring),
            dcc.Interval(id="map-tick", interval=_POLL_MS),
            dcc.Download(id="map-download"),
        ],
        className="chart",
    )


def _settings(stored: StoredScan, samples: list[str], simulate: html.Button) -> dmc.Modal:
    def number(name: str, label: str, advice: str, value: float | None) -> dmc.TextInput:
        text = f"{value:g}" if value else ""
        return dmc.TextInput(id=f"map-{name}", label=label, description=advice, value=text)

    buttons = [
        simulate,
        html.Button("Delete scan", id="map-delete", className="button"),
        html.Button("Apply", id="map-apply", className="button primary"),
    ]
    question = "Delete this scan and its spots? Its measurements stay."
    fields = [
        dmc.Autocomplete(
            id="map-sample",
            label="Sample",
            description="The measurements of this sample appear on the map.",
            data=samples,
            value=stored.sample,
        ),
        number("pixel", "Pixel size (µm)", "Leave it empty to go by the file.", stored.pixel_um),
        number(
            "dwell",
            "Dwell time (ms)",
            "Only if the values are counts in a pixel. For kcounts/s, type 1.",
            stored.dwell_ms,
        ),
        html.Div(id="map-settings-message"),
        html.Div(buttons, className="row dialog-buttons"),
        dcc.ConfirmDialog(id="map-delete-confirm", message=question),
    ]
    return dmc.Modal(
        html.Div(fields, className="stack"),
        id="map-dialog",
        title=f"{stored.name} ({stored.scan.source})",
        size=500,
        closeButtonProps=aria("Close"),
    )
