"""Each method's number against integration time.

The plots are drawn once for an analysis. The player only moves a veil over the steps to come,
for which `cursor` and `MARGIN` say where a step lies.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from dash import html

from components.graph import Figure, blank_figure, figure
from components.measure import wording
from components.measure.curve import left_out_band
from components.theme import ACCENT, METHOD_COLOURS, NEUTRAL, translucent
from components.verdicts import VERDICT_COLOURS, VERDICT_LABELS, VERDICT_MARKERS
from components.widgets import term, verdict_badge
from core.classifiers.registry import METHODS, VOTERS
from core.results import Analysis, MethodVerdict, Step
from core.screening.classes import class_of, name_of

MARGIN = {"l": 34, "r": 14, "t": 6, "b": 22}
_MOST_MARKERS = 40
_SCORES = {"margin": "fitted g²(0)", "probability": "P(single)", "share": "share for single"}
_SMALL = {"fixedrange": True, "automargin": False, "tickfont": {"size": 10}}
_THRESHOLD = {"color": NEUTRAL, "width": 1, "dash": "dash"}


@dataclass(frozen=True)
class _Clock:
    """The time axis that the plots share."""

    times: list[float]
    timed: bool  # in seconds, not in steps
    logarithmic: bool

    @classmethod
    def of(cls, analysis: Analysis) -> "_Clock":
        times = [step.time_s for step in analysis.steps if step.time_s is not None]
        timed = len(times) == len(analysis.steps) and times[-1] > times[0]
        if not timed:
            times = [float(number + 1) for number in range(len(analysis.steps))]
        return cls(times, timed, logarithmic=times[-1] > 30 * times[0] > 0)

    def position(self, index: int) -> float:
        return math.log10(self.times[index]) if self.logarithmic else self.times[index]

    @property
    def range(self) -> tuple[float, float]:
        margin = 0.03 * (self.position(-1) - self.position(0))
        return self.position(0) - margin, self.position(-1) + margin

    def axis(self) -> dict[str, Any]:
        axis = _SMALL | {"range": self.range}
        axis |= {"ticksuffix": " s"} if self.timed else {"tickprefix": "step ", "nticks": 4}
        if self.logarithmic:
            return axis | {"type": "log", "dtick": 1, "exponentformat": "none"}
        return axis | ({"tick0": 1, "dtick": 1} if not self.timed and len(self.times) < 5 else {})


def cursor(analysis: Analysis, index: int) -> float:
    """Where a step lies on the time axis, from 0 to 1. Nothing is veiled at the last one."""
    if index == len(analysis.steps) - 1:
        return 1.0
    clock = _Clock.of(analysis)
    start, stop = clock.range
    return (clock.position(index) - start) / (stop - start)


def narrowing_figure(analysis: Analysis) -> Figure:
    """The posterior's g2(0) inside its interval, and the moment of the first confirmed call."""
    steps, below = analysis.steps, analysis.settings.single_below
    values = [None if step.withheld else step.g2_zero for step in steps]
    if all(value is None for value in values):
        return blank_figure("No g²(0) to show")
    top = max(1.05, 1.25 * (values[-1] or 0))
    if len(steps) == 1:
        final = analysis.final
        gauge = _gauge(final.g2_zero, below, top, ACCENT, "g²(0)", final.g2_zero_interval)
        gauge["layout"]["annotations"] = [
            {
                "text": text,
                "x": below,
                "y": 0.8,
                "xanchor": side,
                "borderpad": 8,
                "showarrow": False,
            }
            for text, side in (("← single", "right"), ("multi →", "left"))
        ]
        return gauge

    clock = _Clock.of(analysis)
    bounded = [
        (t, s.g2_zero_interval) for t, s in zip(clock.times, steps, strict=True) if not s.withheld
    ]
    lower = [(time, interval[0]) for time, interval in bounded if interval]
    upper = [(time, interval[1]) for time, interval in reversed(bounded) if interval]
    band = {
        "x": [time for time, _ in lower + upper],
        "y": [end for _, end in lower + upper],
        "mode": "none",
        "fill": "toself",
        "fillcolor": translucent(ACCENT, 0.2),
        "hoverinfo": "skip",
    }
    limit = _THRESHOLD | {"color": VERDICT_COLOURS["multi"], "width": 1.5}
    shapes = [
        {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": below, "y1": below, "line": limit}
    ]
    annotations = []
    if (first := analysis.confirmed_step) is not None:
        at, call = clock.times[first], class_of(steps[first])
        line = {"color": VERDICT_COLOURS[call], "width": 1.5}
        shapes.append({"type": "line", "x0": at, "x1": at, "y0": 0, "y1": top, "line": line})
        overturned = "" if call == class_of(analysis.final) else ", not upheld"
        annotations.append(
            {
                "text": f"{VERDICT_LABELS[call]} at {wording.moment(analysis, first)}{overturned}",
                "x": clock.position(first),
                "y": top,
                "xanchor": ("left", "center", "right")[min(int(3 * cursor(analysis, first)), 2)],
                "yanchor": "bottom",
                "showarrow": False,
                "font": {"size": 11},
            }
        )
    trace = _series(clock, values, [class_of(step) for step in steps], ACCENT)
    trace["text"] = [_standing(step) for step in steps]
    room = {"annotations": annotations, "margin": MARGIN | {"t": 20}}
    return _against_time(analysis, clock, [band, trace], top, shapes, **room)


def _standing(step: Step) -> str:
    chance = step.p_single_overall
    name = name_of(class_of(step), chance)
    return name if chance is None else f"{name}, P(single) {wording.percent(chance)}"


def _result(step: Step, method: str) -> MethodVerdict:
    """The methods read the same curve, so an input that looks wrong silences them too."""
    if step.withheld:
        return MethodVerdict(None, reason="An input looks wrong.")
    return step.methods[method]


def method_figure(analysis: Analysis, method: str) -> Figure:
    results = [_result(step, method) for step in analysis.steps]
    scores = [result.score for result in results]
    known = [score for score in scores if score is not None]
    if not known:
        return blank_figure()
    kind = METHODS[method].score
    top = max(1.05, 1.2 * float(np.median(known))) if kind == "margin" else 1.08
    colour = METHOD_COLOURS[method]
    if len(results) == 1:
        return _gauge(scores[0], results[0].threshold, top, colour, _SCORES[kind])
    clock = _Clock.of(analysis)
    threshold = {
        "x": clock.times,
        "y": [result.threshold for result in results],
        "mode": "lines",
        "line": _THRESHOLD,
        "hoverinfo": "skip",
    }
    trace = _series(clock, scores, [result.verdict for result in results], colour)
    return _against_time(analysis, clock, [threshold, trace], top, [])


def method_reading(analysis: Analysis, index: int, method: str) -> list[Any]:
    """A method's verdict at one step, and the number behind it or the reason for having none."""
    step = analysis.steps[index]
    result = _result(step, method)
    detail: Any
    if result.verdict is None or result.score is None:
        reason = wording.typeset(result.reason or "")
        detail = term(reason, reason)  # the card may cut it short
    elif METHODS[method].score == "margin":
        detail = [
            f"Fitted g²(0) {wording.g2_text(result.score)}",
            html.Br(),
            f"Threshold {wording.g2_text(result.threshold)}",
        ]
    elif METHODS[method].score == "share":
        votes = [step.methods[name].verdict for name in VOTERS]
        verb = "say" if step.confirmed else "lean"
        detail = f"{votes.count('single')} of {len(votes) - votes.count(None)} {verb} single"
    else:
        detail = f"P(single) {wording.percent(result.score)}"
    has_plot = any(_result(other, method).score is not None for other in analysis.steps)
    badge = verdict_badge(result.verdict)
    # A method takes a side on any counts, and the baseline on trust.
    if result.verdict and not step.confirmed:
        badge = html.Span(f"Leans {result.verdict}", className="badge")
    return [badge, html.P(detail, className="" if has_plot else "wide")]


def _series(clock: _Clock, values: list[Any], verdicts: list[Any], colour: str) -> dict[str, Any]:
    trace: dict[str, Any] = {
        "x": clock.times,
        "y": values,
        "text": [VERDICT_LABELS.get(verdict, "No verdict") for verdict in verdicts],
        "mode": "lines",
        "line": {"color": colour, "width": 2},
        "hovertemplate": ("%{x:.4~g} s" if clock.timed else "Step %{x}")
        + ": %{y:.3f}, %{text}<extra></extra>",
    }
    if sum(value is not None for value in values) <= _MOST_MARKERS:
        symbols = [VERDICT_MARKERS[verdict or "undecided"] for verdict in verdicts]
        trace |= {
            "mode": "lines+markers",
            "marker": {"symbol": symbols, "size": 7 if len(values) < 15 else 5},
        }
    return trace


def _against_time(
    analysis: Analysis, clock: _Clock, traces: list[Any], top: float, shapes: list[Any], **more: Any
) -> Figure:
    bands = [
        left_out_band(clock.times[max(index - 1, 0)], clock.times[index])
        for index, step in enumerate(analysis.steps)
        if step.left_out
    ]
    return figure(
        traces,
        xaxis=clock.axis(),
        yaxis=_SMALL | {"range": [-0.08 * top, top], "dtick": 0.5 if top < 2 else None},
        shapes=shapes + bands,
        showlegend=False,
        **({"margin": MARGIN} | more),
    )


def _gauge(
    value: float | None,
    threshold: float | None,
    top: float,
    colour: str,
    title: str,
    interval: tuple[float, float] | None = None,
) -> Figure:
    """A single histogram has no history, so its number stands on a scale beside its threshold."""
    point = {"x": [value], "y": [0], "mode": "markers", "marker": {"color": colour, "size": 13}}
    bar = {
        "x": interval or [],
        "y": [0, 0],
        "mode": "lines",
        "line": {"color": translucent(colour, 0.35), "width": 22},
    }
    limit = {"x": [threshold, threshold], "y": [-1, 1], "mode": "lines", "line": _THRESHOLD}
    return figure(
        [limit, bar, point],
        xaxis=_SMALL
        | {
            "range": [-0.05 * top, top],
            "title": {"text": title, "standoff": 2, "font": {"size": 10}},
        },
        yaxis={"visible": False, "fixedrange": True, "range": [-1, 1]},
        margin=MARGIN | {"l": MARGIN["r"], "t": 14, "b": 36},
        showlegend=False,
        hovermode=False,
    )
