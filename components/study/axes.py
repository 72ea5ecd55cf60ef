"""What the figures of a study share: the time axis, a method's line, and panels side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from components.theme import METHOD_COLOURS, METHOD_DASHES, NEUTRAL, STUDY_LABELS
from core.study.config import StudyConfig
from core.study.metrics import Rate
from core.study.parameters import seconds_per_iteration

# Whole decades, with 2 and 5 between them when there is room, written out.
LOG_AXIS = {"type": "log", "tickformat": "~g", "dtick": "D2", "minorloglabels": "complete"}
GUIDE = {"color": NEUTRAL, "width": 1, "dash": "dot"}
ROOM_FOR_LEGEND = {"t": 30}


@dataclass(frozen=True)
class TimeAxis:
    title: str
    per_iteration: float

    @classmethod
    def of(cls, config: StudyConfig, unit: str) -> Self:
        if unit == "seconds":
            return cls("Integration time (s)", seconds_per_iteration(config))
        return cls("Iteration", 1.0)

    def at(self, iterations: ArrayLike) -> Any:
        return (np.asarray(iterations) * self.per_iteration).tolist()


def method_line(method: str, x: Any, y: Any, **more: Any) -> dict[str, Any]:
    colour = METHOD_COLOURS[method]
    return {
        "x": x,
        "y": y,
        "name": STUDY_LABELS[method],
        "legendgroup": method,
        "mode": "lines",
        "line": {"color": colour, "dash": METHOD_DASHES[method], "width": 2},
        "marker": {"color": colour, "size": 6},
        **more,
    }


def error_bars(rate: Rate, colour: str) -> dict[str, Any]:
    return {
        "array": (rate.high - rate.value).tolist(),
        "arrayminus": (rate.value - rate.low).tolist(),
        "color": colour,
        "thickness": 1,
        "width": 2,
    }


def on_panel(panel: int) -> dict[str, str]:
    """The keys that put a trace on the panel, counted from 0."""
    return {"xaxis": f"x{_suffix(panel)}", "yaxis": f"y{_suffix(panel)}"}


def panels(
    x_axis: dict[str, Any], y_axes: Sequence[dict[str, Any]], gap: float = 0.075
) -> dict[str, Any]:
    """The layout of a row of panels whose x axes zoom together."""
    width = (1 + gap) / len(y_axes)
    layout = {}
    for panel, y_axis in enumerate(y_axes):
        suffix, domain = _suffix(panel), [panel * width, min((panel + 1) * width - gap, 1)]
        shared = {"matches": "x"} if panel else {}
        layout[f"xaxis{suffix}"] = {**x_axis, **shared, "domain": domain, "anchor": f"y{suffix}"}
        layout[f"yaxis{suffix}"] = {**y_axis, "anchor": f"x{suffix}"}
    return layout


def _suffix(panel: int) -> str:
    return str(panel + 1) if panel else ""
