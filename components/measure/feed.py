"""What assets/measure.js asks for several times a second.

These are plain routes, not callbacks. Dash drops an answer once a newer request is out, so under
load a poll or a dragged slider would show nothing at all. The script waits for each answer instead.
"""

import math
from typing import Any

from flask import Blueprint, Response, request
from plotly.io.json import to_json_plotly

from components.context import workspace
from components.measure import wording
from components.measure.curve import View, curve_figure, key
from components.measure.headline import headline
from components.measure.long_range import long_range_figure
from components.measure.timelines import cursor, method_reading
from core.classifiers.registry import METHODS
from core.live.freshness import is_fresh
from core.results import Analysis
from core.screening.workspace import Status

routes = Blueprint("measure", __name__, url_prefix="/_g2/measure")


@routes.get("/status")
def status() -> dict[str, Any]:
    """How far the work on an entry is. `version` changes when there is something new to show."""
    entry_id = request.args.get("id", "")
    now = workspace().request(entry_id)
    fresh = now.state == "done" and is_fresh(workspace().library.get(entry_id))
    return {
        "working": now.state == "working",
        "stage": now.stage,
        "fraction": now.fraction,
        "version": _version(now, fresh),
        "newest": workspace().newest(),
    }


@routes.get("/frame")
def frame() -> Response:
    """The properties, by component id, that show one step, and its place on the time axis."""
    analysis = workspace().request(request.args.get("id", "")).analysis
    answer = None
    if analysis is not None:
        last = len(analysis.steps) - 1
        index = min(max(request.args.get("step", last, type=int), 0), last)
        answer = {"props": _props(analysis, index, _view()), "cursor": cursor(analysis, index)}
    return Response(to_json_plotly(answer), mimetype="application/json")


def _version(now: Status, fresh: bool) -> str | None:
    if now.state == "working" and now.analysis is None:
        return None
    # A retrained profile gives a new analysis of the same revision.
    return f"{now.state} {now.revision} {id(now.analysis)} {fresh}"


def _view() -> View:
    low, high = (request.args.get(end, math.nan, type=float) for end in ("from", "to"))
    return View(
        whole_window=request.args.get("view") == "window",
        span_ns=(low, high) if -1e15 < low < high < 1e15 else None,
        merge_bins=max(request.args.get("merge", 0, type=int), 0) or None,
    )


def _props(analysis: Analysis, index: int, view: View) -> dict[str, dict[str, Any]]:
    long_range = analysis.measurement.long_range if request.args.get("view") == "long" else None
    curve = long_range_figure(long_range) if long_range else curve_figure(analysis, index, view)
    return {
        "measure-headline": {"children": headline(analysis, index)},
        "measure-curve": {"figure": curve},
        "measure-key": {"children": key(curve)},
        "measure-step": {"data": index},
        "measure-clock": {"children": wording.clock(analysis, index)},
        **{
            f"measure-{method}": {"children": method_reading(analysis, index, method)}
            for method in METHODS
        },
    }
