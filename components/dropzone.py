"""Where files and folders come in. assets/upload.js streams them to the server.

A page has one store, `upload_store(id)`, which receives `{"ids": [...], "errors": [...]}` once the
files are in the library: entry ids in the order of the files' names, and a sentence for each file
that could not be stored. "passed" names a folder's unrelated files, if it had any. A drop anywhere
on that page goes to it, as do its buttons.
"""

from typing import Any

from dash import dcc, html

from components.widgets import aria, icon


def upload_store(store_id: str) -> html.Div:
    target: dict[str, Any] = {"data-upload-store": store_id}
    return html.Div(dcc.Store(id=store_id), hidden=True, **target)


def file_button(label: str, *, folder: bool = False, primary: bool = False) -> html.Label:
    """A button that opens the browser's file dialog.

    Dash has no component for `<input type=file>`, so the script puts one inside.
    """
    kind: dict[str, Any] = {"data-choose": "folder" if folder else "files"}
    return html.Label(
        [icon("folder" if folder else "upload"), label],
        className="button primary" if primary else "button",
        **kind,
    )


def drop_zone(title: str, hint: str, *more_buttons: Any) -> html.Div:
    """The invitation on a page that has nothing to show yet."""
    buttons = [
        file_button("Choose files", primary=True),
        file_button("Choose a folder", folder=True),
    ]
    return html.Div(
        [
            icon("upload"),
            html.H2(title),
            html.P(hint, className="muted"),
            html.Div([*buttons, *more_buttons], className="row"),
        ],
        className="drop-zone",
    )


def upload_panel() -> html.Div:
    """The progress of an upload. It is part of the shell, so it outlives a change of page."""
    return html.Div(
        [
            html.Div(id="upload-text", role="status"),
            html.Progress(id="upload-progress", max="1", **aria("Upload progress")),
            html.Button("Cancel", id="upload-cancel", className="button"),
            html.Button("Close", id="upload-close", className="button"),
        ],
        id="upload-panel",
    )
