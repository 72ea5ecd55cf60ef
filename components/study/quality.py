"""The paper's Figure 3, and the trade-off between recall and leakage at one of its points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from components.graph import Figure, blank_figure, figure
from components.study.axes import (
    GUIDE,
    LOG_AXIS,
    ROOM_FOR_LEGEND,
    TimeAxis,
    method_line,
    on_panel,
    panels,
)
from components.study.thresholds import REACH, threshold_at
from components.theme import METHOD_COLOURS, NEUTRAL, STUDY_LABELS, translucent
from core.study import published
from core.study.metrics import METRICS, Confusion, Rate, confusion
from core.study.scores import StudyScores
from core.support.arrays import BoolArray


@dataclass(frozen=True)
class Focus:
    """The point that is being inspected, and where its method's threshold has been moved."""

    method: str
    iteration: int
    notch: int = 0

    def point(self, scores: StudyScores) -> int:
        return int(np.abs(scores.iterations - self.iteration).argmin())

    def calls(self, scores: StudyScores, method: str) -> BoolArray:
        notch = self.notch if method == self.method else 0
        return scores.called_single(method, threshold_at(method, notch))


def curves_figure(
    scores: StudyScores, methods: Sequence[str], axis: TimeAxis, focus: Focus
) -> Figure:
    outcomes = {
        method: confusion(scores.single, focus.calls(scores, method))
        for method in methods
        if method in scores.scores
    }
    if not outcomes:
        return blank_figure("Choose at least one method.")
    floor = leakage_floor(scores, list(outcomes.values()))
    x = axis.at(scores.iterations)
    traces: list[dict[str, Any]] = []
    for panel, metric in enumerate(METRICS):
        least, place = floor if metric == "leakage" else 0.0, on_panel(panel)
        for method, outcome in outcomes.items():
            rate = outcome.rate(metric)
            moved = " (threshold moved)" if method == focus.method and focus.notch else ""
            line = _line(method, x, scores, rate, least, metric)
            line |= {"name": STUDY_LABELS[method] + moved, "showlegend": not panel}
            traces.insert(0, _band(method, x, rate, least) | place)  # beneath all the lines
            traces += [line | place, _reported(method, metric, axis, least) | place]
    traces += [
        _key(
            "Paper", mode="markers", marker={"symbol": "diamond-open", "color": NEUTRAL, "size": 8}
        ),
        _key("Floor: no leakage seen", mode="lines", line=GUIDE),
    ]
    y_axes: list[dict[str, Any]] = [{"title": {"text": metric.capitalize()}} for metric in METRICS]
    y_axes[-1] |= LOG_AXIS
    at = x[focus.point(scores)]
    cursor = {
        "type": "line",
        "x0": at,
        "x1": at,
        "y0": 0,
        "y1": 1,
        "yref": "paper",
        "layer": "below",
    }
    cursor["line"] = {"color": translucent(NEUTRAL, 0.45), "width": 1.5}
    shapes = [cursor | {"xref": on_panel(panel)["xaxis"]} for panel in range(len(METRICS))]
    level = {"type": "line", "xref": "x3 domain", "yref": "y3", "x0": 0, "x1": 1}
    shapes.append(level | {"y0": floor, "y1": floor, "line": GUIDE})
    return figure(
        traces,
        **panels({"title": {"text": axis.title}, "range": [0, 1.03 * x[-1]]}, y_axes),
        shapes=shapes,
        legend={"itemclick": False, "itemdoubleclick": False},
        margin=ROOM_FOR_LEGEND,
        hovermode="closest",
        uirevision=f"{axis}{scores.emitters.size}",
    )


def leakage_floor(scores: StudyScores, outcomes: Sequence[Confusion]) -> float:
    """Half the least leakage seen, at which zero is drawn on the logarithmic axis."""
    leaked = np.concatenate([outcome.leaked for outcome in outcomes])
    fewest = leaked[leaked > 0].min() if leaked.any() else 1
    return float(fewest / (~scores.single).sum() / 2)


