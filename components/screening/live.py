"""The panel that follows the newest measurement of any live source."""

import time
from contextlib import suppress
from typing import Any

from dash import dcc, html

from components.graph import Figure, blank_figure, figure, graph
from components.measure import wording
from components.measure.welcome import address
from components.screening.overview import limit_line
from components.server.owner import is_owner
from components.theme import ACCENT, NEUTRAL, translucent
from components.widgets import aria, card, icon, term
from core.library.entry import Entry
from core.library.store import MissingEntryError
from core.live.freshness import is_fresh
from core.live.watcher import Watch
from core.results import Analysis
from core.screening.classes import class_of
from core.screening.summary import sketch_of
from core.screening.workspace import Status, Workspace


def live_panel() -> html.Section:
    settings = html.Button(
        icon("settings"),
        id="screening-watch-settings",
        className="button quiet",
        title="Settings for new files",
        **aria("Settings for new files"),
    )
    curve = graph(
        "screening-live-curve", "g²(τ) of the latest save", height="100%", displayModeBar=False
    )
    words = [
        html.P(id="screening-live-name", className="one-line"),
        html.Div(id="screening-live-verdict"),
        dcc.Link("Follow on Measure", href="/", id="screening-live-link"),
    ]
    return card(
        html.Span(_heading(True), id="screening-live-heading"),
        html.Div([html.Div(words), curve], className="live-body"),
        html.P(id="screening-live-waiting", className="muted one-line", role="status"),
        html.P(id="screening-live-passed", className="muted one-line"),
        actions=[html.Div(id="screening-watches", className="row"), settings],
        id="screening-live",
        className="live",
        hidden=True,
    )


def updates(space: Workspace, shown: dict[str, str]) -> tuple[dict[str, str], dict[str, Any]]:
    """A stamp for each part of the panel, and by id the properties of those that are not `shown`.

    A part that has not changed is left alone, or its buttons would lose the keyboard's focus.
    """
    watches, waiting = space.watcher.watches(), _waiting_text(space.waiting())
    entry = status = None
    with suppress(MissingEntryError):
        if newest := space.newest():
            entry, status = space.library.get(newest), space.request(newest)
    passed, fresh = space.watcher.passed_over, entry is None or is_fresh(entry)
    stamps = {
        "watches": repr([entry is None, *((watch.folder, watch.present) for watch in watches)]),
        "waiting": waiting,
        "passed": repr(passed),
        "fresh": repr(fresh),
        "result": repr(entry and status and (entry.id, status.state, status.revision)),
    }
    props: dict[str, Any] = {}
    if stamps["watches"] != shown.get("watches"):
        props["screening-live"] = {"hidden": not (watches or entry)}
        props["screening-watch-settings"] = {"hidden": not watches}
        props["screening-watches"] = {"children": _chips(watches)}
    if waiting != shown.get("waiting"):
        props["screening-live-waiting"] = {"children": waiting, "title": waiting}
    if stamps["passed"] != shown.get("passed"):
        props["screening-live-passed"] = _passed_over(*passed)
    if stamps["fresh"] != shown.get("fresh"):
        props["screening-live-heading"] = {"children": _heading(fresh)}
    if stamps["result"] != shown.get("result"):
        verdict, curve = _result(entry, status)
        props["screening-live-verdict"] = {"children": verdict}
        props["screening-live-curve"] = {"figure": curve}
        props["screening-live-name"] = {"children": entry and _caption(entry)}
        props["screening-live-link"] = {"href": address(entry.id, follow=1) if entry else "/"}
    return stamps, props


def _heading(fresh: bool) -> list[Any]:
    if fresh:
        explanation = "The latest counts from a watched folder, a script or an instrument."
        return [html.Span(className="live-dot"), term("Live", explanation)]
    explanation = "The counts have stopped coming, so this may not be the spot that is in focus."
    return [html.Span(className="live-dot stale"), term("No new counts", explanation)]


