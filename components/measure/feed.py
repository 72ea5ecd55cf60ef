"""What assets/measure.js asks for several times a second.

These are plain routes, not callbacks. Dash drops an answer once a newer request is out, so under
load a poll or a dragged slider would show nothing at all. The script waits for each answer instead.
"""

import math
import time
from contextlib import suppress
from typing import Any

from flask import Blueprint, Response, request
from plotly.io.json import to_json_plotly

from components.context import workspace
from components.measure import wording
from components.measure.curve import View, curve_figure, key
from components.measure.details import caveats
from components.measure.headline import headline
from components.measure.instrument import title
from components.measure.long_range import long_range_figure
from components.measure.pulses import peaks_figure
from components.measure.timelines import cursor, method_reading
from components.verdicts import VERDICT_GLYPHS
from core.classifiers.registry import METHODS
from core.errors import InputError
from core.library.entry import Entry
from core.live.freshness import is_fresh
from core.results import Analysis
from core.screening.classes import class_of
from core.screening.workspace import Status

routes = Blueprint("measure", __name__, url_prefix="/_g2/measure")

# A browser slows the timers of a hidden tab to one a minute, so that one waits here instead.
_WAIT_S = 0.3


@routes.get("/status")
def status() -> dict[str, Any]:
    """How far the work on an entry is. `version` changes when there is something new to show."""
    if "wait" in request.args:
        time.sleep(_WAIT_S)
    entry_id, newest = request.args.get("id", ""), workspace().newest()
    now, entry = workspace().request(entry_id), _entry(entry_id)
    is_live, news = bool(entry and is_fresh(entry)), entry and _news(entry, now)
    # While a form holds the page back, the sounds are still for the spot that is being measured.
    if "follow" in request.args and newest and newest != entry_id and (ahead := _entry(newest)):
        news = _news(ahead, workspace().request(ahead.id))
    return {
        "working": now.state == "working",
        "stage": now.stage,
        "fraction": now.fraction,
        "version": _version(now, is_live),
        "live": is_live,
        "newest": newest,
        "news": news,
    }


@routes.get("/frame")
def frame() -> Response:
    """The properties, by component id, that show one step, and its place on the time axis.

    A `brief` one has no plot, and is for a live verdict that should not wait for any.
    """
    entry_id, answer = request.args.get("id", ""), None
    if (analysis := workspace().request(entry_id).analysis) and (entry := _entry(entry_id)):
        last = len(analysis.steps) - 1
        index = min(max(request.args.get("step", last, type=int), 0), last)
        props = _verdict_props(analysis, index)
        props["measure-title"] = {"children": title(entry, "follow" in request.args)}
        if "brief" not in request.args:
            props |= _curve_props(analysis, index, _view())
        answer = {"props": props, "cursor": cursor(analysis, index)}
    return Response(to_json_plotly(answer), mimetype="application/json")


def _entry(entry_id: str) -> Entry | None:
    with suppress(InputError):
        return workspace().library.get(entry_id)
    return None


def _news(entry: Entry, now: Status) -> dict[str, Any]:
    """For the tab's title and the sounds."""
    action, words = None, entry.name
    if now.state == "done" and (analysis := now.analysis):
        step = analysis.final
        action, (word, _) = step.action, wording.verdict_and_advice(analysis, step)
        advice = ", try another" if action == "leave" and not step.confirmed else ""
        words = f"{VERDICT_GLYPHS[class_of(step)]} {word}{advice} · {words}"
    return {"id": entry.id, "title": f"{words} · g2screen", "action": action}


def _version(now: Status, is_live: bool) -> str | None:
    if now.analysis is None:
        return None if now.state == "working" else f"{now.state} {now.revision}"
    # A retrained profile gives a new analysis of the same revision.
    return f"{now.revision} {id(now.analysis)} {is_live}"


def _view() -> View:
    low, high = (request.args.get(end, math.nan, type=float) for end in ("from", "to"))
    return View(
        whole_window=request.args.get("view") == "window",
        span_ns=(low, high) if -1e15 < low < high < 1e15 else None,
        merge_bins=max(request.args.get("merge", 0, type=int), 0) or None,
    )


def _curve_props(analysis: Analysis, index: int, view: View) -> dict[str, dict[str, Any]]:
    long_range = analysis.measurement.long_range if request.args.get("view") == "long" else None
    curve = long_range_figure(long_range) if long_range else curve_figure(analysis, index, view)
    peaks = (
        {"measure-peaks": {"figure": peaks_figure(analysis, index)}} if analysis.period_ns else {}
    )
    return {"measure-curve": {"figure": curve}, "measure-key": {"children": key(curve)}, **peaks}


def _verdict_props(analysis: Analysis, index: int) -> dict[str, dict[str, Any]]:
    return {
        "measure-headline": {"children": headline(analysis, index)},
        "measure-caveats": {"children": caveats(analysis, index)},
        "measure-step": {"data": index},
        "measure-clock": {"children": wording.clock(analysis, index)},
        **{
            f"measure-{method}": {"children": method_reading(analysis, index, method)}
            for method in METHODS
        },
    }
