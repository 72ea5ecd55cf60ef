"""The dialog that chooses a folder to watch: any for the owner, and under --data-dir for others."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, callback, html, no_update, set_props

from components.context import workspace
from components.screening.dialogs import dialog
from components.server.owner import OWNER_ONLY, is_owner
from components.widgets import clicked
from core.errors import InputError
from core.library.datadir import DataDir

_FOLDERS_OFFERED = 300


def watch_dialog() -> dmc.Modal:
    has_data_dir = workspace().data_dir is not None
    if not (has_data_dir or is_owner()):
        others: list[Any] = [
            "Others can watch what is under ",
            html.Code("--data-dir"),
            ", if it is given.",
        ]
        return dialog("watch", "Watch a folder", html.P(OWNER_ONLY), html.P(others))
    label = "Folder in the data folder (/ for all of it)"
    if is_owner():
        label = f"{label}, or any full path" if has_data_dir else "Full path of the folder"
    folder = dmc.Autocomplete(
        id="screening-watch-folder",
        label=label,
        value="",
        placeholder=None if has_data_dir else str(Path.home() / "data"),
    )
    confirm = html.Button("Watch", id="screening-watch-confirm", className="button primary")
    return dialog(
        "watch",
        "Watch a folder",
        html.P(
            "Measurements that are in it or below it, or are saved there later, come into the "
            "table and update as they grow. Everyone who can open this dashboard sees them."
        ),
        # The button stands beside the field, where the list of folders does not cover it.
        html.Div([folder, confirm], className="watch-form"),
        html.P(
            ["To try it without hardware: ", html.Code("g2screen demo FOLDER")], className="muted"
        ),
    )


def folder_choices(data_dir: DataDir) -> list[str]:
    """The shallowest folders. Deeper ones can be typed."""
    found = [""]
    for folder in found:
        if len(found) >= _FOLDERS_OFFERED:
            break
        found += [
            data_dir.relative(path)
            for path, _ in data_dir.children(data_dir.root / folder)
            if path.is_dir() and path.resolve() == path
        ]
    return ["/", *sorted(found[1:_FOLDERS_OFFERED], key=str.casefold)]


def completions(typed: str) -> list[str]:
    """The folders that a full path could go on to, spelt as it was begun."""
    start = os.path.basename(typed)
    parent = typed.removesuffix(start)
    if not os.path.isabs(place := os.path.expanduser(parent)):
        return []
    with suppress(OSError, ValueError), os.scandir(place) as items:
        names = [
            item.name
            for item in items
            if item.name.casefold().startswith(start.casefold())
            and not item.name.startswith(".")
            and item.is_dir()
        ]
        return [parent + name for name in sorted(names, key=str.casefold)[:_FOLDERS_OFFERED]]
    return []


def folder_meant(typed: str, data_dir: DataDir | None, owner: bool) -> str | Path:
    """A path from the data folder, as text, or the owner's full path."""
    typed = typed.strip().strip('"')  # as Explorer copies a path
    if not typed or "\0" in typed:
        raise InputError("Choose a folder, or type its path.")
    relative = typed.lstrip("/")
    with suppress(InputError, OSError):
        if data_dir and data_dir.resolve(relative).is_dir():
            return relative
    full = Path(os.path.expanduser(typed))
    if owner and relative and full.is_absolute():
        return full
    if owner and not data_dir:
        raise InputError(f"Give the folder's full path, such as {Path.home() / 'data'}.")
    return relative


@callback(Input("screening-watch", "n_clicks"), prevent_initial_call=True)
def _ask(_clicks: int) -> None:
    set_props("screening-watch-dialog", {"opened": True})
    if workspace().data_dir or is_owner():
        set_props("screening-watch-folder", {"data": _choices(""), "error": None})


@callback(
    Output("screening-watch-folder", "data"),
    Input("screening-watch-folder", "value"),
    prevent_initial_call=True,
)
def _complete(typed: str | None) -> Any:
    return _choices(typed or "") if is_owner() else no_update


def _choices(typed: str) -> list[str]:
    if typed.strip("/") and (found := completions(typed)):
        return found
    if data_dir := workspace().data_dir:
        return folder_choices(data_dir)
    return completions(typed or f"{Path.home()}{os.sep}")


@callback(
    Input("screening-watch-confirm", "n_clicks"),
    State("screening-watch-folder", "value"),
    prevent_initial_call=True,
)
def _watch(_clicks: int, typed: str | None) -> None:
    clicked()
    space = workspace()
    try:
        space.watcher.watch(folder_meant(typed or "", space.data_dir, is_owner()))
        set_props("screening-watch-dialog", {"opened": False})
    except InputError as error:
        set_props("screening-watch-folder", {"error": str(error)})
