"""Measure: one measurement's verdict, its curve, and how both grew with time."""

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
    ctx,
    dcc,
    html,
    no_update,
    remount,
    set_props,
)
from dash.exceptions import PreventUpdate

from components.context import workspace
from components.dropzone import upload_store
from components.measure import asking, bench_bar, form, instrument
from components.measure.curve import bin_choices, view_choices
from components.measure.details import details
from components.measure.timelines import method_figure, narrowing_figure
from components.measure.welcome import address, welcome
from components.screening.exports import curve_csv, file_name, report_html
from components.widgets import clicked, notice
from core.classifiers.registry import METHODS
from core.errors import AmbiguousFileError, InputError
from core.profile import SET_UP_FIELDS
from core.screening.workspace import Status
from core.simulation.examples import EXAMPLES

dash.register_page(__name__, path="/", title="Measure · g2screen")

_OPENED = "measure-opened"
_ENTRY = State("measure-entry", "data")
_ASKED = asking.input_id(ALL, ALL)

Opened = dict[str, Any]  # {"id": the entry's id, "follow": whether to move on to newer ones}


def layout(**query: Any) -> Any:
    message = None
    if str(query.get("of", "")).isdecimal():
        message = _first_of(query["of"])
    try:
        if "id" in query:
            entry = workspace().library.get(query["id"])
            workspace().request(entry.id)  # the work starts while the browser builds the page
            body = instrument.instrument(entry, _OPENED, "follow" in query)
        else:
            body = welcome(_OPENED, connecting="connect" in query)
    except InputError as error:
        message, body = notice(str(error), "error"), welcome(_OPENED)
    fixtures = [
        upload_store(_OPENED),
        dcc.Location(id="measure-location", refresh="callback-nav"),
        html.Div(message, id="measure-message"),
        bench_bar.bar(),
    ]
    # Otherwise the stores would keep their data, and open the last upload again.
    return remount(html.Div([*fixtures, *body], className="stack measure"))


@callback(Output("measure-location", "href"), Input(_OPENED, "data"), prevent_initial_call=True)
def open_files(opened: dict[str, Any] | None) -> str:
    if not (opened and (ids := opened["ids"])):
        raise PreventUpdate
    return address(ids[0], of=len(ids)) if len(ids) > 1 else address(ids[0])


@callback(Input({"measure-example": ALL}, "n_clicks"), prevent_initial_call=True)
def open_example(_clicks: list[int]) -> None:
    example = EXAMPLES[clicked()["measure-example"]]
    try:
        name = f"{example.label} (simulated)"
        entry = workspace().library.add_measurement(name, example.measurement(), simulated=True)
        set_props("measure-location", {"href": address(entry.id)})
    except InputError as error:
        _complain(error)


clientside_callback(
    ClientsideFunction("measure", "watch"),
    Output("measure-version", "data"),
    Input("measure-entry", "data"),
)
clientside_callback(
    ClientsideFunction("places", "neighbours"),
    Output("measure-neighbours", "hidden"),
    Output("measure-place", "children"),
    *(
        Output(f"measure-{way}", part)
        for way in ("previous", "next")
        for part in ("href", "className")
    ),
    Input("measure-entry", "data"),
)
clientside_callback(
    ClientsideFunction("measure", "show"),
    Input("measure-shown", "data"),
    Input("measure-view", "value"),
    Input("measure-bins", "value"),
    Input("measure-curve", "relayoutData"),
    prevent_initial_call=True,
)


