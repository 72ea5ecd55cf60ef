"""A dialog that opens files and folders under --data-dir, without an upload."""

import time
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, MATCH, Input, Output, State, callback, ctx, dcc, html, no_update, set_props

from components.context import workspace
from components.widgets import aria, clicked, icon, notice
from core.errors import InputError
from core.library.datadir import Item
from core.screening.folders import passed_over_text

_MOST_ROWS = 200


def _id(part: str, store: Any, **more: Any) -> dict[str, Any]:
    return {"picker": part, "store": store, **more}


def data_dir_picker(store_id: str) -> html.Div | None:
    """A button that fills the page's `upload_store` as an upload would. None without --data-dir."""
    if workspace().data_dir is None:
        return None
    contents = [
        dmc.TextInput(id=_id("filter", store_id), label="Names that contain", debounce=200),
        html.Div(id=_id("listing", store_id), className="stack"),
        html.Progress(id=_id("busy", store_id), hidden=True, **aria("Opening")),
        html.Div(id=_id("errors", store_id), className="stack"),
    ]
    dialog = dmc.Modal(
        html.Div(contents, className="stack"),
        id=_id("dialog", store_id),
        title="Open from the data folder",
        size="lg",
        closeButtonProps=aria("Close"),
    )
    return html.Div(
        [
            html.Button(
                [icon("server"), "Data folder"], id=_id("button", store_id), className="button"
            ),
            dcc.Store(id=_id("folder", store_id), data=""),
            dialog,
        ]
    )


def _listing(store_id: str, folder: str, items: list[Item]) -> list[Any]:
    def button(action: str, path: str, *children: Any, style: str = "picker-row") -> html.Button:
        return html.Button(list(children), id=_id(action, store_id, path=path), className=style)

    rows: list[Any] = [
        button("enter", item.path, icon("folder"), html.Span(item.name))
        if item.is_folder
        else button("open", item.path, icon("file"), html.Span(item.name), _size(item))
        for item in items[:_MOST_ROWS]
    ]
    if folder:
        rows.insert(0, button("enter", folder.rpartition("/")[0], icon("up"), "Up one folder"))
    if not items:
        rows.append(html.P("No files here.", className="muted"))
    elif len(items) > _MOST_ROWS:
        more = f"{len(items) - _MOST_ROWS:,} more: type part of a name to find them."
        rows.append(html.P(more, className="muted"))
    everything = button("open", folder, "Open the whole folder", style="button")
    return [
        html.Div([html.Strong(f"/{folder}"), everything], className="card-head"),
        html.Div(rows, className="picker-rows"),
    ]


def _size(item: Item) -> html.Small:
    size = item.size_bytes
    return html.Small(f"{size / 1e3:,.0f} kB" if size < 1e6 else f"{size / 1e6:,.1f} MB")


@callback(
    Output(_id("dialog", MATCH), "opened"),
    Output(_id("folder", MATCH), "data"),
    Output(_id("filter", MATCH), "value"),
    Input(_id("button", MATCH), "n_clicks"),
    Input(_id("enter", MATCH, path=ALL), "n_clicks"),
    State(_id("folder", MATCH), "data"),
    prevent_initial_call=True,
)
def _enter(_button: int, _rows: list[int], folder: str) -> tuple[bool, str, str]:
    return True, clicked().get("path", folder), ""


@callback(
    Output(_id("listing", MATCH), "children"),
    Input(_id("folder", MATCH), "data"),
    Input(_id("filter", MATCH), "value"),
    prevent_initial_call=True,
)
def _list(folder: str, wanted: str | None) -> Any:
    data_dir, store_id = workspace().data_dir, ctx.outputs_list["id"]["store"]
    try:
        items = data_dir.listing(folder) if data_dir else []
    except InputError as error:
        return [notice(str(error), "error"), *_listing(store_id, folder, [])]
    part = (wanted or "").casefold()
    return _listing(store_id, folder, [item for item in items if part in item.name.casefold()])


@callback(
    Output(_id("errors", MATCH), "children"),
    Output(_id("dialog", MATCH), "opened", allow_duplicate=True),
    Input(_id("open", MATCH, path=ALL), "n_clicks"),
    running=[(Output(_id("busy", MATCH), "hidden"), False, True)],
    prevent_initial_call=True,
)
def _open(_rows: list[int]) -> tuple[Any, Any]:
    row = clicked()
    names: list[str] = []
    entries, errors = workspace().open_paths([row["path"]], names)
    passed = passed_over_text(names)
    if entries:
        ids = [entry.id for entry in entries]
        result = {"ids": ids, "errors": errors, "passed": passed, "at": time.time() * 1e3}
        set_props(row["store"], {"data": result})
    elif not errors:
        errors = [f"There are no measurements in this folder. Choose another. {passed}"]
    return [notice(error, "error") for error in errors[:10]], no_update if errors else False
