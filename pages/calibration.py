"""The Calibration page: from a lab's long measurements to a trained profile."""

from contextlib import suppress
from typing import Any

import dash
import numpy as np
from dash import ALL, Input, Output, State, callback, ctx, html, no_update, set_props

from components.calibration import figures, panels
from components.calibration.layout import calibration_layout
from components.context import workspace
from components.job_panel import register_job
from components.widgets import clicked, notice
from core import jobs
from core.calibration.saving import perform_training, training_request
from core.calibration.survey import survey, unbiased
from core.calibration.traces import matched_traces
from core.errors import CancelledError, InputError
from core.storage.profiles import checked_name, delete_profile, profile_exists

dash.register_page(__name__, path="/calibration", title="Calibration · g2screen")
register_job("training", perform_training, kept="No profile was changed.")

_EVERYTHING = "everything"
_LABEL = {"calibration-label": ALL}

Labels = dict[str, int] | None  # the user's, by entry


def layout(**query: Any) -> html.Div:
    return calibration_layout(query.get("profile_from"))


@callback(
    Output("calibration-ids", "data"),
    Output("calibration-library", "value"),
    Input("calibration-upload", "data"),
    Input("calibration-library", "value"),
    Input({"calibration-remove": ALL}, "n_clicks"),
    Input("calibration-clear", "n_clicks"),
    State("calibration-ids", "data"),
    prevent_initial_call=True,
)
def choose_files(upload: Any, picked: str | None, _remove: Any, _clear: Any, before: Any) -> Any:
    ids, source = before or [], clicked()
    if source == "calibration-upload":
        ids += upload["ids"]
    elif source == "calibration-library":
        entries = sorted(workspace().library.entries(), key=lambda entry: entry.name)
        ids += [entry.id for entry in entries if picked in (entry.id, _EVERYTHING)]
    elif source == "calibration-clear":
        ids = []
    else:
        ids = [entry_id for entry_id in ids if entry_id != source["calibration-remove"]]
    return list(dict.fromkeys(ids)), None


@callback(
    Output("calibration-given", "data"),
    Input(_LABEL, "value"),
    State(_LABEL, "id"),
    State("calibration-given", "data"),
    prevent_initial_call=True,
)
def overrule(values: list[str | None], ids: list[Any], before: Labels) -> Any:
    shown = {each["calibration-label"]: value for each, value in zip(ids, values, strict=True)}
    merged: dict[str, Any] = (before or {}) | shown
    given = {entry_id: int(value) for entry_id, value in merged.items() if value is not None}
    return no_update if given == (before or {}) else given


@callback(Output("calibration-library", "data"), Input("calibration-ids", "data"))
def offer_library(ids: list[str] | None) -> list[dict[str, str]]:
    entries = [entry for entry in workspace().library.entries() if entry.id not in (ids or [])]
    options = [{"value": entry.id, "label": entry.name} for entry in entries]
    everything = {"value": _EVERYTHING, "label": f"All {len(entries):,} measurements"}
    return [everything, *options] if len(options) > 1 else options


@callback(
    Output("calibration-drawn", "data"),
    Output("calibration-invitation", "hidden"),
    Output("calibration-results", "hidden"),
    Output("calibration-save", "disabled"),
    Output("calibration-findings", "children"),
    Output("calibration-warnings", "children"),
    Output("calibration-files", "children"),
    Output("calibration-labels", "figure"),
    Output("calibration-mapping", "figure"),
    Output("calibration-shown", "data"),
    Output("calibration-shown", "value"),
    Input("calibration-ids", "data"),
    Input("calibration-given", "data"),
    Input("calibration-poll", "n_intervals"),
    State("calibration-drawn", "data"),
    State("calibration-shown", "value"),
)
def show_calibration(
    ids: list[str] | None, given: Labels, polls: int, drawn: Any, shown: str | None
) -> Any:
    found = survey(workspace(), ids or [], given)
    # One more look at a time: Dash drops an answer that the next tick overtakes.
    set_props("calibration-poll", {"max_intervals": polls + bool(found.waiting)})
    state = [found.waiting, given, *(entry.id for entry in found.entries)]
    if state == drawn:
        return no_update
    calibration, any_files = found.calibration, bool(found.entries or found.waiting)
    options = [
        {"value": entry.id, "label": entry.name}
        for entry, emitter in zip(found.entries, calibration.emitters, strict=True)
        if emitter.tau1_ns is not None
    ]
    values = [option["value"] for option in options]
    return (
        state,
        any_files,
        not any_files,
        bool(found.waiting) or not calibration.single_backgrounds,
        panels.findings(calibration),
        panels.remarks(found),
        panels.files_table(found),
        figures.labels_figure(calibration),
        figures.mapping_figure(calibration),
        options,
        no_update if shown in values else next(iter(values), None),
    )


