"""The verdict at one step, large enough to be read from across the lab."""

from typing import Any

from dash import html

from components.measure import wording
from components.verdicts import VERDICT_LABELS
from components.widgets import icon, term
from core.results import Analysis, Step

_G2_ZERO = (
    "Coincidences at zero delay over those of uncorrelated light, as measured, with its 95% "
    "interval. Below 0.5, one emitter dominates."
)
_CORRECTED = "g²(0) as it would be without {}, with its 95% interval. No verdict rests on it."
_STOP = "The first step at which the verdict reached the confidence that is set."


def headline(analysis: Analysis, index: int) -> html.Div:
    step = analysis.steps[index]
    word, advice = wording.verdict_and_advice(analysis, step)
    call = html.Div(
        [html.Div(word, className="verdict-word"), html.Div(advice, className="verdict-advice")]
    )
    dissent = wording.disagreement(step)
    readings = [_g2_zero(step), *_corrected(analysis, index), _stopping(analysis, index)]
    return html.Div(
        [
            html.Div(html.Span(className="icon"), className="verdict-symbol"),
            call,
            html.Dl(readings, className="readings"),
            html.P(wording.typeset(analysis.premise), className="premise"),
            html.P([icon("warning"), dissent], className="disagreement") if dissent else None,
        ],
        className=f"headline verdict-{step.verdict}",
    )


def _reading(name: Any, value: str, detail: str) -> html.Div:
    return html.Div([html.Dt(name), html.Dd(value, className="value"), html.Dd(detail)])


def _g2_zero(step: Step) -> html.Div:
    interval = step.g2_zero_interval
    detail = wording.interval_text(interval) if interval else "no interval"
    return _reading(term("g²(0)", _G2_ZERO), wording.g2_text(step.g2_zero, interval), detail)


def _corrected(analysis: Analysis, index: int) -> list[html.Div]:
    """The fullest correction, which is known only for the last step."""
    if not analysis.corrections or index < len(analysis.steps) - 1:
        return []
    fullest = max(analysis.corrections, key=lambda correction: len(correction.corrected_for))
    name = term("Corrected", _CORRECTED.format(fullest.corrected_for))
    value = wording.g2_text(fullest.g2_zero, fullest.interval)
    return [_reading(name, value, wording.interval_text(fullest.interval))]


def _stopping(analysis: Analysis, index: int) -> html.Div | None:
    step, first = analysis.steps[index], analysis.decided_step
    if first is None or first > index:
        if step.p_single is None:
            return None
        name = term("P(single)", "The probability, given the counts so far, of a single emitter.")
        needed = f"single needs {100 * analysis.settings.confidence:.10g}%"
        return _reading(name, wording.percent(step.p_single), needed)
    if len(analysis.steps) == 1:
        return None
    call = analysis.steps[first].verdict
    if call != step.verdict:
        detail = f"was {VERDICT_LABELS[call].lower()}"
        return _reading(term("First call", _STOP), wording.moment(analysis, first), detail)
    so_far = f"of {wording.moment(analysis, index).removeprefix('step ')}"
    return _reading(term("Could stop at", _STOP), wording.moment(analysis, first), so_far)