def trade_off_figure(scores: StudyScores, methods: Sequence[str], focus: Focus) -> Figure:
    """Each method's recall against its leakage as the threshold moves, at the focused iteration."""
    point, traces = focus.point(scores), []
    widest, lowest = 1.0, 0.0
    for method in dict.fromkeys([*methods, focus.method]):
        if method not in scores.scores:
            continue
        thresholds = [threshold_at(method, notch) for notch in range(-REACH, REACH + 1)]
        outcome = confusion(scores.single, scores.scores[method][:, point, None] > thresholds)
        leakage, recall = outcome.leakage.value, outcome.recall.value
        hover = "leakage %{x:.4f}<br>recall %{y:.3f}"
        line = method_line(method, leakage.tolist(), recall.tolist(), hovertemplate=hover)
        traces.append(line | {"opacity": 1 if method == focus.method else 0.4})
        if method == focus.method:
            here = slice(REACH + focus.notch, REACH + focus.notch + 1)
            marker = {"color": METHOD_COLOURS[method], "size": 12}
            spot = {"x": leakage[here].tolist(), "y": recall[here].tolist(), "marker": marker}
            traces.append(line | spot | {"mode": "markers", "showlegend": False})
            widest = min(max(0.05, 1.5 * float(leakage[here][0]), 4 * float(leakage[REACH])), 1)
            lowest = max(min(0.8, float(recall[here][0]) - 0.1, 4 * float(recall[REACH]) - 3), 0)
    return figure(
        traces,
        xaxis={"title": {"text": "Leakage"}, "range": [-0.03 * widest, 1.03 * widest]},
        yaxis={"title": {"text": "Recall"}, "range": [lowest - 0.01, 1 + 0.04 * (1 - lowest)]},
        showlegend=False,  # that of the curves is just above
    )


def _line(
    method: str, x: list[float], scores: StudyScores, rate: Rate, least: float, metric: str
) -> dict[str, Any]:
    columns = scores.iterations, rate.value, rate.low, rate.high
    return method_line(
        method,
        x,
        np.maximum(rate.value, least).tolist(),
        customdata=[[method, *row] for row in np.column_stack(columns).round(5).tolist()],
        hovertemplate=(
            f"{STUDY_LABELS[method]}, iteration %{{customdata[1]}}<br>{metric} "
            "%{customdata[2]:.4f} (%{customdata[3]:.4f} to %{customdata[4]:.4f})<extra></extra>"
        ),
    )


def _band(method: str, x: list[float], rate: Rate, least: float) -> dict[str, Any]:
    known = np.isfinite(rate.value)
    along = np.array(x)[known]
    outline = np.concatenate([rate.high[known], rate.low[known][::-1]])
    return {
        "x": np.concatenate([along, along[::-1]]).tolist(),
        "y": np.maximum(outline, least).round(7).tolist(),
        "mode": "none",
        "fill": "toself",
        "fillcolor": translucent(METHOD_COLOURS[method], 0.13),
        "hoverinfo": "skip",
        "showlegend": False,
    }


def _reported(method: str, metric: str, axis: TimeAxis, least: float) -> dict[str, Any]:
    values = {at: rates[metric] for (name, at), rates in published.RATES.items() if name == method}
    return {
        "x": axis.at(list(values)),
        "y": [value or least for value in values.values()],
        "customdata": [[method, at, value] for at, value in values.items()],
        "mode": "markers",
        "marker": {"symbol": "diamond-open", "size": 8, "color": METHOD_COLOURS[method]},
        "hovertemplate": f"{STUDY_LABELS[method]} in the paper: %{{customdata[2]}}<extra></extra>",
        "showlegend": False,
    }


def _key(name: str, **style: Any) -> dict[str, Any]:
    """An entry of the legend alone."""
    return {"x": [None], "y": [None], "name": name, "hoverinfo": "skip", **style}
