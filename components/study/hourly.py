"""Singles certified an hour against recall, and beside it what that costs in false ones."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from components.graph import Figure, figure
from components.study.axes import error_bars, method_line, on_panel, panels
from components.theme import translucent
from core.study.finished import Result
from core.study.hourly import MEASURE_LABELS, harvests
from core.study.metrics import Rate
from core.study.parameters import seconds_per_iteration

_MEASURE_COLOUR = "#9467e0"  # no method of the study has it
_MEASURE_STYLES = {
    "campaign": ("circle", "solid"),
    "cold": ("diamond", "solid"),
    "fixed": ("square-open", "dot"),
}
_PANELS = {
    "singles_per_hour": ("Singles certified an hour", ".1f"),
    "false_share": ("False share of the accepted", ".1%"),
}


def hourly_figure(result: Result, methods: Sequence[str]) -> Figure:
    """A line joins one method's rules. Measure's own are always drawn."""
    iteration_s, traces = seconds_per_iteration(result.config), []
    for method, group in groupby(harvests(result).items(), lambda item: item[0].method):
        if method not in (*MEASURE_LABELS, *methods):
            continue
        strategies, found = zip(*group, strict=True)
        recall = _stacked([one.recall for one in found])
        for panel, (name, (_, digits)) in enumerate(_PANELS.items()):
            rate = _stacked([getattr(one, name) for one in found])
            line = _line(method, recall.value.tolist(), rate.value.tolist())
            line |= {
                "mode": "lines+markers",
                "error_y": error_bars(rate, translucent(line["marker"]["color"], 0.35)),
                "text": [strategy.rule_text(iteration_s) for strategy in strategies],
                "hovertemplate": f"%{{text}}<br>%{{y:{digits}}} at recall %{{x:.2f}}",
                "showlegend": not panel,
                "cliponaxis": False,
            }
            traces.append(line | on_panel(panel))
    y_axes: list[dict[str, Any]] = [
        {"title": {"text": title}, "rangemode": "tozero"} for title, _ in _PANELS.values()
    ]
    y_axes[-1]["tickformat"] = ".0%"
    return figure(
        traces,
        **panels({"title": {"text": "Recall"}}, y_axes, gap=0.11),
        legend={"orientation": "v", "x": 1.02, "y": 1, "yanchor": "top", "tracegroupgap": 0},
        hovermode="closest",
    )


def _stacked(rates: list[Rate]) -> Rate:
    return Rate(*np.transpose([list(vars(rate).values()) for rate in rates]))


def _line(method: str, x: list[float], y: list[float]) -> dict[str, Any]:
    if method not in MEASURE_LABELS:
        return method_line(method, x, y)
    symbol, dash = _MEASURE_STYLES[method]
    return {
        "x": x,
        "y": y,
        "name": MEASURE_LABELS[method],
        "legendgroup": method,
        "line": {"color": _MEASURE_COLOUR, "dash": dash, "width": 2.5},
        "marker": {"color": _MEASURE_COLOUR, "symbol": symbol, "size": 10},
    }
