"""The one way to make a figure and to put it on a page."""

from collections.abc import Iterable
from typing import Any

from dash import dcc, html

from components.theme import ACCENT, FONT, METHOD_COLOURS, NEUTRAL, translucent
from components.widgets import aria

Figure = dict[str, Any]

_CLEAR = "rgba(0,0,0,0)"
_AXIS = {
    "gridcolor": translucent(NEUTRAL, 0.16),
    "linecolor": translucent(NEUTRAL, 0.5),
    "zeroline": False,
    "automargin": True,
    "ticklabelstandoff": 4,
    "exponentformat": "power",
    "title": {"standoff": 8, "font": {"size": 12}},
}
# The text colour here is that of a downloaded image. On the page, assets/base.css overrides it.
TEMPLATE = {
    "layout": {
        "font": {"family": FONT, "size": 12, "color": "#3c4654"},
        "paper_bgcolor": _CLEAR,
        "plot_bgcolor": _CLEAR,
        "colorway": list(METHOD_COLOURS.values()),
        "margin": {"l": 52, "r": 12, "t": 12, "b": 40},
        "xaxis": _AXIS | {"showline": True},
        "yaxis": _AXIS,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "bgcolor": _CLEAR},
        "hoverlabel": {
            "bgcolor": "#1d2530",
            "bordercolor": "#354050",
            "font": {"family": FONT, "color": "#ffffff"},
        },
        "modebar": {"bgcolor": _CLEAR, "color": NEUTRAL, "activecolor": ACCENT},
    }
}


def figure(traces: Iterable[Any] = (), **layout: Any) -> Figure:
    """A figure in the house style, as plain data: `go.Figure` spends tens of ms on validation."""
    return {"data": list(traces), "layout": {"template": TEMPLATE, **layout}}


def blank_figure(message: str = "") -> Figure:
    """A figure without axes that says why there is nothing to show."""
    note = {"text": message, "showarrow": False, "xref": "paper", "yref": "paper"}
    hidden = {"visible": False, "fixedrange": True}
    return figure(xaxis=hidden, yaxis=hidden, annotations=[note] if message else [])


def graph(
    graph_id: Any, label: str, content: Any = None, *, height: int | str = 320, **config: Any
) -> html.Div:
    """A graph that sends nothing off the machine. `label` is what a screen reader says of it."""
    options: Any = {
        "showSendToCloud": False,
        "displaylogo": False,
        "showTips": False,
        "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d"],
        **config,
    }
    plot = dcc.Graph(
        id=graph_id,
        figure=blank_figure() if content is None else content,
        config=options,
        responsive=True,
        style={"height": "100%"},
    )
    return html.Div(plot, className="graph", role="figure", style={"height": height}, **aria(label))
