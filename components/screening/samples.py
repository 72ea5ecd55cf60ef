"""The line that sums up a sample on the Screening page, and the dialog about its learning."""

from collections.abc import Iterable
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, callback, dcc, html, set_props

from components.context import workspace
from components.measure import wording
from components.screening.dialogs import dialog
from components.widgets import clicked, notice
from core.errors import InputError
from core.library.entry import Entry
from core.screening.lessons import sample_key
from core.screening.samples import SampleTotals, by_sample
from core.screening.summary import Row
from core.storage.profiles import checked_name, profile_exists, save_learnt

_TARGET = State("screening-learning-target", "data")


def sample_id(entry: Entry) -> str | None:
    """What the browser knows an entry's sample by."""
    return entry.sample and f"{'simulated' if entry.simulated else 'real'} {entry.sample}"


def sample_line() -> html.Div:
    """assets/screening.js fills it in, and shows it while the table holds one sample."""
    return html.Div(
        [
            html.Strong(id="screening-sample-name", className="one-line"),
            html.Span(id="screening-sample-totals", className="spacer"),
            html.Button(id="screening-learning", className="button quiet"),
            dcc.Store(id="screening-sample-shown"),
        ],
        id="screening-sample-line",
        className="row",
        hidden=True,
    )


def samples_data(rows: Iterable[Row], not_learning: set[str]) -> list[dict[str, Any]]:
    return [
        {
            "value": sample_id(members[0].entry),
            "label": f"{name} (simulated)" if simulated else name,
            "name": name,
            "simulated": simulated,
            "size": len(members),
            "learns": name not in not_learning,
            "totals": totals_text(SampleTotals.of(members)),
        }
        for (name, simulated), members in by_sample(rows).items()
    ]


def totals_text(totals: SampleTotals) -> str:
    if not totals.judged:
        return ""
    share = totals.singles / totals.judged
    parts = [f"Yield {share:.0%}: {totals.singles:,} of {totals.judged:,} confirmed single"]
    if totals.probable_singles:
        parts[0] += f", {totals.probable_singles:,} more probably"
    if totals.timed:
        known = f" in the {totals.timed:,} with a known time" * (totals.timed < totals.judged)
        parts.append(f"{wording.duration(totals.spent_s)} measured{known}")
    if totals.spare_s:
        spare = f"{wording.duration(totals.spare_s)} ({totals.spare_s / totals.spent_s:.0%})"
        lost = f", and lost {totals.lost_singles:,} of the singles" * bool(totals.lost_singles)
        parts.append(f"stopping as advised would have saved {spare}{lost}")
    return " · ".join(parts)


def learning_dialog() -> dmc.Modal:
    name = dmc.TextInput(
        id="screening-profile-name",
        label="Keep what was learnt as a profile",
        placeholder="Its name",
    )
    save = html.Button("Save", id="screening-profile-save", className="button primary")
    return dialog(
        "learning",
        "Learning within the sample",
        dcc.Store(id="screening-learning-target"),
        html.P(
            "Each measurement is judged with what those before it showed: the zero delay, the "
            "dip's shape and width, and how common singles are. Verdicts then come sooner. "
            "Switch it off if the files are repeated saves of one run, or have nothing in common."
        ),
        html.Div(html.Button(id="screening-learning-switch", className="button")),
        html.Div([name, save], id="screening-profile-form", className="field-and-button"),
        html.Div(id="screening-learning-message"),
    )


@callback(
    Input("screening-learning", "n_clicks"),
    State("screening-sample-shown", "data"),
    prevent_initial_call=True,
)
def open_learning(_clicks: int, sample: dict[str, Any]) -> None:
    clicked()
    switch = "Switch learning off" if sample["learns"] else "Switch learning on"
    set_props("screening-learning-target", {"data": sample})
    set_props("screening-learning-switch", {"children": switch})
    set_props("screening-profile-form", {"hidden": not sample["learns"]})
    set_props("screening-profile-name", {"value": ""})
    set_props("screening-learning-message", {"children": None})
    set_props("screening-learning-dialog", {"opened": True})


@callback(Input("screening-learning-switch", "n_clicks"), _TARGET, prevent_initial_call=True)
def switch_learning(_clicks: int, sample: dict[str, Any]) -> None:
    clicked()
    try:
        workspace().library.set_learning(sample["name"], not sample["learns"])
        set_props("screening-learning-dialog", {"opened": False})
    except InputError as error:
        set_props("screening-learning-message", {"children": notice(str(error), "error")})


@callback(
    Output("screening-learning-message", "children"),
    Input("screening-profile-save", "n_clicks"),
    State("screening-profile-name", "value"),
    _TARGET,
    running=[(Output("screening-profile-save", "disabled"), True, False)],
    prevent_initial_call=True,
)
def save_as_profile(_clicks: int, name: str | None, sample: dict[str, Any]) -> html.Div:
    clicked()
    space, key = workspace(), (sample["name"], sample["simulated"])
    try:
        if profile_exists(name := checked_name(name or "")):
            raise InputError(f"There is a profile “{name}” already. Choose another name.")
        members = [entry for entry in space.library.entries() if sample_key(entry) == key]
        if not members:
            raise InputError("This sample has no measurements any more. Choose another.")
        latest = max(members, key=lambda entry: entry.turn)
        save_learnt(space.knowledge(latest.sample, latest.settings, latest.simulated).profile, name)
    except InputError as error:
        return notice(str(error), "error")
    return notice(f"Saved. Choose “{name}” as the profile in the settings of the next sample.")