@callback(
    output={
        "shown": Output("measure-shown", "data"),
        "problem": Output("measure-problem", "children"),
        "visibility": Output("measure-results", "className"),
        "details": Output("measure-details", "children"),
        "bins": Output("measure-bins", "data"),
        "views": Output("measure-view", "data"),
        "asked": Output(asking.group_id(ALL), "className"),
        "hints": Output(_ASKED, "placeholder"),
        "offers": Output("measure-offers", "children"),
        "narrowing": Output("measure-posterior-plot", "figure"),
        "methods": [Output(f"measure-{method}-plot", "figure") for method in METHODS],
    },
    inputs=[Input("measure-version", "data"), _ENTRY],
    prevent_initial_call=True,
)
def show_result(asked: dict[str, Any], opened: Opened) -> dict[str, Any]:
    """Draw what does not depend on the step. The player then fetches the rest."""
    status = workspace().request(opened["id"])
    result: dict[str, Any] = {
        name: [no_update] * len(outputs) if isinstance(outputs, list) else no_update
        for name, outputs in ctx.outputs_grouping.items()
    } | {"shown": asked | {"steps": 0}}
    try:
        entry = workspace().library.get(opened["id"])
    except InputError as error:
        status = Status("failed", error=error)
    else:
        if status.analysis is None:  # with a verdict, the name comes in the same frame
            set_props("measure-title", {"children": instrument.title(entry, opened["follow"])})
    if (analysis := status.analysis) is None:
        problem = None if status.state == "working" else instrument.problem(status, opened["id"])
        return result | {"problem": problem, "visibility": "stack waiting"}
    return {
        "shown": asked | {"steps": len(analysis.steps)},
        "problem": None,
        "visibility": "stack pulsed" if analysis.period_ns else "stack",
        "details": details(analysis, entry.note),
        "bins": bin_choices(analysis),
        "views": view_choices(analysis),
        "asked": asking.group_classes(analysis),
        "hints": asking.placeholders(analysis),
        "offers": asking.offer_buttons(analysis),
        "narrowing": narrowing_figure(analysis),
        "methods": [method_figure(analysis, method) for method in METHODS],
    }


@callback(Input("measure-cancel", "n_clicks"), _ENTRY, prevent_initial_call=True)
def cancel(_clicks: int, opened: Opened) -> None:
    workspace().cancel(opened["id"])


@callback(Input({"measure-retry": ALL}, "n_clicks"), _ENTRY, prevent_initial_call=True)
def retry(_clicks: list[int], opened: Opened) -> None:
    clicked()
    workspace().request(opened["id"], retry=True)


@callback(Input({"measure-answer": ALL}, "n_clicks"), _ENTRY, prevent_initial_call=True)
def answer_question(_clicks: list[int], opened: Opened) -> None:
    choice = clicked()["measure-answer"]
    question = workspace().request(opened["id"]).error
    # Another browser may have answered it, and brought up the next question.
    if isinstance(question, AmbiguousFileError) and choice in question.choices:
        try:
            answer = {question.setting: question.choices[choice]}
            workspace().library.change_settings([opened["id"]], **answer)
        except InputError as error:
            _complain(error)


@callback(Input({"measure-all-curves": ALL}, "n_clicks"), _ENTRY, prevent_initial_call=True)
def open_all_curves(_clicks: list[int], opened: Opened) -> None:
    clicked()
    question = workspace().request(opened["id"]).error
    if isinstance(question, AmbiguousFileError) and question.setting == "curve":
        try:
            workspace().library.split_curves(opened["id"], list(question.choices.values()))
            set_props("measure-message", {"children": _first_of(len(question.choices))})
        except InputError as error:
            _complain(error)


@callback(
    Output(_ASKED, "value"),
    Output("measure-ask-message", "children"),
    Input("measure-ask-apply", "n_clicks"),
    Input(_ASKED, "n_submit"),
    State(_ASKED, "id"),
    State(_ASKED, "value"),
    _ENTRY,
    prevent_initial_call=True,
)
def apply_asked(
    _clicks: int, _submits: list[int], ids: list[Any], values: list[str | None], opened: Opened
) -> tuple[list[Any], Any]:
    clicked()
    typed = form.typed_texts(ids, values, "measure-asked")
    try:
        changes = form.changes(typed, {name: [""] * len(texts) for name, texts in typed.items()})
        workspace().library.change_settings([opened["id"]], **changes)
    except InputError as error:
        return [no_update] * len(ids), notice(str(error), "error")
    return [""] * len(ids), None


