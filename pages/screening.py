"""Screening: every measurement in the library, ranked, and the folders that are watched."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dash
from dash import (
    ALL,
    ClientsideFunction,
    Input,
    Output,
    State,
    callback,
    clientside_callback,
    dcc,
    html,
    no_update,
    set_props,
)

from components.context import workspace
from components.measure import form
from components.screening import dialogs, exports, live
from components.screening.dialogs import CHOSEN, Chosen, present_entries
from components.screening.grid import row_data
from components.screening.layout import ADDED, page, page_class
from components.screening.samples import samples_data
from components.server.owner import is_owner
from components.widgets import clicked, notice
from core.errors import CancelledError, InputError

dash.register_page(__name__, path="/screening", title="Screening · g2screen")

_TILES = {"type": "screening-tile", "group": ALL}


def layout(**_query: Any) -> html.Div:
    space = workspace()
    return page(not (space.library.entries() or space.watcher.watches()))


@callback(
    Output("screening-changes", "data"),
    Output("screening-live-stamp", "data"),
    Input("screening-tick", "n_intervals"),
    State("screening-cursor", "data"),
    State("screening-live-stamp", "data"),
    # Dash drops an answer once a newer request is out, so the next poll waits for this one.
    running=[(Output("screening-tick", "disabled"), True, False)],
)
def poll(_ticks: int, cursor: str | None, shown: dict[str, str] | None) -> tuple[Any, Any]:
    """Send what has changed since this browser last asked."""
    space = workspace()
    stamps, props = live.updates(space, shown or {})
    changes = space.table.changes(cursor)
    if changes.cursor == cursor and not props:
        return no_update, no_update
    for component_id, values in props.items():
        set_props(component_id, values)
    set_props("screening", {"className": page_class(not (changes.rows or space.watcher.watches()))})
    news = {
        "cursor": changes.cursor,
        "first": cursor is None,
        "ids": [row.entry.id for row in changes.rows],
        "rows": [row_data(row) for row in changes.changed],
        "samples": samples_data(changes.rows, space.library.samples_not_learning()),
    }
    return no_update if changes.cursor == cursor else news, stamps


clientside_callback(
    ClientsideFunction("screening", "fill"),
    Output("screening-grid", "rowData"),
    Output("screening-cursor", "data"),
    Input("screening-changes", "data"),
    Input("screening-search", "value"),
    Input("screening-sample", "value"),
    Input("screening-groups", "data"),
)
clientside_callback(
    ClientsideFunction("screening", "toggle"),
    Output("screening-groups", "data"),
    Input(_TILES, "n_clicks"),
    State("screening-groups", "data"),
    prevent_initial_call=True,
)
clientside_callback(
    ClientsideFunction("screening", "pressed"),
    Output(_TILES, "aria-pressed"),
    Input("screening-groups", "data"),
    State(_TILES, "id"),
)
clientside_callback(
    ClientsideFunction("screening", "plot"),
    Output("screening-plot", "figure"),
    Input("screening-points", "data"),
    State("screening-plot", "figure"),
)
clientside_callback(
    ClientsideFunction("screening", "openPoint"),
    Input("screening-plot", "clickData"),
    prevent_initial_call=True,
)
clientside_callback(
    ClientsideFunction("screening", "showAdded"),
    Output("screening-search", "value"),
    Output("screening-sample", "value"),
    Output("screening-groups", "data", allow_duplicate=True),
    Output("screening-added-text", "children"),
    Input(ADDED, "data"),
    prevent_initial_call=True,
)
for _name in ("delete", "settings", "details"):
    clientside_callback(
        "() => false",
        Output(f"screening-{_name}-dialog", "opened", allow_duplicate=True),
        Input(f"screening-{_name}-cancel", "n_clicks"),
        prevent_initial_call=True,
    )


@callback(Input("screening-note", "data"), prevent_initial_call=True)
def save_note(note: dict[str, str]) -> None:
    with _reporting():
        workspace().library.set_note(note["id"], note["text"], note["replacing"])


@callback(
    Output("screening-delete-dialog", "opened"),
    Output("screening-delete-question", "children"),
    Output("screening-doomed", "data"),
    Input("screening-delete", "n_clicks"),
    CHOSEN,
    prevent_initial_call=True,
)
def ask_to_delete(_clicks: int, chosen: Chosen) -> tuple[bool, Any, list[str]]:
    entries = present_entries(chosen["selected"])
    return True, dialogs.delete_question(entries), [entry.id for entry in entries]


@callback(
    Input("screening-delete-confirm", "n_clicks"),
    State("screening-doomed", "data"),
    prevent_initial_call=True,
)
def delete(_clicks: int, doomed: list[str]) -> None:
    clicked()
    set_props("screening-delete-dialog", {"opened": False})
    with _reporting():
        workspace().library.delete(*doomed)


@callback(Input("screening-vouch", "n_clicks"), CHOSEN, prevent_initial_call=True)
def vouch(_clicks: int, chosen: Chosen) -> None:
    clicked()
    ids = [entry.id for entry in present_entries(chosen["selected"])]
    with _reporting():
        workspace().library.change_settings(ids, slow_bunching="none")


@callback(
    Input({"type": "screening-unwatch", "folder": ALL}, "n_clicks"), prevent_initial_call=True
)
def unwatch(_clicks: list[int]) -> None:
    folder = clicked()["folder"]
    with _reporting():
        workspace().watcher.unwatch(folder, is_owner())


@callback(
    Input("screening-settings", "n_clicks"),
    Input("screening-watch-settings", "n_clicks"),
    CHOSEN,
    prevent_initial_call=True,
)
def ask_for_settings(_rows: int, _watches: int, chosen: Chosen) -> None:
    if clicked() == "screening-settings":
        entries = present_entries(chosen["selected"])
        ids, settings = [entry.id for entry in entries], [entry.settings for entry in entries]
    else:
        ids, settings = None, [watch.settings for watch in workspace().watcher.watches()]
    for component_id, values in dialogs.open_settings(ids, settings).items():
        set_props(component_id, values)


@callback(
    Output("screening-settings-message", "children"),
    Input("screening-settings-confirm", "n_clicks"),
    State(form.field_id(ALL, ALL), "id"),
    State(form.field_id(ALL, ALL), "value"),
    State("screening-settings-level", "checked"),
    State("screening-settings-target", "data"),
    prevent_initial_call=True,
)
def apply_settings(
    _clicks: int, ids: list[Any], values: list[str | None], level: bool, target: dict[str, Any]
) -> Any:
    clicked()
    try:
        changes = dialogs.edited(form.typed_texts(ids, values), target, level)
        if target["ids"] is None:
            workspace().watcher.change_settings(**changes)
        else:
            workspace().library.change_settings(
                [e.id for e in present_entries(target["ids"])], **changes
            )
    except InputError as error:
        return notice(str(error), "error")
    set_props("screening-settings-dialog", {"opened": False})
    return None


@callback(
    Input({"type": "screening-export", "kind": ALL}, "n_clicks"),
    CHOSEN,
    running=[(Output("screening-export", "disabled"), True, False)],
    prevent_initial_call=True,
)
def export(_clicks: list[int], chosen: Chosen) -> None:
    kind, ids = clicked()["kind"], chosen["selected"] or chosen["shown"]
    with _reporting():
        if not ids:
            raise InputError("The table shows no rows to export. Wait for it, or lift its filters.")
        content, name = exports.export(workspace(), kind, ids)
        set_props("screening-download", {"data": dcc.send_bytes(content, name)})


@contextmanager
def _reporting() -> Iterator[None]:
    message = None
    try:
        yield
    except InputError as error:
        message = notice(str(error), "error")
    except CancelledError:
        message = notice("Someone cancelled the analysis. Try again.", "warning")
    set_props("screening-message", {"children": message})
