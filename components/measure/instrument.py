"""The frame of the Measure page for one entry. Callbacks and the player fill it."""

from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from components.dropzone import file_button
from components.graph import graph
from components.measure import asking
from components.measure.curve import view_choices
from components.measure.pulses import pulses_card
from components.measure.question import question_card
from components.measure.timelines import MARGIN
from components.measure.welcome import address, live_badge
from components.picker import data_dir_picker
from components.publishing import measure_item, publish_dialog
from components.theme import METHOD_LABELS
from components.widgets import aria, card, icon, method_name, notice, term
from core.classifiers.registry import METHODS
from core.errors import AmbiguousFileError
from core.library.entry import Entry
from core.live.freshness import is_fresh
from core.screening.workspace import Status
from core.simulation.examples import EXAMPLES

_NARROWING = "The posterior's g²(0) against integration time. The interval narrows with it."
_CURVE = "Coincidences against delay, over those of uncorrelated light. Drag to zoom."
_KEEP = "Keep the zero delay, jitter, channels, background and confidence that you have applied."
_HELD = "A newer measurement has begun. The page moves on once you close or empty the form."


def instrument(entry: Entry, store_id: str, follow: bool) -> list[Any]:
    main = [
        html.Section(
            [html.Div(id="measure-headline", role="status", **aria("Verdict")), asking.panel()],
            className="verdict",
        ),
        _curve_card(),
        html.Div(id="measure-caveats", className="caveats"),
    ]
    results = [
        html.Div([html.Div(main, className="stack"), _timelines()], className="instrument"),
        html.Div(id="measure-details"),
    ]
    return [
        dcc.Store(id="measure-entry", data={"id": entry.id, "follow": follow}),
        dcc.Store(id="measure-version"),
        dcc.Store(id="measure-shown"),
        dcc.Store(id="measure-step", data=0),
        dcc.Download(id="measure-download"),
        _toolbar(entry, store_id),
        _busy(),
        html.Div(notice(_HELD), id="measure-held"),
        html.Div(id="measure-problem"),
        html.Div(results, id="measure-results", className="stack waiting"),
        _settings_drawer(),
    ]


def title(entry: Entry, follow: bool) -> list[Any]:
    parts: list[Any] = [html.H1(entry.name, title=entry.name)]
    if is_fresh(entry):
        parts.append(live_badge())
    if follow:
        parts.append(dcc.Link("Stay on this one", href=address(entry.id)))
    elif entry.live:
        parts.append(dcc.Link("Follow the newest", href=address(entry.id, follow=1)))
    return parts


def problem(status: Status, entry_id: str) -> Any:
    """Why there is no result: a question about the file, a refusal, or a cancellation."""
    error = status.error
    if isinstance(error, AmbiguousFileError):
        return question_card(error, entry_id)
    buttons = [
        html.Button("Try again", id={"measure-retry": 0}, className="button"),
        html.Button("Change the settings", className="button opens-settings"),
    ]
    heading, reason = "Cancelled", notice("The file stays in the library.")
    if error is not None:
        heading, reason = "This file gives no result", notice(str(error), "error")
    return card(heading, reason, html.Div(buttons, className="row"), className="problem")


def _toolbar(entry: Entry, store_id: str) -> html.Header:
    examples = [
        dmc.MenuItem(example.label, id={"measure-example": key})
        for key, example in EXAMPLES.items()
    ]
    exports = [
        dmc.MenuItem("Curve and fit at this step (CSV)", id={"measure-export": "csv"}),
        dmc.MenuItem("Report (HTML)", id={"measure-export": "html"}),
        measure_item(),
    ]
    actions = [
        _neighbours(),
        html.Button("Sound", id="measure-sound", className="button switch", hidden=True),
        file_button("Open"),
        data_dir_picker(store_id),
        _menu("Examples", examples),
        _menu("Export", exports),
        publish_dialog(),
        html.Button([icon("settings"), "Settings"], id="measure-settings", className="button"),
    ]
    return html.Header(
        [html.Div(html.H1(entry.name), id="measure-title"), html.Div(actions, className="row")],
        className="page-header",
    )