@callback(
    Output("calibration-real", "figure"),
    Output("calibration-simulated", "figure"),
    Input("calibration-shown", "value"),
)
def show_traces(entry_id: str | None) -> Any:
    pairs = []
    with suppress(InputError, CancelledError):  # its row in the table has the reason
        if entry_id:
            analysis = unbiased(workspace().analysis(entry_id))
            pairs = matched_traces(analysis, np.random.default_rng(0))
    return figures.traces_figure(pairs, simulated=False), figures.traces_figure(
        pairs, simulated=True
    )


@callback(
    Output("calibration-outcome", "children"),
    Input("calibration-save", "n_clicks"),
    Input("calibration-name", "n_submit"),
    Input("calibration-replace", "submit_n_clicks"),
    State("calibration-name", "value"),
    State("calibration-ids", "data"),
    State("calibration-given", "data"),
    prevent_initial_call=True,
)
def save(
    _click: Any, _enter: Any, _agreed: Any, name: str | None, ids: list[str] | None, given: Labels
) -> Any:
    try:
        name, found = checked_name(name or ""), survey(workspace(), ids or [], given)
        if found.waiting:
            raise InputError("Some files are still being fitted. Save again in a moment.")
        request = training_request(found.calibration.profile(name))
        if profile_exists(name) and ctx.triggered_id != "calibration-replace":
            question = (
                f"Replace the profile “{name}”? Verdicts that use it will be worked out anew."
            )
            set_props("calibration-replace", {"message": question, "displayed": True})
        else:
            job = jobs.submit("training", f"Training “{name}”", request)
            set_props("training-submitted", {"data": job.id})
    except InputError as error:
        return notice(str(error), "error")
    return None


@callback(
    Output("calibration-profiles", "children"),
    Input("training-job", "data"),
    Input("calibration-changed", "data"),
    State("training-submitted", "data"),
)
def show_profiles(job: Any, _changed: Any, submitted: str | None) -> html.Table:
    if (
        ctx.triggered_id == "training-job"
        and job
        and (job["id"], job["state"]) == (submitted, "done")
    ):
        saved = (
            "The profile is saved. Make it the default below, or choose it in Measure's settings."
        )
        set_props("calibration-outcome", {"children": notice(saved)})
    return panels.profiles_table()


@callback(
    Output("calibration-confirm-delete", "message"),
    Output("calibration-confirm-delete", "displayed"),
    Output("calibration-doomed", "data"),
    Input({"calibration-delete": ALL}, "n_clicks"),
    prevent_initial_call=True,
)
def ask_before_deleting(_clicks: Any) -> Any:
    name = clicked()["calibration-delete"]
    return f"Delete the profile “{name}”? Measurements that use it will need another.", True, name


@callback(
    Output("calibration-changed", "data"),
    Input("calibration-confirm-delete", "submit_n_clicks"),
    State("calibration-doomed", "data"),
    prevent_initial_call=True,
)
def delete(clicks: int, name: str) -> int:
    outcome = None
    try:
        delete_profile(name)
    except (InputError, OSError) as error:
        outcome = notice(str(error), "error")
    set_props("calibration-outcome", {"children": outcome})
    return clicks