@callback(Input({"measure-offer": ALL}, "n_clicks"), _ENTRY, prevent_initial_call=True)
def accept_offer(_clicks: list[int], opened: Opened) -> None:
    label = clicked()["measure-offer"]
    analysis = workspace().request(opened["id"]).analysis
    try:
        for offer in asking.offers(analysis) if analysis else ():
            if offer.label == label:
                workspace().library.change_settings([opened["id"]], **offer.changes)
    except InputError as error:
        _complain(error)


@callback(
    Output("measure-drawer", "opened"),
    Output("measure-form", "children"),
    Output("measure-form-texts", "data"),
    Output("measure-form-message", "children"),
    Input("measure-settings", "n_clicks"),
    _ENTRY,
    prevent_initial_call=True,
)
def open_settings(_clicks: int, opened: Opened) -> tuple[bool, Any, form.Texts, Any]:
    try:
        settings = workspace().library.get(opened["id"]).settings
    except InputError as error:
        return True, None, {}, notice(str(error), "error")
    set_props("measure-keep", {"href": f"/calibration?profile_from={opened['id']}"})
    analysis = workspace().request(opened["id"]).analysis
    return True, form.form(settings, analysis), form.texts_of(settings), None


@callback(
    Output("measure-form-texts", "data", allow_duplicate=True),
    Output("measure-form-message", "children", allow_duplicate=True),
    Input("measure-apply", "n_clicks"),
    Input(form.field_id(ALL, ALL), "n_submit"),
    State(form.field_id(ALL, ALL), "id"),
    State(form.field_id(ALL, ALL), "value"),
    State("measure-form-texts", "data"),
    _ENTRY,
    prevent_initial_call=True,
)
def apply_settings(
    _clicks: int,
    _submits: list[int],
    ids: list[Any],
    values: list[str | None],
    before: form.Texts,
    opened: Opened,
) -> tuple[Any, Any]:
    clicked()
    typed = form.typed_texts(ids, values)
    try:
        changes = form.changes(typed, before)
        workspace().library.change_settings([opened["id"]], **changes)
    except InputError as error:
        return no_update, notice(str(error), "error")
    if "profile" in changes:  # which has brought its own settings
        now = form.texts_of(workspace().library.get(opened["id"]).settings)
        typed |= {name: now[name] for name in SET_UP_FIELDS if name in typed}
        for each in (each for each in ids if each["measure-field"] in SET_UP_FIELDS):
            set_props(each, {"value": typed[each["measure-field"]][each["part"]]})
    return before | typed, "Saved with the measurement."


@callback(
    Output("measure-download", "data"),
    Input({"measure-export": ALL}, "n_clicks"),
    State("measure-step", "data"),
    State("measure-bins", "value"),
    _ENTRY,
    prevent_initial_call=True,
)
def export(_clicks: list[int], step: int, bins: str | None, opened: Opened) -> Any:
    kind = clicked()["measure-export"]
    status = workspace().request(opened["id"])
    if status.state == "working" or (analysis := status.analysis) is None:
        _complain(InputError("There is no final result to export yet."))
        return no_update
    entry = workspace().library.get(opened["id"])
    if kind == "csv":
        merge_bins = int(bins) if bins and bins.isdecimal() else 1
        content = curve_csv(analysis, min(step, len(analysis.steps) - 1), merge_bins)
    else:
        content = report_html([(entry, analysis)])
    return dcc.send_bytes(content, file_name(entry.name, f".{kind}"))


def _first_of(count: int | str) -> html.Div:
    others = dcc.Link("Screening", href="/screening")
    return notice([f"This is the first of {count} measurements. ", others, " has all."])


def _complain(error: InputError) -> None:
    set_props("measure-message", {"children": notice(str(error), "error")})
