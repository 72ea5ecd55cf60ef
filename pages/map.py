"""Map: a sample's confocal scan, its spots, and the verdicts of their measurements."""

import hashlib
import secrets
from functools import partial
from typing import Any

import dash
from dash import ALL, Input, Output, Patch, State, dcc, no_update, remount, set_props

from components.context import atlas, workspace
from components.map import panels
from components.map.figure import spot_traces
from components.map.layout import page
from components.widgets import clicked, notice
from core.errors import InputError, in_words
from core.scans.chart import spots_at, spots_csv
from core.scans.simulated import begin_tour, has_spots_left, tour_on
from core.screening.exports import file_name
from core.support.quantities import PLAIN

dash.register_page(__name__, path="/map", title="Map · g2screen")

Choice = dict[str, Any]  # a spot's "number" or a "place"; "edit" differs after each change

_SCAN, _CHOSEN = State("map-id", "data"), State("map-chosen", "data")


def _complain(error: Exception, where: str = "map-message") -> None:
    set_props(where, {"children": notice(str(in_words(error)), "error")})


def _complain_until_mended(error: Exception) -> None:
    _complain(error, "map-fault")
    set_props("map-shown", {"data": None})  # the next poll that works then sends all anew


# What a user does: if it fails, the page says why.
action = partial(dash.callback, prevent_initial_call=True, on_error=_complain)


def layout(**query: Any) -> Any:
    chart = message = None
    try:
        scan_id = query.get("scan")
        if not scan_id:
            atlas().bench_scan()
            scan_id = next(iter(atlas().store.names()), None)
        chart = atlas().chart(scan_id) if scan_id else None
    except Exception as error:
        message = notice(str(in_words(error)), "error")
    samples = {e.sample for e in workspace().library.entries() if e.sample and not e.simulated}
    # Otherwise the stores would keep the last scan's data.
    return remount(page(chart, atlas().store.names(), sorted(samples), message, "tour" in query))


def _open(scan_id: str = "", flag: str = "") -> None:
    """Load the page anew, which takes an address that differs from the present one."""
    set_props("map-location", {"href": f"/map?scan={scan_id}&{flag or 'v'}={secrets.token_hex(2)}"})


def _choose(**choice: Any) -> None:
    set_props("map-chosen", {"data": choice | {"edit": secrets.token_hex(4)}})
    set_props("map-message", {"children": None})


@dash.callback(
    Output("map-plot", "figure"),
    Output("map-shown", "data"),
    Input("map-tick", "n_intervals"),
    Input("map-chosen", "data"),
    Input("map-touring", "data"),
    _SCAN,
    State("map-shown", "data"),
    # Dash drops an answer once a newer request is out, so the next poll waits for this one.
    running=[(Output("map-tick", "disabled"), True, False)],
    on_error=_complain_until_mended,
)
def refresh(
    _ticks: int, chosen: Choice, touring: bool, scan_id: str, shown: dict[str, str] | None
) -> tuple[Any, Any]:
    """Send the parts that differ from what this browser shows."""
    chart, bench = atlas().chart(scan_id), workspace().bench
    stored, spot = chart.stored, chart.spot(chosen.get("number"))
    is_on_bench = bool(stored.simulated and bench.instrument and bench.sample == stored.sample)
    if touring and not (is_on_bench and tour_on(bench)):
        set_props("map-touring", {"data": False})
    place_um = (spot.prospect.x_um, spot.prospect.y_um) if spot else chosen.get("place")
    entries = workspace().library.entries()
    unsorted = [e for e in entries if not e.sample and e.simulated == stored.simulated]
    props: panels.Props = panels.choice_props(chart, spot, place_um, unsorted) | {
        "map-summary": {"children": panels.summary(chart)},
        "map-grid": {"rowData": panels.grid_rows(chart)},
        "map-tour": {
            "hidden": not is_on_bench or not (touring or has_spots_left(bench)),
            "children": "Pause" if touring else "Visit the spots",
        },
        "map-fault": {"children": notice(atlas().fault, "error") if atlas().fault else None},
    }
    traces, patch, shown = spot_traces(chart, place_um), Patch(), shown or {}
    parts = props | {str(index): trace for index, trace in enumerate(traces, 1)}
    stamps = {key: hashlib.sha256(repr(v).encode()).hexdigest()[:12] for key, v in parts.items()}
    changed = [key for key in parts if stamps[key] != shown.get(key)]
    for key in changed:
        if key in props:
            set_props(key, props[key])
        else:
            patch["data"][int(key)] = parts[key]
    return patch if set(changed) - set(props) else no_update, stamps if changed else no_update


@action(Input("map-upload", "data"), _SCAN)
def take_upload(upload: dict[str, Any], scan_id: str) -> None:
    if not upload:
        return
    if target := next(iter(upload["scans"]), scan_id):
        for entry_id in upload["ids"]:
            atlas().adopt(target, entry_id)
        entries = map(workspace().library.get, upload["ids"])
        if upload["scans"]:
            _open(target)
        elif others := {e.sample or "" for e in entries} - {atlas().store.get(target).sample}:
            text = f"These went to the sample “{min(others)}”. To map them, choose it under Scan."
            set_props("map-message", {"children": notice(text)})
    elif upload["ids"]:
        text = "No scan was found among these files. They are on the Screening page."
        set_props("map-message", {"children": notice(text)})


