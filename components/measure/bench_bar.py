"""The bar with the bench's controls, and the routes by which assets/measure_bench.js works it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from dash import dcc, html
from flask import Blueprint

from components.context import workspace
from components.measure.wording import duration, significant, typeset
from components.server.owner import OWNER_ONLY, is_owner
from components.widgets import aria, notice
from core.errors import InputError
from core.live.bench import Bench
from core.live.rates import TRACE_POINTS
from core.live.simulated import SimulatedMicroscope, fresh_sample_name

routes = Blueprint("bench", __name__, url_prefix="/_g2/bench")

_SPEEDS = (1, 5, 20)


def command_button(label: Any, command: str, style: str = "", **props: Any) -> html.Button:
    marked: dict[str, Any] = {"data-bench": command}
    return html.Button(label, className=f"button {style}", **marked, **props)


def bar() -> html.Section:
    """Hidden until the script learns that an instrument is connected."""
    speeds = [command_button(f"{speed}×", f"speed-{speed}") for speed in _SPEEDS]
    shortcut: dict[str, Any] = {"aria-keyshortcuts": "N"}
    row = [
        html.Div([html.Strong(id="bench-spot"), html.Span(id="bench-hint")], className="where"),
        html.Canvas(id="bench-trace", role="img", **aria("Both count rates, lately")),
        html.Div([html.Span(id="bench-rate-a"), html.Span(id="bench-rate-b")], className="rates"),
        html.Div(speeds, id="bench-speeds", role="group", **aria("Speed")),
        command_button("Stop by itself", "stop-by-itself", "switch"),
        command_button("Start", "measure"),
        command_button("Stop", "stop"),
        command_button(["Next spot", html.Kbd("N")], "next", "primary", **shortcut),
        command_button("Disconnect", "disconnect"),
    ]
    again = dcc.Link("Connect again", href="/?connect=1", id="bench-again")
    warning = notice([html.Span(id="bench-warning", role="status"), " ", again], "warning")
    return html.Section([html.Div(row, className="row"), warning], id="bench", **aria("Bench"))


def require_owner() -> None:
    if not is_owner():
        raise InputError(OWNER_ONLY)


@routes.get("/state")
def state() -> dict[str, Any]:
    bench = workspace().bench
    instrument, visit, trace = bench.instrument, bench.visit, list(bench.rates.trace)
    warnings = [bench.fault, bench.rates.notice if bench.measuring else ""]
    if visit and visit.lost_s:
        warnings.append(f"{visit.loss} {duration(visit.lost_s, 2)} of this spot were left out.")
    latest = list(zip(*trace[-4:], strict=True))
    return {
        "connected": instrument is not None,
        "measuring": bench.measuring,
        "begun": visit is not None,
        "entry": visit and visit.entry and visit.entry.id,
        "spot": " · ".join(
            each for each in (instrument and instrument.label, visit and visit.name) if each
        ),
        "hint": _hint(bench),
        "warning": " ".join(filter(None, warnings)),
        "stopsByItself": bench.stops_by_itself,
        "speed": instrument.speed if isinstance(instrument, SimulatedMicroscope) else None,
        "rates": [f"{significant(sum(rates) / len(rates) / 1e3)} kcps" for rates in latest],
        "trace": [(round(a), round(b)) for a, b in trace],
        "tracePoints": TRACE_POINTS,
    }


def _hint(bench: Bench) -> str:
    if (visit := bench.visit) is None:
        return "Go to a spot, and press Start." if bench.instrument else "Not connected"
    time = duration(visit.time_s, 2 if visit.time_s < 10 else 3)
    if bench.measuring:
        return f"Measuring, {time}"
    truth = visit.place.truth and f"In truth: {typeset(visit.place.truth)}."
    return f"Stopped at {time}. {truth or 'Move on, then press Next spot.'}"


@routes.post("/<command>")
def obey(command: str) -> tuple[dict[str, Any], int]:
    """The new state, with the reason if the command was refused."""
    bench = workspace().bench
    if (carry_out := _commands(bench).get(command)) is None:
        return {"error": "The bench has no such command."}, 404
    try:
        if bench.instrument and not bench.instrument.simulated:
            require_owner()
        carry_out()
    except InputError as error:
        return state() | {"refusal": str(error)}, 200
    return state(), 200


def _commands(bench: Bench) -> dict[str, Callable[[], None]]:
    def simulate() -> None:
        bench.connect(SimulatedMicroscope, fresh_sample_name())
        bench.next_spot()

    def set_speed(speed: float) -> None:
        if isinstance(instrument := bench.instrument, SimulatedMicroscope):
            instrument.speed = speed

    def switch_stopping() -> None:
        bench.stops_by_itself = not bench.stops_by_itself

    return {
        "simulate": simulate,
        "measure": bench.measure,
        "stop": bench.stop,
        "next": bench.next_spot,
        "disconnect": bench.disconnect,
        "stop-by-itself": switch_stopping,
        **{f"speed-{speed}": partial(set_speed, speed) for speed in _SPEEDS},
    }
