"""The dialog in which a profile is given the set-up's settings, or is made from them alone."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, dcc, html, no_update, set_props

from components.context import workspace
from components.measure import form
from components.widgets import aria, clicked, notice
from core.errors import InputError
from core.profile import SET_UP_FIELDS
from core.settings import Settings
from core.storage import profiles

_PURPOSE = (
    "A measurement gets these when you choose the profile for it. Leave empty what changes from "
    "one to the next."
)


def profile_dialog(from_entry: str | None = None) -> dmc.Modal:
    """It is open from the start if an entry's settings are to become a profile."""
    contents = None
    with suppress(InputError):
        if from_entry:
            contents = _contents(None, workspace().library.get(from_entry).settings)
    return dmc.Modal(
        html.Div(contents, id="profile-form", className="stack"),
        id="profile-dialog",
        opened=contents is not None,
        title="Settings of the set-up",
        size=500,
        closeButtonProps=aria("Close"),
    )


def _contents(name: str | None, settings: Settings) -> list[Any]:
    """For the profile of this name, or for a new one with the classifiers of `settings.profile`."""
    is_default = name in (None, profiles.default_profile())
    return [
        dcc.Store(id="profile-target", data={"name": name, "base": settings.profile}),
        dmc.TextInput(id="profile-name", label="Name", value=name or "", disabled=bool(name)),
        html.P(_PURPOSE, className="muted"),
        html.Fieldset(form.fields(SET_UP_FIELDS, settings)),
        dmc.Checkbox(
            id="profile-default", label="Default for new measurements", checked=is_default
        ),
        html.Div(id="profile-message"),
        html.Div(
            html.Button("Save", id="profile-save", className="button primary"),
            className="row dialog-buttons",
        ),
    ]


@callback(
    Output("profile-dialog", "opened"),
    Output("profile-form", "children"),
    Input("profile-new", "n_clicks"),
    Input({"profile-edit": ALL}, "n_clicks"),
    prevent_initial_call=True,
)
def _open(_new: int, _edit: list[int]) -> tuple[bool, list[Any]]:
    if (button := clicked()) == "profile-new":
        return True, _contents(None, Settings())
    profile = profiles.load_profile(button["profile-edit"])
    return True, _contents(profile.name, Settings(**dict(profile.settings)))


@callback(
    Output("calibration-changed", "data", allow_duplicate=True),
    Input("profile-save", "n_clicks"),
    State("profile-name", "value"),
    State(form.field_id(ALL, ALL), "id"),
    State(form.field_id(ALL, ALL), "value"),
    State("profile-default", "checked"),
    State("profile-target", "data"),
    prevent_initial_call=True,
)
def _save(
    _clicks: int, name: str, ids: list[Any], texts: list[Any], default: bool, target: dict[str, Any]
) -> Any:
    clicked()
    try:
        values = form.changes(form.typed_texts(ids, texts), form.texts_of(Settings()))
        name = profiles.checked_name(target["name"] or name or "")
        if target["name"]:
            profiles.set_profile_settings(name, values)
        elif profiles.profile_exists(name):
            raise InputError(f"There is a profile “{name}” already. Choose another name.")
        else:
            base = profiles.load_profile(target["base"])
            profiles.save_copy(replace(base, settings=profiles.held_settings(values)), name)
        if default or profiles.default_profile() == name:
            profiles.set_default_profile(name if default else Settings().profile)
    except (InputError, OSError) as error:
        set_props("profile-message", {"children": notice(str(error), "error")})
        return no_update
    set_props("profile-dialog", {"opened": False})
    return [name, default, texts]


@callback(
    Output("calibration-changed", "data", allow_duplicate=True),
    Input({"profile-make-default": ALL}, "n_clicks"),
    prevent_initial_call=True,
)
def _make_default(_clicks: list[int]) -> str:
    name: str = clicked()["profile-make-default"]
    profiles.set_default_profile(name)
    return name
