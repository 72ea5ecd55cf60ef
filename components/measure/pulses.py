"""The card for pulsed data, in place of the paper's methods, which are for continuous light."""

from dash import html

from components.graph import Figure, blank_figure, figure, graph
from components.measure.curve import peak_areas
from components.theme import AMBER, NEUTRAL
from components.verdicts import VERDICT_COLOURS
from components.widgets import card, term
from core.analysis.curves import curve_at
from core.results import Analysis

_REACH_PULSES = 40
_AREAS = (
    "The coincidences in each period, over those of uncorrelated light. The one at 0 is g²(0). "
    "Neighbours that stand above the far peaks show blinking."
)


def pulses_card() -> html.Section:
    return card(
        term("Area of each peak", _AREAS),
        html.Div(
            graph("measure-peaks", "The area of each peak", height="100%", displayModeBar=False),
            className="timeline",
        ),
        html.P("The paper's methods are for continuous light only.", className="muted note"),
        className="pulses",
    )


def peaks_figure(analysis: Analysis, index: int) -> Figure:
    period_ns, zero_ns = analysis.period_ns, analysis.offset_ns
    if not period_ns or zero_ns is None:
        return blank_figure("No peak marks zero delay")
    reach_ns, curve = _REACH_PULSES * period_ns, curve_at(analysis, index)
    bin_ns = analysis.measurement.bin_ns
    if not (areas := peak_areas(analysis, curve, bin_ns, zero_ns - reach_ns, zero_ns + reach_ns)):
        return blank_figure("The window holds no whole period")
    pulses = [round((tau_ns - zero_ns) / period_ns) for tau_ns in areas["x"]]
    bars = {
        "type": "bar",
        "x": pulses,
        "y": areas["y"],
        "marker": {"color": [NEUTRAL if pulse else AMBER for pulse in pulses]},
        "hovertemplate": "Peak %{x}: %{y:.3f}<extra></extra>",
    }
    below = analysis.settings.single_below
    line = {"color": VERDICT_COLOURS["multi"], "width": 1.5, "dash": "dash"}
    return figure(
        [bars],
        xaxis={"title": {"text": "Pulses from zero delay"}, "fixedrange": True, "showgrid": False},
        yaxis={"fixedrange": True},
        shapes=[
            {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": below, "y1": below}
            | {"line": line}
        ],
        margin={"l": 34, "r": 8, "t": 8, "b": 40},
    )
