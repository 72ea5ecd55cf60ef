"""The Benchmark page: run the study, explore its curves, and compare it with others."""

from dataclasses import replace
from typing import Any

import dash
from dash import (
    Input,
    Output,
    State,
    callback,
    clientside_callback,
    ctx,
    dcc,
    html,
    no_update,
    set_props,
)
from dash.exceptions import PreventUpdate

from components.context import workspace
from components.job_panel import job_panel, register_job
from components.study import comparison, form, inspection, quality, tabs
from components.study.axes import TimeAxis
from components.study.cards import figure_id
from components.study.downloads import download_target
from components.study.thresholds import rule_text
from components.widgets import notice, page_header
from core import jobs
from core.errors import InputError
from core.study import sweeps, tables
from core.study.config import ITERATIONS, QUICK_DATASETS, StudyConfig
from core.study.finished import Result, list_results, load_result
from core.study.parameters import LABELS, configure, describe, differing, seconds_per_iteration

dash.register_page(__name__, path="/benchmark", title="Benchmark · g2screen")
register_job(
    "study", sweeps.perform_sweep, kept="Finished studies are kept, and are not run again."
)

_QUICK = StudyConfig(datasets=QUICK_DATASETS)
_CONTROL = sweeps.sweep(replace(_QUICK, control="no-dip"), "protocol", "")
_PRESETS = {
    "study-quick": [_QUICK],
    "study-first": [_QUICK],
    "study-control": _CONTROL,
    "study-first-control": _CONTROL,
}


def layout(study: Any = None, **_query: Any) -> html.Div:
    job = jobs.current("study")
    planned = [config.key for config in sweeps.requested_configs(job.request)] if job else []
    wanted = ([study] if isinstance(study, str) else []) + (planned if job and job.active else [])
    main = [job_panel("study"), tabs.invitation(), tabs.results_area(planned)]
    return html.Div(
        [
            page_header("Benchmark", "How often each method is right, on simulated emitters."),
            html.Div(
                [form.study_form(), html.Div(main, className="stack")], className="study-page"
            ),
            # The studies to show as soon as they are ready, the first of them for preference.
            dcc.Store(id="study-wanted", data=wanted),
            dcc.Store(id="study-listed"),
            download_target(),
            dcc.Location(id="study-leave", refresh="callback-nav"),
        ],
        className="stack",
    )


def _result(key: str | None) -> Result:
    if not key or (result := load_result(key)) is None:
        raise PreventUpdate
    return result


@callback(
    Output(form.field_id("tau1_range_ns"), "value"),
    Output(form.field_id("tau1_range_ns-high"), "value"),
    Input(form.field_id("profile"), "value"),
    prevent_initial_call=True,
)
def take_lifetimes_from(profile: str) -> Any:
    try:
        return configure(profile).tau1_range_ns
    except InputError:
        raise PreventUpdate from None  # Run says what is wrong with it


@callback(
    output={
        "refusal": Output("study-refusal", "children"),
        "submitted": Output("study-submitted", "data"),
        "wanted": Output("study-wanted", "data"),
        "ticked": Output("study-ticked", "value"),
        "tab": Output("study-tab", "value"),
    },
    inputs={"_clicks": [Input(button, "n_clicks") for button in ("study-run", *_PRESETS)]},
    state={"fields": {name: State(form.field_id(name), "value") for name in form.FIELDS}},
    prevent_initial_call=True,
)
def run(_clicks: Any, fields: dict[str, Any]) -> dict[str, Any]:
    outputs: dict[str, Any] = dict.fromkeys(("submitted", "wanted", "ticked", "tab"), no_update)
    try:
        configs = _PRESETS.get(str(ctx.triggered_id)) or form.configs_from(fields)
        keys = [config.key for config in configs]
        if not all(map(load_result, keys)):
            swept = "".join(f"Sweep: {LABELS[name]}" for name in differing(configs))
            job = jobs.submit("study", swept or describe(configs[0]), sweeps.sweep_request(configs))
            outputs["submitted"] = job.id
    except InputError as error:
        return outputs | {"refusal": notice(str(error), "error")}
    tab = "compare" if len(keys) > 1 else "curves"
    return outputs | {"refusal": None, "wanted": keys, "ticked": keys, "tab": tab}


clientside_callback(
    # "Still running" must not outlast the job.
    "job => ['waiting', 'running'].includes(job?.state) ? dash_clientside.no_update : null",
    Output("study-refusal", "children", allow_duplicate=True),
    Input("study-job", "data"),
    prevent_initial_call=True,
)


