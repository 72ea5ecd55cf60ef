"""One point of the curves: its confusion matrix, and the datasets that went wrong there."""

from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import html

from components.study.cards import cell_content, explained, image_buttons, study_graph
from components.study.quality import Focus
from components.study.thresholds import REACH
from components.theme import STUDY_LABELS
from components.widgets import card, notice, term
from core.measurement import Measurement
from core.settings import Settings
from core.storage.profiles import PAPER, profile_exists
from core.study.cells import Cell
from core.study.config import ITERATIONS
from core.study.finished import Result
from core.study.metrics import METRICS, confusion
from core.study.parameters import seconds_per_iteration
from core.study.scores import StudyScores

_FIRST_SHOWN = 50  # the iteration: late ones hide the differences between the methods
_MOST_LISTED = 100  # of each kind of mistake


def iteration_slider(slider_id: str) -> dmc.Slider:
    first, last = ITERATIONS[0], ITERATIONS[-1]
    return dmc.Slider(
        id=slider_id,
        min=first,
        max=last,
        step=ITERATIONS[1] - first,
        value=_FIRST_SHOWN,
        marks=[{"value": at, "label": str(at)} for at in (first, 100, 200, last)],
        thumbLabel="Iteration",
        size="sm",
    )


def inspector() -> html.Div:
    marks = {-REACH: "lenient", 0: "default", REACH: "strict"}
    controls = card(
        "Inspect a point",
        dmc.Select(
            id="study-method",
            label="Method",
            data=[{"value": method, "label": label} for method, label in STUDY_LABELS.items()],
            value="mlp",
            allowDeselect=False,
            size="xs",
        ),
        html.Div([explained("Iteration"), html.Span(id="study-when")], className="slider-label"),
        iteration_slider("study-iteration"),
        html.Div(
            [
                term(
                    "Threshold", "A stricter one lets fewer multis through and misses more singles."
                ),
                html.Span(id="study-rule"),
            ],
            className="slider-label",
        ),
        dmc.Slider(
            id="study-notch",
            min=-REACH,
            max=REACH,
            value=0,
            marks=[{"value": notch, "label": label} for notch, label in marks.items()],
            label=None,
            thumbLabel="Threshold",
            size="sm",
        ),
        className="study-controls",
    )
    mistakes = [
        dmc.Select(
            id="study-mistake", label="Misclassified dataset", allowDeselect=False, size="xs"
        ),
        html.Button("Open on Measure", id="study-open", className="button"),
    ]
    return html.Div(
        [
            controls,
            card(
                "Trade-off",
                study_graph("trade-off", "Recall against leakage", height="var(--low-graph)"),
                actions=image_buttons("trade-off", "the trade-off"),
            ),
            card(
                "Confusion matrix",
                html.Div(id="study-matrix"),
                html.Div(mistakes, className="study-mistakes"),
                html.Div(id="study-open-refusal"),
            ),
        ],
        className="study-inspector",
    )


def confusion_matrix(scores: StudyScores, focus: Focus) -> list[Any]:
    if focus.method not in scores.scores:
        return [notice("The Bayes limit is not run under the published protocol.")]
    outcome = confusion(scores.single, focus.calls(scores, focus.method))
    point = focus.point(scores)

    def count(name: str, right: bool) -> html.Td:
        number = html.Strong(f"{getattr(outcome, name)[point]:,}")
        return html.Td([number, f" {name}"], className="right" if right else "wrong")

    rows = [
        [html.Td(), html.Th("Called single", scope="col"), html.Th("Called multi", scope="col")],
        [html.Th("Is single", scope="row"), count("found", True), count("missed", False)],
        [html.Th("Is multi", scope="row"), count("leaked", False), count("rejected", True)],
    ]
    rates = [
        html.Div(
            [
                html.Dt(explained(metric.capitalize())),
                html.Dd(cell_content(Cell.of_rate(outcome.rate(metric), point))),
            ]
        )
        for metric in METRICS
    ]
    return [
        html.Table(html.Tbody([html.Tr(row) for row in rows]), className="confusion"),
        html.Dl(rates, className="confusion-rates"),
    ]


def mistake_options(scores: StudyScores, focus: Focus) -> list[dict[str, str]]:
    """The leaked multis and then the missed singles, the most confident mistakes first."""
    if focus.method not in scores.scores:
        return []
    point = focus.point(scores)
    called = focus.calls(scores, focus.method)[:, point]
    order = np.argsort(scores.scores[focus.method][:, point], kind="stable")
    leaked = order[(called & ~scores.single)[order]][::-1]
    missed = order[(~called & scores.single)[order]]
    return [
        {"value": str(index), "label": f"No. {index}: {word}, N = {scores.emitters[index]}"}
        for word, indices in (("leaked", leaked), ("missed", missed))
        for index in indices[:_MOST_LISTED]
    ]


def dataset(result: Result, index: int) -> tuple[str, Measurement, Settings]:
    """One dataset as the library takes it, with its truth in its name."""
    from core.study.datasets import dataset_measurement  # brings the compiled simulator

    config = result.config
    measurement = dataset_measurement(config, index)
    duration_s = ITERATIONS[-1] * seconds_per_iteration(config)
    profile = config.profile if config.profile and profile_exists(config.profile) else PAPER.name
    return (
        f"Simulated N = {result.scores.emitters[index]} (study {config.key[:6]}, no. {index})",
        measurement,
        Settings(
            offset_ns=0.0, step_s=round(duration_s / measurement.step_count, 6), profile=profile
        ),
    )