@action(Input("map-scan", "value"), _SCAN)
def switch_scan(wanted: str | None, scan_id: str) -> None:
    if wanted and wanted != scan_id:
        _open(wanted)


@action(Input("map-plot", "clickData"), _SCAN)
def choose_on_map(click: dict[str, Any] | None, scan_id: str) -> None:
    if click:
        point = click["points"][0]
        place = (point["x"], point["y"])
        number = point.get("customdata") or spots_at(atlas().store.get(scan_id), [place])[0]
        _choose(number=number, place=place)
        set_props("map-plot", {"clickData": None})  # or the same click again would go unheard


@action(Input("map-grid", "cellClicked"))
def choose_in_table(cell: dict[str, Any] | None) -> None:
    if cell:
        _choose(number=int(cell["rowId"]))


@action(
    Input("map-add", "n_clicks"),
    _SCAN,
    _CHOSEN,
    running=[(Output("map-add", "disabled"), True, False)],
)
def add_spot(_clicks: int, scan_id: str, chosen: Choice) -> None:
    clicked()
    _choose(number=atlas().add_spot(scan_id, chosen["place"]))


@action(Input("map-remove", "n_clicks"), _SCAN, _CHOSEN)
def remove_spot(_clicks: int, scan_id: str, chosen: Choice) -> None:
    clicked()
    stored = atlas().store.get(scan_id)
    if peak := stored.peaks.get(chosen.get("number", 0)):
        atlas().remove_spot(scan_id, chosen["number"])
        _choose(place=stored.scan.to_um(peak.x_px, peak.y_px))  # one click brings it back


@action(Input("map-attach", "value"), _SCAN, _CHOSEN)
def attach(entry_id: str | None, scan_id: str, chosen: Choice) -> None:
    if entry_id:
        set_props("map-attach", {"value": None, "searchValue": ""})
        atlas().link(scan_id, entry_id, chosen.get("number"))
        _choose(**chosen)


@action(Input({"map-detach": ALL}, "n_clicks"), _SCAN, _CHOSEN)
def detach(_clicks: list[int], scan_id: str, chosen: Choice) -> None:
    atlas().link(scan_id, clicked()["map-detach"], None)
    _choose(**chosen)


@action(Input({"map-export": ALL}, "n_clicks"), _SCAN)
def export(_clicks: list[int], scan_id: str) -> None:
    kind, chart = clicked()["map-export"], atlas().chart(scan_id)
    pending = sum(spot.status == "pending" for spot in chart.spots)
    left_out = f"Spots that are still being analysed are not in this list: {pending:,}."
    set_props("map-message", {"children": notice(left_out, "warning") if pending else None})
    content = spots_csv(chart.singles if kind == "singles" else chart.to_visit)
    name = file_name(chart.stored.name, f"-{kind}.csv")
    set_props("map-download", {"data": dcc.send_bytes(content, name)})


@action(
    Input("map-apply", "n_clicks"),
    _SCAN,
    *(State(f"map-{name}", "value") for name in ("sample", "pixel", "dwell")),
    on_error=partial(_complain, where="map-settings-message"),
)
def describe(_clicks: int, scan_id: str, sample: str, pixel: str, dwell: str) -> None:
    clicked()
    atlas().describe(scan_id, sample, _typed("Pixel size", pixel), _typed("Dwell time", dwell))
    _open(scan_id)


def _typed(label: str, text: str | None) -> float | None:
    try:
        return PLAIN.read(text) if text and text.strip() else None
    except InputError as error:
        raise InputError(f"{label}: {error}") from error


@action(
    Input("map-delete-confirm", "submit_n_clicks"),
    _SCAN,
    on_error=partial(_complain, where="map-settings-message"),
)
def delete(_clicks: int, scan_id: str) -> None:
    clicked()
    atlas().delete(scan_id)
    _open()


@action(
    Input("map-simulate", "n_clicks"), running=[(Output("map-simulate", "disabled"), True, False)]
)
def simulate(_clicks: int) -> None:
    clicked()
    set_props("map-dialog", {"opened": False})
    bench = workspace().bench
    if bench.instrument and not bench.instrument.simulated:
        raise InputError(f"{bench.instrument.label} is connected. Disconnect it on Measure first.")
    begin_tour(bench)
    _open(atlas().bench_scan() or "", "tour")


for _button, _target in {
    "map-settings": ("map-dialog", "opened"),
    "map-delete": ("map-delete-confirm", "displayed"),
}.items():
    dash.clientside_callback(
        "clicks => Boolean(clicks)",
        Output(*_target),
        Input(_button, "n_clicks"),
        prevent_initial_call=True,
    )
dash.clientside_callback(
    "(clicks, touring) => clicks ? !touring : touring",
    Output("map-touring", "data"),
    Input("map-tour", "n_clicks"),
    State("map-touring", "data"),
    prevent_initial_call=True,
)
