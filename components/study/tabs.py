"""The results side of the Benchmark page."""

from collections.abc import Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import html

from components.study import figures
from components.study.axes import TimeAxis
from components.study.cards import (
    csv_button,
    explained,
    figure_card,
    image_buttons,
    study_graph,
    table_card,
)
from components.study.hourly import hourly_figure
from components.study.inspection import inspector, iteration_slider
from components.theme import METHOD_COLOURS, STUDY_LABELS
from components.widgets import aria, card, notice
from core.classifiers.registry import STUDY_METHODS
from core.study.config import QUICK_DATASETS
from core.study.finished import Result
from core.study.hourly import conditions
from core.study.tables import study_tables

_TABS = {
    "curves": "Curves",
    "tables": "Tables",
    "stopping": "When to stop",
    "compare": "Compare",
    "protocols": "Why two protocols",
}
_WHY = (
    "The published protocol follows the authors' procedure, so that their tables can be "
    "reproduced. To bring the simulated counts down to a lab's level, it thins each cumulative "
    "snapshot with a fresh random draw. The differences between snapshots then carry extra noise, "
    "whose size depends on the number of emitters. It is easily overlooked, and a classifier can "
    "learn the label from it.",
    "The no-dip control shows this. It removes the antibunching and keeps everything else, so no "
    "method should beat chance. Under the published protocol the Bayesian classifier is still "
    "nearly always right, as the button below lets you check.",
    "The physical protocol simulates the same emitters as an instrument records them: steady "
    "emission, and counts that only add up. There the control stays at chance, so its figures are "
    "the ones to expect at the bench. The paper's methods remain useful under both.",
)


def results_area(ticked: Sequence[str]) -> html.Div:
    chips = [
        dmc.Chip(
            label,
            value=method,
            color=METHOD_COLOURS[method],
            variant="outline",
            size="xs",
            wrapperProps={"title": STUDY_METHODS[method].explanation},
        )
        for method, label in STUDY_LABELS.items()
    ]
    toolbar = [
        dmc.Select(id="study-key", allowDeselect=False, size="xs", **aria("Study shown")),
        dmc.ChipGroup(chips, id="study-methods", value=list(STUDY_LABELS), multiple=True),
        dmc.SegmentedControl(
            id="study-unit",
            data=[
                {"value": unit, "label": unit.capitalize()} for unit in ("iterations", "seconds")
            ],
            value="iterations",
            size="xs",
        ),
    ]
    contents: dict[str, Any] = {
        "curves": [_curves_card(), inspector()],
        "tables": html.Div(id="study-tables", className="stack"),
        "stopping": html.Div(id="study-stopping", className="stack"),
        "compare": _comparison_cards(ticked),
        "protocols": _protocols_card("study-control"),
    }
    tabs = dmc.Tabs(
        [
            dmc.TabsList([dmc.TabsTab(label, value=name) for name, label in _TABS.items()]),
            *(
                dmc.TabsPanel(html.Div(content, className="stack"), value=name, pt=10)
                for name, content in contents.items()
            ),
        ],
        id="study-tab",
        value="curves",
    )
    return html.Div(
        [html.Div(toolbar, className="study-toolbar"), tabs], id="study-results", hidden=True
    )


def invitation() -> html.Div:
    start = [
        html.H2("No study yet"),
        html.P(
            "A study simulates emitters whose number is known, and counts how often each method "
            f"is right as the counts build up. The quick preset takes {QUICK_DATASETS} of them.",
            className="muted",
        ),
        html.Button("Run the quick preset", id="study-first", className="button primary"),
    ]
    parts = [html.Div(start, className="card study-start"), _protocols_card("study-first-control")]
    return html.Div(parts, id="study-invitation", className="stack", hidden=True)


def tables_tab(result: Result) -> list[Any]:
    scores = result.scores
    cards = {name: table_card(name, table) for name, table in study_tables(result).items()}
    overlap = figure_card(
        "overlap",
        "Figure S1. Overlap of the missed singles",
        "The paper's counts are in brackets.",
        figures.overlap_figure(scores),
        height=370,
    )
    refit = figure_card(
        "refit",
        "Refitted against simulated g²(0)",
        "A sound simulation scatters about the diagonal.",
        figures.refit_figure(scores),
        height=240,
    )
    return [
        notice("The paper's values are for its own 5,000 datasets, under the published protocol."),
        cards["performance"],
        _columns(html.Div([cards["convergence"], cards["overlap"]], className="stack"), overlap),
        cards["vote"],
        cards["summary"],
        cards["ablations"],
        cards["differences"],
        _columns(cards["refit"], refit),
    ]


def stopping_tab(result: Result, methods: Sequence[str], axis: TimeAxis) -> list[Any]:
    scores = result.scores
    if "posterior" not in scores.scores:
        return [
            notice(
                "Measure and the Bayes limit need counts that only add up, which the published "
                "protocol does not give. Run a study under the physical protocol."
            )
        ]
    tables = study_tables(result)
    hourly = figure_card(
        "hourly",
        "Singles an hour against recall",
        f"{conditions(result)} A line joins one method's rules, which the table lists.",
        hourly_figure(result, methods),
        height="var(--square-graph)",
    )
    decision = figure_card(
        "time-to-decision",
        "Time to decision against error",
        "Lines measure for a fixed time; stars stop once the Bayes limit is that sure.",
        figures.decision_figure(scores, methods, axis),
        height="var(--square-graph)",
    )
    reliability = figure_card(
        "reliability",
        "Reliability of the Bayes limit",
        "Trustworthy probabilities lie on the diagonal, within their 95% bars.",
        figures.reliability_figure(scores),
        height="var(--square-graph)",
    )
    return [
        notice(
            "The Bayes limit and the paper's methods know the simulated population and the zero "
            "delay. Measure is told only the count rates: cold, it starts afresh at each spot, "
            "and in a campaign it learns from the spots before."
        ),
        hourly,
        table_card("hourly", tables["hourly"]),
        _columns(decision, reliability),
        table_card("stopping", tables["stopping"]),
    ]


def _columns(*cards: Any) -> html.Div:
    return html.Div(cards, className="columns")


def _curves_card() -> html.Section:
    title = [explained("Recall"), ", ", explained("precision"), " and ", explained("leakage")]
    hint = html.Span(
        "Bands are 95% intervals. Click a curve to inspect it.", className="muted note"
    )
    return card(
        title,
        study_graph(
            "curves", "Recall, precision and leakage over time", height="var(--high-graph)"
        ),
        actions=[hint, csv_button("curves", "the curves"), *image_buttons("curves", "the curves")],
    )


def _comparison_cards(ticked: Sequence[str]) -> list[html.Section]:
    slider = [explained("Iteration"), iteration_slider("study-compare-iteration")]
    return [
        card(
            "The ticked studies",
            study_graph("comparison", "The ticked studies compared", height="var(--high-graph)"),
            actions=[
                html.Div(slider, className="inline-slider"),
                csv_button("comparison", "the comparison"),
                *image_buttons("comparison", "the comparison"),
            ],
        ),
        card(
            "Finished studies",
            html.P("With each method's error rate at the last iteration.", className="muted note"),
            dmc.CheckboxGroup([], id="study-ticked", value=list(ticked), className="scrolling"),
        ),
    ]


def _protocols_card(button_id: str) -> html.Section:
    button = html.Button("Run the control under both protocols", id=button_id, className="button")
    return card(
        "Why there are two protocols",
        html.Div([*map(html.P, _WHY), html.Div(button)], className="stack prose"),
    )
