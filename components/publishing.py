"""The dialog that shows a figure as it will be printed, with its files and methods paragraph."""

import base64
from collections.abc import Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, dcc, html, no_update

from components.context import workspace
from components.measure.wording import typeset
from components.widgets import clicked, icon, notice
from core.errors import CancelledError, InputError
from core.figures.paragraph import methods_paragraph
from core.figures.plots import FORMATS, Plot
from core.screening.exports import file_name

_FROM_MEASURE, _FROM_SCREENING = "publish-measure", "publish-screening"
_SHOWN = (
    Output("publish-dialog", "opened", allow_duplicate=True),
    Output("publish-body", "children", allow_duplicate=True),
    Output("publish-ids", "data", allow_duplicate=True),
)


def measure_item() -> dmc.MenuItem:
    return dmc.MenuItem("Figure and methods for a paper…", id=_FROM_MEASURE)


def screening_item() -> dmc.MenuItem:
    return dmc.MenuItem("Figure, or overlay of several…", id=_FROM_SCREENING)


def publish_dialog() -> html.Div:
    body = [html.Div(id="publish-body"), html.Div(id="publish-message")]
    modal = dmc.Modal(
        body,
        id="publish-dialog",
        title="For a paper",
        size="auto",
        closeButtonProps={"aria-label": "Close"},
    )
    return html.Div(
        [modal, dcc.Store(id="publish-ids"), dcc.Download(id="publish-download")], hidden=True
    )


@callback(
    *_SHOWN,
    Input(_FROM_MEASURE, "n_clicks"),
    State("measure-entry", "data"),
    prevent_initial_call=True,
)
def open_from_measure(_clicks: int, opened: dict[str, Any]) -> tuple[bool, Any, list[str]]:
    clicked()
    return True, _body([opened["id"]]), [opened["id"]]


@callback(
    *_SHOWN,
    Input(_FROM_SCREENING, "n_clicks"),
    State("screening-chosen", "data"),
    prevent_initial_call=True,
)
def open_from_screening(_clicks: int, chosen: Any) -> tuple[bool, Any, list[str]]:
    clicked()
    ids = (chosen["selected"] or chosen["shown"]) if chosen else []
    return True, _body(ids), ids


@callback(
    Output("publish-download", "data"),
    Output("publish-message", "children"),
    Input({"publish-format": ALL}, "n_clicks"),
    State("publish-ids", "data"),
    prevent_initial_call=True,
)
def download(_clicks: list[int], ids: list[str]) -> tuple[Any, Any]:
    kind = clicked()["publish-format"]
    try:
        name = workspace().library.get(ids[0]).name if len(ids) == 1 else "overlay"
        return dcc.send_bytes(_figure(ids, kind), file_name(name, f"-g2.{kind}")), None
    except (InputError, CancelledError) as error:
        return no_update, _complaint(error)


def _complaint(error: Exception) -> html.Div:
    return notice(str(error) or "Someone cancelled the analysis. Try again.", "error")


def _body(ids: Sequence[str]) -> html.Div:
    try:
        svg = base64.b64encode(_figure(ids, "svg")).decode()
        alone = workspace().analysis(ids[0]) if len(ids) == 1 else None
    except (InputError, CancelledError) as error:
        return _complaint(error)
    buttons = [
        html.Button([icon("download"), k.upper()], id={"publish-format": k}, className="button")
        for k in FORMATS
    ]
    picture = html.Img(src=f"data:image/svg+xml;base64,{svg}", alt="g²(τ) and its fit")
    size = html.Span("86 mm wide; 95% intervals", className="muted")
    parts = [html.Div([picture, html.Div([*buttons, size], className="row")])]
    if alone:
        copy = dcc.Clipboard(target_id="publish-methods", title="Copy the paragraph")
        heading = html.Div([html.Strong("Methods"), copy], className="row")
        paragraph = html.P(methods_paragraph(alone), id="publish-methods")
        caveats = [notice(typeset(line), "warning") for line in alone.warnings]
        if alone.assumptions:
            caveats.append(notice(typeset(" ".join(alone.assumptions))))
        parts.append(html.Div([heading, paragraph, *caveats]))
    return html.Div(parts, className="publish")


def _figure(ids: Sequence[str], kind: str) -> bytes:
    from core.figures.drawing import MOST_CURVES, figure_bytes

    if not 0 < len(ids) <= MOST_CURVES:
        raise InputError(f"A figure holds up to {MOST_CURVES} curves. Tick the rows to show.")
    space = workspace()
    if len(ids) == 1:
        return figure_bytes([Plot.of(space.analysis(ids[0]))], kind)
    plots = []
    for entry in map(space.library.get, ids):
        try:
            plots.append(Plot.of(space.analysis(entry.id), entry.name.rpartition("/")[2]))
        except InputError as error:
            raise InputError(f"{entry.name} has no curve, so untick it. {error}") from error
    return figure_bytes(plots, kind)
