"""The summary of the sample and its plot of g2(0). assets/screening.js fills in the numbers."""

from typing import Any

from dash import html

from components.graph import Figure, figure, graph
from components.theme import NEUTRAL, translucent
from components.verdicts import VERDICT_COLOURS, VERDICT_LABELS, VERDICT_MARKERS
from components.widgets import card, term
from core.settings import Settings

_GROUPS = {
    "single": "g²(0) is below the line, 0.5 unless you set another, at the confidence that is set.",
    "probably_single": "Single only if the level of g² = 1 is right. Open it to confirm it.",
    "undecided": "The counts do not settle it yet.",
    "probably_multi": "Multi only if the level of g² = 1 is right.",
    "multi": "g²(0) is above the line: several emitters, or much background.",
    "no_dip": "There are enough counts to show that no antibunching is there.",
    "trouble": "The file cannot be read, there is a question about it, or an input looks wrong.",
}


def limit_line(single_below: float) -> dict[str, Any]:
    return {
        "type": "line",
        "xref": "paper",
        **{"x0": 0, "x1": 1, "y0": single_below, "y1": single_below},
        "line": {"color": NEUTRAL, "width": 1, "dash": "dash"},
    }


def summary() -> html.Section:
    return card(
        html.Span(id="screening-total"),
        html.Div([_tile(group) for group in _GROUPS], className="tiles"),
        actions=html.Progress(id="screening-progress", title="Share analysed", hidden=True),
        className="summary",
    )


def _tile(group: str) -> html.Button:
    label, explanation = VERDICT_LABELS.get(group, "Need a look"), _GROUPS[group]
    more: dict[str, Any] = {
        "aria-pressed": "false",
        "data-explanation": f"{explanation} Press to show only these.",
    }
    return html.Button(
        [
            html.Span(className="icon icon-warning" if group == "trouble" else "icon"),
            html.Span(label),
            html.Span(html.Span(id=f"screening-share-{group}"), className="share"),
            html.Strong("0", id=f"screening-count-{group}"),
        ],
        id={"type": "screening-tile", "group": group},
        className=f"tile verdict-{group}",
        **more,
    )


def sample_plot() -> html.Section:
    explanation = "Each measurement's g²(0) and 95% interval; ▲ is off the scale. Click to open."
    return card(
        term("g²(0) over the sample", explanation),
        graph("screening-plot", "g²(0) of each row of the table", _empty_plot(), height="100%"),
        className="sample-plot",
    )


def _empty_plot() -> Figure:
    traces = [
        {
            "meta": {"verdict": verdict, "symbol": VERDICT_MARKERS[verdict]},
            "name": label,
            "mode": "markers",
            "marker": {
                "color": VERDICT_COLOURS[verdict],
                "opacity": 1,
                "line": {"width": 1.5 * VERDICT_MARKERS[verdict].endswith("open")},
            },
            "error_y": {"color": translucent(VERDICT_COLOURS[verdict], 0.6), "width": 0},
            "hoverinfo": "text",
        }
        for verdict, label in VERDICT_LABELS.items()
        if verdict in _GROUPS
    ]
    return figure(
        traces,
        xaxis={"title": {"text": "Row of the table"}, "showgrid": False},
        yaxis={"title": {"text": "g²(0)"}, "dtick": 0.5},
        shapes=[limit_line(Settings().single_below)],
        showlegend=False,
        hovermode="closest",
        margin={"l": 44, "r": 4, "t": 4, "b": 36},
    )