def _passed_over(count: int, latest: dict[str, str]) -> dict[str, str]:
    if not count:
        return {"children": "", "title": ""}
    names = f": {', '.join(latest)}" if latest else ""
    files = "1 unrelated file" if count == 1 else f"{count:,} unrelated files"
    reasons = "\n".join(f"{name}: {wording.typeset(reason)}" for name, reason in latest.items())
    return {"children": f"Passed over {files}{names}", "title": reasons}


def _caption(entry: Entry) -> list[Any]:
    """With the time, so that yesterday's verdict is not taken for that of the spot now in focus."""
    saved = time.strftime("%a %H:%M:%S", time.localtime(entry.updated_at))
    return [html.Span(f"{saved} · ", className="muted"), entry.name.rpartition("/")[2]]


def _chips(watches: list[Watch]) -> list[html.Span]:
    def chip(watch: Watch) -> html.Span:
        name = watch.folder or "The data folder"
        stop = html.Button(
            "Stop",
            id={"type": "screening-unwatch", "folder": watch.folder},
            className="button quiet",
            **aria(f"Stop watching {name}"),
        )
        label = html.Span(name if watch.present else f"{name} (missing)", className="one-line")
        parts = [icon("folder" if watch.present else "warning"), label]
        return html.Span([*parts, stop] if watch.shared or is_owner() else parts, className="watch")

    return [chip(watch) for watch in watches]


def _waiting_text(waiting: dict[str, str]) -> str:
    if not waiting:
        return ""
    name, reason = next(iter(waiting.items()))
    others = f" and {len(waiting) - 1} more" if len(waiting) > 1 else ""
    return f"Waiting for {name}{others} to be written in full. So far: {wording.typeset(reason)}"


def _result(entry: Entry | None, status: Status | None) -> tuple[Any, Figure]:
    """The verdict and the curve."""
    if entry is None or status is None:
        return html.P("Waiting for the first save…", className="muted"), blank_figure()
    if status.analysis is None:
        text = getattr(status.error, "question", None) or str(status.error or status.stage)
        return html.P(wording.typeset(text), className="muted"), blank_figure()
    analysis, step = status.analysis, status.analysis.final
    word, advice = wording.verdict_and_advice(analysis, step)
    g2_zero = wording.g2_text(step.g2_zero, step.g2_zero_interval, analysis.settings.single_below)
    reading = f"g²(0) = {g2_zero}"
    if step.time_s:
        reading += f" after {wording.duration(step.time_s)}"
    if step.withheld:
        reading = wording.typeset(step.reason)
    name = html.Strong([html.Span(className="icon"), word], className=wording.length_class(word))
    call = html.Div(
        [name, html.P(advice, title=step.reason)], className=f"live-call verdict-{class_of(step)}"
    )
    return [call, html.P(reading, className="muted reading", title=reading)], _curve(analysis)


def _curve(analysis: Analysis) -> Figure:
    tau_ns, g2, error, fit = (row.tolist() for row in sketch_of(analysis))
    bars = {"array": error, "width": 0, "thickness": 1, "color": translucent(NEUTRAL, 0.35)}
    points = {"mode": "markers", "marker": {"color": NEUTRAL, "size": 3}, "error_y": bars}
    line = {"mode": "lines", "line": {"color": ACCENT, "width": 2}}
    return figure(
        [{"x": tau_ns, "y": g2, **points}, {"x": tau_ns, "y": fit, **line}],
        xaxis={"title": {"text": "τ (ns)"}, "fixedrange": True, "showgrid": False},
        yaxis={"title": {"text": "g²(τ)"}, "fixedrange": True, "rangemode": "tozero"},
        shapes=[limit_line(analysis.settings.single_below)],
        showlegend=False,
        hovermode=False,
        margin={"l": 36, "r": 4, "t": 4, "b": 36},
    )
