"""What the Map page says of a chart, as the properties of its components."""

from typing import Any

from dash import dcc, html

from components.map.figure import LOOKS, length_unit
from components.measure import wording
from components.measure.welcome import address
from components.screening.grid import label_of
from components.widgets import aria, term
from core.library.entry import Entry
from core.scans.chart import MappedSpot, SampleChart
from core.scans.scan import Point

Props = dict[str, dict[str, Any]]  # by a component's id

_MOST_LISTED, _MOST_OFFERED = 20, 300


def summary(chart: SampleChart) -> str:
    counts = {
        "spot" if len(chart.spots) == 1 else "spots": len(chart.spots),
        "single": len(chart.singles),
        "to visit": len(chart.to_visit),
        "hopeless": sum(spot.status == "hopeless" for spot in chart.spots),
    }
    parts = [f"{count:,} {what}" for what, count in counts.items()]
    if loose := len(chart.loose):
        parts.append(f"{loose:,} measurement{'s' * (loose > 1)} on no spot")
    return " · ".join(parts)


def grid_rows(chart: SampleChart) -> list[dict[str, Any]]:
    return [
        {
            "number": (prospect := spot.prospect).number,
            "status": spot.status,
            "label": LOOKS[spot.status][0],
            "kcps": prospect.rate_hz / 1e3,
            "share": prospect.background_share,
            "best": prospect.best_g2_zero,
            "time": prospect.time_to_call_s or 1e99,  # sorts last
            "time_text": _time_text(spot),
        }
        for spot in chart.spots
    ]


def choice_props(
    chart: SampleChart, spot: MappedSpot | None, place_um: Point | None, unsorted: list[Entry]
) -> Props:
    """The card of the chosen spot, or of a place without one. `unsorted` entries have no sample."""
    unit = length_unit(chart.stored.scan)
    title = "No spot chosen"
    body: list[Any] = [_muted("Click a spot, or any place to add one there.")]
    if place_um:
        title = f"{place_um[0]:.2f}, {place_um[1]:.2f} {unit}"
        body = [_muted("There is no spot here.")]
    if spot:
        title = " · ".join(filter(None, (f"Spot {spot.prospect.number}", spot.poi, title)))
        body = [_facts(chart, spot), *_measurements(spot)]
    offered = [*(row.entry for row in chart.loose), *unsorted] if spot else []
    offered = sorted(offered, key=lambda entry: -entry.added_at)[:_MOST_OFFERED]
    return {
        "map-spot-title": {"children": title},
        "map-spot-body": {"children": body},
        "map-add": {"hidden": bool(spot) or not place_um},
        "map-remove": {"hidden": not spot},
        "map-attaching": {"hidden": not offered},
        "map-attach": {"data": [{"value": entry.id, "label": entry.name} for entry in offered]},
    }


def _muted(text: str) -> html.P:
    return html.P(text, className="muted")


def _time_text(spot: MappedSpot) -> str:
    time_s = spot.prospect.time_to_call_s
    return wording.duration(time_s, 2) if time_s else "never"


def _facts(chart: SampleChart, spot: MappedSpot) -> html.Div:
    prospect, unit = spot.prospect, length_unit(chart.stored.scan)
    assumed = f"If it is a lone emitter with τ1 = {chart.tau1_ns:.2g} ns, under a continuous laser."
    facts = [
        (
            term("Brightness", "At its centre, above the background."),
            f"{wording.significant(prospect.rate_hz / 1e3)} kcps",
        ),
        (
            term("Background", "Its share of all the light at the spot's centre."),
            f"{prospect.background_share:.0%}",
        ),
        (term("Width", "The σ of a Gaussian."), f"{prospect.width_um:.2g} {unit}"),
        (
            term("Best g²(0)", "What a lone emitter would show on this background."),
            f"{prospect.best_g2_zero:.2f}",
        ),
        (term("To a call", assumed), _time_text(spot)),
    ]
    remarks = [prospect.remark] if prospect.remark else []
    if spot.status == "withheld" and spot.findings and spot.findings.confirmed:
        remarks.append("its measurements disagree")
    listed = html.Dl([html.Div([html.Dt(name), html.Dd(value)]) for name, value in facts])
    return html.Div([listed, _muted(f"{'; '.join(remarks).capitalize()}.") if remarks else None])


def _measurements(spot: MappedSpot) -> list[html.Div]:
    lines = []
    for row in spot.rows[: -_MOST_LISTED - 1 : -1]:
        entry, found = row.entry, row.judged
        figures = f"g²(0) {found.g2_zero:.2f}" if found and found.g2_zero is not None else ""
        if found and found.g2_zero_corrected is not None:
            figures += f", corrected {found.g2_zero_corrected:.2f}"
        tone = f"verdict-{row.findings.verdict_class}" if row.findings else ""
        parts = [
            html.Span(label_of(row), className=f"badge {tone}"),
            dcc.Link(entry.name.rpartition("/")[2], href=address(entry.id), title=entry.name),
            html.Span(figures, className="muted"),
            html.Button(
                "Detach",
                id={"map-detach": entry.id},
                className="button quiet",
                **aria(f"Detach {entry.name}"),
            ),
        ]
        lines.append(html.Div(parts, className="measured"))
    return lines
