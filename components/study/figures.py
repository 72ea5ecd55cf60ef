"""The overlap of missed singles, the refit, and the Bayes limit's reliability and stopping."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from components.graph import Figure, figure
from components.study.axes import (
    GUIDE,
    LOG_AXIS,
    ROOM_FOR_LEGEND,
    TimeAxis,
    error_bars,
    method_line,
)
from components.theme import METHOD_COLOURS, STUDY_LABELS, translucent
from components.verdicts import VERDICT_COLOURS
from core.study import published, tables
from core.study.metrics import reliability
from core.study.scores import StudyScores

_CIRCLES = {"lm": (-0.55, 0.35), "bayes": (0.55, 0.35), "mlp": (0.0, -0.6)}  # of radius 1
_NAMES = {"lm": (-1.6, 1.25), "bayes": (1.6, 1.25), "mlp": (1.2, -1.35)}
_REGIONS = {
    ("lm",): (-1.0, 0.6),
    ("bayes",): (1.0, 0.6),
    ("mlp",): (0.0, -1.1),
    ("lm", "bayes"): (0.0, 0.72),
    ("lm", "mlp"): (-0.62, -0.34),
    ("bayes", "mlp"): (0.62, -0.34),
    ("lm", "bayes", "mlp"): (0.0, 0.03),
}
_RELIABILITY_POINTS = {0: "circle", 4: "square", -1: "diamond"}
_MOST_REFITS_DRAWN = 1500
_DIAGONAL = {"type": "line", "x0": 0, "y0": 0, "x1": 1, "y1": 1, "layer": "below", "line": GUIDE}


def overlap_figure(scores: StudyScores) -> Figure:
    """The paper's Figure S1. The circles are not to scale."""
    circles = [
        {
            "type": "circle",
            **{"x0": x - 1, "x1": x + 1, "y0": y - 1, "y1": y + 1},
            "fillcolor": translucent(METHOD_COLOURS[method], 0.14),
            "line": {"color": METHOD_COLOURS[method], "width": 1.5},
        }
        for method, (x, y) in _CIRCLES.items()
    ]
    texts = {at: f"<b>{STUDY_LABELS[method]}</b>" for method, at in _NAMES.items()}
    for group, count in tables.missed_singles(scores).items():
        texts[_REGIONS[group]] = f"<b>{count}</b> [{published.OVERLAP[group]}]"
    hidden = {"visible": False, "fixedrange": True}
    return figure(
        shapes=circles,
        annotations=[
            {"x": x, "y": y, "text": text, "showarrow": False, "font": {"size": 13}}
            for (x, y), text in texts.items()
        ],
        xaxis=hidden | {"range": [-2, 2]},
        yaxis=hidden | {"range": [-1.7, 1.45], "scaleanchor": "x"},
        margin=dict.fromkeys("lrtb", 4),
    )


def refit_figure(scores: StudyScores) -> Figure:
    drawn = np.arange(scores.emitters.size) < _MOST_REFITS_DRAWN
    traces = [
        {
            "x": scores.g2_zero[drawn & chosen].round(4).tolist(),
            "y": scores.refit_g2_zero[drawn & chosen].round(4).tolist(),
            "name": verdict.capitalize(),
            "mode": "markers",
            "marker": {
                "color": VERDICT_COLOURS[verdict],
                "symbol": symbol,
                "size": 4,
                "opacity": 0.5,
            },
        }
        for verdict, chosen, symbol in (
            ("single", scores.single, "circle"),
            ("multi", ~scores.single, "x"),
        )
    ]
    return figure(
        traces,
        xaxis={"title": {"text": "Simulated g²(0)"}},
        yaxis={"title": {"text": "Refitted g²(0)"}},
        shapes=[_DIAGONAL],
        margin=ROOM_FOR_LEGEND,
        legend={"itemsizing": "constant"},
    )


def reliability_figure(scores: StudyScores) -> Figure:
    colour, traces = METHOD_COLOURS["posterior"], []
    for point, symbol in _RELIABILITY_POINTS.items():
        stated, found = reliability(
            scores.single, scores.scores["posterior"][:, point].astype(float)
        )
        traces.append(
            {
                "x": stated.tolist(),
                "y": found.value.tolist(),
                "customdata": found.trials.tolist(),
                "error_y": error_bars(found, translucent(colour, 0.35)),
                "name": f"Iteration {scores.iterations[point]}",
                "mode": "markers",
                "marker": {
                    "color": colour,
                    "size": 8,
                    "symbol": symbol + ("-open" if point else ""),
                },
                "hovertemplate": "stated %{x:.3f}, found %{y:.3f}<br>%{customdata} datasets",
            }
        )
    return figure(
        traces,
        xaxis={"title": {"text": "Stated probability of single"}, "range": [-0.03, 1.03]},
        yaxis={"title": {"text": "Share that is single"}, "range": [-0.03, 1.03]},
        shapes=[_DIAGONAL],
        margin=ROOM_FOR_LEGEND,
    )


def decision_figure(scores: StudyScores, methods: Sequence[str], axis: TimeAxis) -> Figure:
    """The error of stopping when sure, beside that of measuring for a fixed time."""
    floor = 0.5 / scores.emitters.size
    traces: list[dict[str, Any]] = [
        method_line(
            method, axis.at(scores.iterations), np.maximum(outcome.error.value, floor).tolist()
        )
        for method, outcome in tables.confusions(scores).items()
        if method in methods
    ]
    stops = [tables.stopping(scores, confidence) for confidence in tables.CONFIDENCES]
    colour = METHOD_COLOURS["posterior"]
    traces.append(
        {
            "x": axis.at([stop.mean_iteration for stop in stops]),
            "y": [max(float(stop.outcome.error.value), floor) for stop in stops],
            "text": [f"{100 * stop.confidence:g}%" for stop in stops],
            "name": "Limit, stopped",
            "mode": "markers+text",
            "textposition": ["bottom center"] * (len(stops) - 1) + ["middle right"],
            "textfont": {"color": colour, "size": 11},
            "marker": {"color": colour, "size": 11, "symbol": "star"},
            "cliponaxis": False,
            "hovertemplate": "%{text} sure after a mean of %{x:.1f}<br>error %{y:.4f}",
        }
    )
    return figure(
        traces,
        xaxis={"title": {"text": f"{axis.title}, fixed or mean"}, **LOG_AXIS},
        yaxis={"title": {"text": "Error rate"}, **LOG_AXIS},
        legend={"orientation": "v", "x": 1.02, "y": 1, "yanchor": "top"},
    )
