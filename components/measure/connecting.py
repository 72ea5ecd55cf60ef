"""The dialog that connects to a Time Tagger. Nothing is opened or looked for before Connect."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, callback, html, no_update

from components.context import workspace
from components.measure.bench_bar import require_owner
from components.server.owner import OWNER_ONLY, is_owner
from components.widgets import aria, clicked, notice
from core.errors import InputError
from core.library.details import sample_name
from core.live.tagger.inputs import proposed_detectors
from core.live.tagger.link import BIN_NS, DEFAULT_PORT, WINDOW_NS, TaggerLink, todays_sample_name
from core.settings import SETTINGS
from core.storage.set_ups import starting_settings

# By each way to connect: its name, and the label, example and advice of its one field.
_WAYS = {
    "usb": (
        "USB",
        "Serial number",
        "the first free device",
        "Time Tagger Lab must be closed. The device starts with its default trigger levels.",
    ),
    "server": (
        "Time Tagger Lab's server",
        "Address",
        f"localhost:{DEFAULT_PORT}",
        "Start the server in Time Tagger Lab. Both then run at once, with the settings made there.",
    ),
}


def dialog(opened: bool) -> list[Any]:
    ways: Any = [{"value": way, "label": texts[0]} for way, texts in _WAYS.items()]
    contents = [
        dmc.SegmentedControl(id="connect-way", data=ways, value="usb", **aria("Connect by")),
        _field("where"),
        html.Button("Connect", id="connect-open", className="button"),
        html.Progress(id="connect-busy", hidden=True, **aria("Connecting")),
        html.Div(id="connect-inputs", className="stack"),
        html.Div(id="connect-message"),
    ]
    return [
        html.Button("Connect a Time Tagger", id="connect-button", className="button"),
        dmc.Modal(
            html.Div(contents, className="stack") if is_owner() else notice(OWNER_ONLY),
            id="connect-dialog",
            title="Connect to a Swabian Time Tagger",
            opened=opened,
            size=520,
            closeButtonProps=aria("Close"),
        ),
    ]


def _field(name: str, **props: Any) -> dmc.TextInput:
    # Debounced, the text is sent along with Enter or on leaving, and cannot arrive after a click.
    return dmc.TextInput(id=f"connect-{name}", value="", debounce=True, autoComplete="off", **props)


def _choices(link: TaggerLink, sample: str) -> list[Any]:
    held = starting_settings().channels
    is_there = held and {each.number for each in link.inputs}.issuperset(held)
    proposed = held if is_there else proposed_detectors(link.inputs)
    counting = {each.number for each in link.inputs if each.rate_hz}
    # A falling edge mostly repeats its input's rising one.
    shown = [e for e in link.inputs if e.rate_hz and (e.number >= 0 or -e.number not in counting)]
    roles = dict(zip(proposed or (), ("proposed as A", "proposed as B"), strict=False))
    rows = [
        (
            each.number,
            f"{each.rate_hz:,.0f}",
            "a clock" if each.is_clock else roles.get(each.number),
        )
        for each in shown
    ]
    head = html.Tr([html.Th(name) for name in ("Channel", "Counts per second", "Looks like")])
    body = [html.Tr([html.Td(cell) for cell in row]) for row in rows]
    channels: Any = [{"value": str(each.number), "label": str(each)} for each in link.inputs]
    fields = [
        dmc.Select(id=f"connect-{name}", label=f"Detector {name}", data=channels, value=value)
        for name, value in zip("AB", map(str, proposed) if proposed else (None, None), strict=True)
    ] + [
        _field(name, label=SETTINGS[name].label, placeholder=f"{usual:g}")
        for name, usual in (("bin_ns", BIN_NS), ("window_ns", WINDOW_NS))
    ]
    dark = "Fewer than two inputs count photons. Switch the detectors on, and press Connect again."
    return [
        html.Table([html.Thead(head), html.Tbody(body)], className="data-table"),
        None if proposed else notice(dark, "warning"),
        html.Div(fields, className="connect-fields"),
        _field("sample", label="Sample", placeholder=sample),
        html.Button("Start", id="connect-start", className="button primary follows-bench"),
    ]


@callback(
    Output("connect-dialog", "opened"),
    Input("connect-button", "n_clicks"),
    prevent_initial_call=True,
)
def _show(_clicks: int) -> bool:
    return True


@callback(
    Output("connect-where", "label"),
    Output("connect-where", "placeholder"),
    Output("connect-where", "description"),
    Input("connect-way", "value"),
)
def _describe(way: str) -> tuple[str, ...]:
    return _WAYS[way][1:]


@callback(
    Output("connect-inputs", "children"),
    Output("connect-message", "children"),
    Input("connect-open", "n_clicks"),
    Input("connect-where", "n_submit"),
    State("connect-way", "value"),
    State("connect-where", "value"),
    running=[
        (Output("connect-busy", "hidden"), False, True),
        (Output("connect-open", "disabled"), True, False),
    ],
    prevent_initial_call=True,
)
def _connect(_clicks: int, _submits: int, way: str, where: str) -> tuple[Any, Any]:
    clicked()
    bench = workspace().bench
    try:
        require_owner()
        bench.connect(
            lambda: TaggerLink(server=where) if way == "server" else TaggerLink(serial=where),
            todays_sample_name(),
        )
        return _choices(_link(), bench.sample), None
    except InputError as error:
        return None, notice(str(error), "error")


@callback(
    Output("connect-dialog", "opened", allow_duplicate=True),
    Output("connect-message", "children", allow_duplicate=True),
    Input("connect-start", "n_clicks"),
    *(State(f"connect-{name}", "value") for name in ("A", "B", "bin_ns", "window_ns", "sample")),
    prevent_initial_call=True,
)
def _start(_clicks: int, *typed: str | None) -> tuple[Any, Any]:
    clicked()
    a, b, bin_text, window_text, sample = (text or "" for text in typed)
    bench = workspace().bench
    try:
        require_owner()
        if not (a and b):
            raise InputError("Choose the channels of both detectors.")
        bin_ns, window_ns = (
            SETTINGS[name].checked(SETTINGS[name].read([text])) if text.strip() else None
            for name, text in (("bin_ns", bin_text), ("window_ns", window_text))
        )
        bench.begin_sample(
            sample_name(sample) or bench.sample,
            lambda: _link().choose((int(a), int(b)), bin_ns, window_ns),
        )
    except InputError as error:
        return no_update, notice(str(error), "error")
    return False, None


def _link() -> TaggerLink:
    bench = workspace().bench
    if not isinstance(link := bench.instrument, TaggerLink):
        raise InputError(bench.fault or "The Time Tagger was disconnected. Press Connect.")
    return link