def _neighbours() -> html.Nav:
    """Shown once the Screening table has given the measurement a place."""
    return html.Nav(
        [
            dcc.Link("‹ Previous", href="/", id="measure-previous"),
            html.Span(id="measure-place", className="muted"),
            dcc.Link("Next ›", href="/", id="measure-next"),
        ],
        id="measure-neighbours",
        hidden=True,
        **aria("Through the Screening table"),
    )


def _menu(label: str, items: list[Any]) -> dmc.Menu:
    button = html.Button([label, icon("chevron")], className="button")
    return dmc.Menu([dmc.MenuTarget(button), dmc.MenuDropdown(items)], position="bottom-end")


def _busy() -> html.Div:
    return html.Div(
        [
            html.Span(id="measure-stage", role="status"),
            html.Progress(id="measure-progress", max="1", **aria("Progress")),
            html.Button("Cancel", id="measure-cancel", className="button"),
        ],
        id="measure-busy",
        className="card",
    )


def _curve_card() -> html.Section:
    controls = [
        html.Div(id="measure-key"),
        dmc.SegmentedControl(
            id="measure-view",
            data=view_choices(),
            value="dip",
            size="xs",
            **aria("Delays shown"),
        ),
        dmc.Select(
            id="measure-bins",
            value="auto",
            allowDeselect=False,
            size="xs",
            w=110,
            **aria("Binning"),
        ),
    ]
    player = [
        html.Button(
            [html.Span([icon("play"), "Play"]), html.Span([icon("pause"), "Pause"])],
            id="measure-play",
            className="button primary",
        ),
        html.Div(id="measure-slider"),  # the script puts a plain slider here, which is quicker
        html.Span(id="measure-clock"),
    ]
    plot = graph(
        "measure-curve",
        "g² against delay, with the fit and its residuals",
        height="auto",
        doubleClick="autosize",
        displayModeBar=False,
    )
    return card(
        term("g²(τ)", _CURVE),
        plot,
        html.Div(player, className="player"),
        actions=controls,
        className="curve",
    )


def _timelines() -> html.Div:
    def plot(name: str, label: str) -> html.Div:
        drawn = graph(f"measure-{name}-plot", label, height="100%", displayModeBar=False)
        margins = {f"--{side}": f"{pixels}px" for side, pixels in MARGIN.items()}
        return html.Div([drawn, html.Div(className="veil", style=margins)], className="timeline")

    narrowing = card(
        term("g²(0) and its 95% interval", _NARROWING),
        plot("posterior", "g²(0) and its interval against integration time"),
        actions=method_name("posterior"),
        className="narrowing",
    )
    methods = [
        html.Section(
            [
                html.H2(method_name(method)),
                html.Div(id=f"measure-{method}", className="method-reading"),
                plot(method, f"{METHOD_LABELS[method]} against integration time"),
            ],
            className="card method",
        )
        for method in METHODS
    ]
    return html.Div([narrowing, *methods, pulses_card()], id="measure-timelines")


def _settings_drawer() -> dmc.Drawer:
    footer = [
        html.Div(id="measure-form-message", role="status"),
        dcc.Link("Keep as a profile", href="/calibration", id="measure-keep", title=_KEEP),
        html.Button("Apply", id="measure-apply", className="button primary"),
    ]
    return dmc.Drawer(
        [
            dcc.Store(id="measure-form-texts"),
            html.Div(id="measure-form"),
            html.Div(footer, className="form-footer"),
        ],
        id="measure-drawer",
        title="Settings of this measurement",
        position="right",
        size=440,
        # The verdict and the curve stay in sight, to show what a setting does.
        withOverlay=False,
        lockScroll=False,
        closeButtonProps=aria("Close the settings"),
        classNames={"content": "settings"},
    )
