"""The Screening page's dialogs: deleting, and settings for many rows."""

from collections.abc import Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import State, dcc, html
from dash.exceptions import PreventUpdate

from components.context import workspace
from components.measure import form
from components.widgets import aria, notice
from core.library.entry import Entry
from core.settings import SETTINGS, Settings

# {"shown": the ids in the table's order, "selected": those of them that are ticked}
CHOSEN = State("screening-chosen", "data")
Chosen = dict[str, list[str]]

_NAMES_SHOWN = 8


def present_entries(ids: list[str]) -> list[Entry]:
    """Those that no other browser has deleted meanwhile."""
    present = {entry.id: entry for entry in workspace().library.entries()}
    if entries := [present[each] for each in ids if each in present]:
        return entries
    raise PreventUpdate


def counted(count: int) -> str:
    return f"{count:,} measurement{'' if count == 1 else 's'}"


def buttons(name: str, go: str, style: str = "primary") -> html.Div:
    keep: dict[str, Any] = {"data-autofocus": "true"} if style == "danger" else {}
    return html.Div(
        [
            html.Button("Cancel", id=f"screening-{name}-cancel", className="button", **keep),
            html.Button(go, id=f"screening-{name}-confirm", className=f"button {style}"),
        ],
        className="row dialog-buttons",
    )


def dialog(name: str, title: str, *children: Any) -> dmc.Modal:
    return dmc.Modal(
        html.Div(list(children), className="stack"),
        id=f"screening-{name}-dialog",
        title=title,
        className="screening-dialog",
        closeButtonProps=aria("Close"),
    )


def delete_dialog() -> dmc.Modal:
    return dialog(
        "delete",
        "Delete from the library?",
        html.Div(id="screening-delete-question", className="stack"),
        buttons("delete", "Delete", "danger"),
    )


def delete_question(entries: Sequence[Entry]) -> list[Any]:
    names = [html.Li(entry.name) for entry in entries[:_NAMES_SHOWN]]
    if len(entries) > _NAMES_SHOWN:
        names.append(html.Li(f"and {len(entries) - _NAMES_SHOWN:,} more"))
    return [
        html.P(f"This deletes {counted(len(entries))}, with settings and notes, for everyone."),
        html.Ul(names),
        html.P("It cannot be undone. Files outside the library stay.", className="muted"),
    ]


def settings_drawer() -> dmc.Drawer:
    return dmc.Drawer(
        [
            dcc.Store(id="screening-settings-target"),
            html.Div(id="screening-settings-form"),
            html.Div(
                [
                    dmc.Checkbox(id="screening-settings-level", checked=False, size="sm"),
                    html.Div(id="screening-settings-message"),
                    buttons("settings", "Apply"),
                ],
                className="stack settings-footer",
            ),
        ],
        id="screening-settings-dialog",
        position="right",
        size=440,
        classNames={"content": "settings"},
        closeButtonProps=aria("Close"),
    )


def open_settings(ids: list[str] | None, settings: Sequence[Settings]) -> dict[str, Any]:
    """The properties, by component id, that open the form on what `settings` have in common.

    They are those of the entries `ids`, or else of the watched folders.
    """
    values = {name: {getattr(each, name) for each in settings} for name in SETTINGS}
    common = Settings(
        **{name: found.copy().pop() for name, found in values.items() if len(found) == 1}
    )
    differing = [name for name, found in values.items() if len(found) > 1]
    caution = (
        "Only the fields that you change are applied. Count rates and durations set the level of "
        "g² = 1, so share them only where they really are the same."
    )
    whose = "new files in watched folders" if ids is None else counted(len(ids))
    titles = ", ".join(SETTINGS[name].title.lower() for name in differing)
    level = {
        "checked": False,
        "label": f"These rows differ in {titles}. Set those as shown too.",
        "display": "block" if differing else "none",
    }
    target = {"ids": ids, "texts": form.texts_of(common), "differing": differing}
    return {
        "screening-settings-dialog": {"opened": True, "title": f"Settings of {whose}"},
        "screening-settings-form": {"children": [notice(caution), *form.form(common, None)]},
        "screening-settings-level": level,
        "screening-settings-target": {"data": target},
    }


def edited(typed: form.Texts, target: dict[str, Any], level: bool) -> dict[str, Any]:
    """The fields to set: those changed in the form and, to `level` the rows, those that differ."""
    forgotten = {name: None for name in target["differing"] if level}
    return form.changes(typed, target["texts"] | forgotten)