@callback(
    Output("study-listed", "data"),
    Output("study-key", "data"),
    Output("study-key", "value"),
    Output("study-ticked", "children"),
    Output("study-results", "hidden"),
    Output("study-invitation", "hidden"),
    Input("study-job", "data"),
    Input("study-wanted", "data"),
    Input("study-key", "value"),
    State("study-listed", "data"),
)
def list_studies(_job: Any, wanted: list[str], shown: str | None, before: list[str] | None) -> Any:
    if shown and load_result(shown) is None:
        gone = "That study is damaged, or no longer in the cache. Run it again."
        set_props("study-refusal", {"children": notice(gone, "warning")})
    listings = list_results()
    keys = [listing.config.key for listing in listings]
    asked = before is None or "study-wanted" in ctx.triggered_prop_ids.values()
    if keys == before and not asked:
        raise PreventUpdate
    fresh = [] if before is None else [key for key in keys if key not in before]
    # What another browser has run is listed, but does not replace what is being looked at.
    ours = [key for key in wanted if asked or key in fresh]
    chosen = next((key for key in (*ours, shown, *keys) if key in keys and load_result(key)), None)
    options = [{"value": entry.config.key, "label": describe(entry.config)} for entry in listings]
    return keys, options, chosen, comparison.listing_table(listings), not chosen, bool(chosen)


@callback(
    Output("study-method", "value"),
    Output("study-iteration", "value"),
    Output("study-notch", "value"),
    Input(figure_id("curves"), "clickData"),
    Input("study-method", "value"),
    prevent_initial_call=True,
)
def focus_on(click: Any, method: str) -> Any:
    if ctx.triggered_id == "study-method":
        return no_update, no_update, 0
    clicked, iteration, *_ = click["points"][0]["customdata"]
    return clicked, iteration, no_update if clicked == method else 0


_FOCUS = [Input(f"study-{name}", "value") for name in ("method", "iteration", "notch")]


@callback(
    Output(figure_id("curves"), "figure"),
    Output(figure_id("trade-off"), "figure"),
    Output("study-matrix", "children"),
    Output("study-when", "children"),
    Output("study-rule", "children"),
    Output("study-mistake", "data"),
    Output("study-mistake", "value"),
    Output("study-open", "disabled"),
    Input("study-key", "value"),
    Input("study-methods", "value"),
    Input("study-unit", "value"),
    *_FOCUS,
)
def show_curves(key: str | None, methods: list[str], unit: str, *point: Any) -> Any:
    result, focus = _result(key), quality.Focus(*point)
    scores = result.scores
    mistakes = inspection.mistake_options(scores, focus)
    return (
        quality.curves_figure(scores, methods, TimeAxis.of(result.config, unit), focus),
        quality.trade_off_figure(scores, methods, focus),
        inspection.confusion_matrix(scores, focus),
        f"{focus.iteration} (about {focus.iteration * seconds_per_iteration(result.config):.3g} s)",
        rule_text(focus.method, focus.notch),
        mistakes,
        mistakes[0]["value"] if mistakes else None,
        not mistakes,
    )


@callback(
    Output("study-tables", "children"),
    Input("study-tab", "value"),
    Input("study-key", "value"),
)
def show_tables(tab: str, key: str | None) -> Any:
    return tabs.tables_tab(_result(key)) if tab == "tables" else None


@callback(
    Output("study-stopping", "children"),
    Input("study-tab", "value"),
    Input("study-key", "value"),
    Input("study-methods", "value"),
    Input("study-unit", "value"),
)
def show_stopping(tab: str, key: str | None, methods: list[str], unit: str) -> Any:
    if tab != "stopping":
        return None
    result = _result(key)
    return tabs.stopping_tab(result, methods, TimeAxis.of(result.config, unit))


@callback(
    Output(figure_id("comparison"), "figure"),
    Input("study-tab", "value"),
    Input("study-ticked", "value"),
    Input("study-methods", "value"),
    Input("study-compare-iteration", "value"),
    Input("study-listed", "data"),
)
def compare(tab: str, keys: list[str], methods: list[str], iteration: int, _listed: Any) -> Any:
    if tab != "compare":
        raise PreventUpdate
    results = filter(None, map(load_result, keys))
    outcomes = {result.config: tables.confusions(result.scores) for result in results}
    return comparison.comparison_figure(outcomes, methods, ITERATIONS.index(iteration))


@callback(
    Output("study-leave", "href"),
    Output("study-open-refusal", "children"),
    Input("study-open", "n_clicks"),
    State("study-key", "value"),
    State("study-mistake", "value"),
    prevent_initial_call=True,
)
def open_on_measure(_clicks: int, key: str, chosen: str) -> Any:
    try:
        dataset = inspection.dataset(_result(key), int(chosen))
        entry = workspace().library.add_measurement(*dataset, simulated=True)
    except InputError as error:
        return no_update, notice(str(error), "error")
    return f"/?id={entry.id}", None


# The address names the study, so that a reload, the Back button and a colleague find it.
clientside_callback(
    """key => {
        if (key && location.pathname === "/benchmark") {
            history.replaceState(history.state, "", "?study=" + key);
        }
    }""",
    Input("study-key", "value"),
)
