"""The verdict at one step, large enough to be read from across the lab."""

from typing import Any

from dash import html

from components.measure import wording
from components.verdicts import VERDICT_LABELS
from components.widgets import icon, term
from core.results import Analysis, Corrected, Step
from core.screening.classes import class_of

_G2_ZERO = (
    "Coincidences at zero delay over those of uncorrelated light, as measured, with its 95% "
    "interval. Below {:g}, it counts as a single emitter."
)
_CORRECTED = "g²(0) as it would be without {}, with its 95% interval. No verdict rests on it."
_CHANCE = (
    "The probability of a single emitter, given the counts so far and the doubt in the level of "
    "g² = 1."
)
_STOP = "The first step at which a verdict was confirmed, at the confidence that is set."


def headline(analysis: Analysis, index: int) -> html.Div:
    step = analysis.steps[index]
    word, advice = wording.verdict_and_advice(analysis, step)
    call = html.Div(
        [
            html.Div(word, className=f"verdict-word {wording.length_class(word)}"),
            html.Div(advice, className="verdict-advice"),
        ]
    )
    parts: list[Any] = [html.Div(html.Span(className="icon"), className="verdict-symbol"), call]
    if not step.withheld:  # or its numbers rest on the input that looks wrong
        readings = [_g2_zero(analysis, step), *_corrected(analysis, index), _stop(analysis, index)]
        parts.append(html.Dl(readings, className="readings"))
    if any(each.reason for each in analysis.steps):  # its line stays, so that play moves nothing
        parts.append(html.P(wording.typeset(step.reason), className="verdict-reason"))
    if not step.withheld:
        parts.append(html.P(wording.typeset(analysis.premise), className="premise"))
    if step.confirmed and (dissent := wording.disagreement(step)):  # until then they only lean
        parts.append(html.P([icon("warning"), dissent], className="disagreement"))
    earlier = "" if step is analysis.final else " earlier"
    return html.Div(parts, className=f"headline verdict-{class_of(step)}{earlier}")


def _reading(name: Any, value: str, detail: str) -> html.Div:
    return html.Div([html.Dt(name), html.Dd(value, className="value"), html.Dd(detail)])


def _g2_zero(analysis: Analysis, step: Step) -> html.Div:
    interval, line = step.g2_zero_interval, analysis.settings.single_below
    detail = wording.interval_text(interval, line) if interval else "no interval"
    value = wording.g2_text(step.g2_zero, interval, line)
    return _reading(term("g²(0)", _G2_ZERO.format(line)), value, detail)


def _corrected(analysis: Analysis, index: int) -> list[html.Div]:
    """The value without the floor, and the fullest other correction. Only the last step has any."""

    def reading(title: str, without: str, found: Corrected) -> html.Div:
        value = wording.g2_text(found.g2_zero, found.interval)
        name = term(title, _CORRECTED.format(without))
        return _reading(name, value, wording.interval_text(found.interval))

    if index < len(analysis.steps) - 1:
        return []
    others: dict[str, Corrected] = {each.corrected_for: each for each in analysis.corrections}
    readings = []
    if floor := others.pop("floor", None):
        readings.append(reading("Without floor", "the floor between the pulses", floor))
    if fullest := max(others, key=len, default=None):
        readings.append(reading("Corrected", fullest, others[fullest]))
    return readings


def _stop(analysis: Analysis, index: int) -> html.Div | None:
    step, first = analysis.steps[index], analysis.confirmed_step
    if first is None or first > index:
        if step.p_single_overall is None or class_of(step) != "undecided":
            return None  # a probable verdict has it in its words
        needed = f"single needs {100 * analysis.settings.confidence:.10g}%"
        return _reading(term("P(single)", _CHANCE), wording.percent(step.p_single_overall), needed)
    if len(analysis.steps) == 1:
        return None
    call = class_of(analysis.steps[first])
    if call != class_of(step):
        detail = f"was {VERDICT_LABELS[call].lower()}"
        return _reading(term("First call", _STOP), wording.moment(analysis, first), detail)
    so_far = f"of {wording.moment(analysis, index).removeprefix('step ')}"
    return _reading(term("Could stop at", _STOP), wording.moment(analysis, first), so_far)
