"""Figures and tables in cards, with their downloads."""

from typing import Any

from dash import html

from components.graph import Figure, graph
from components.theme import STUDY_LABELS
from components.widgets import aria, card, method_name, term
from core.study.cells import Cell, StudyTable

_EXPLANATIONS = {
    "Recall": "The share of the true singles that are called single.",
    "Precision": "The share of those called single that truly are.",
    "Leakage": "The share of the multi-emitters that are called single: the costliest error.",
    "Error rate": "The share of all datasets that are called wrongly.",
    "False share": "The share of the accepted spots that hold several emitters.",
    "Seconds a spot": "The mean time of measuring, without that of changing spot.",
    "Iteration": "One 300th of the simulated measurement.",
    "Background": "The uncorrelated share of the detected light.",
    "N": "The true number of emitters.",
}


def figure_id(name: str) -> dict[str, str]:
    return {"study-figure": name}


def explained(heading: str) -> Any:
    explanation = _EXPLANATIONS.get(heading.capitalize())
    return term(heading, explanation) if explanation else heading


def image_buttons(name: str, title: str) -> list[html.Button]:
    return [
        html.Button(
            kind.upper(),
            id={"study-figure": name, "format": kind},
            className="button small",
            **aria(f"Download {title} as {kind.upper()}"),
        )
        for kind in ("svg", "png")
    ]


def csv_button(name: str, title: str) -> html.Button:
    label = aria(f"Download {title} as CSV")
    return html.Button("CSV", id={"study-table": name}, className="button small", **label)


def study_graph(
    name: str, title: str, content: Figure | None = None, height: Any = 300
) -> html.Div:
    # Downloads have buttons of their own, which the keyboard reaches; a double click undoes a zoom.
    return graph(figure_id(name), title, content, height=height, displayModeBar=False)


def figure_card(
    name: str, title: str, note: Any, content: Figure, height: Any = 300
) -> html.Section:
    return card(
        title,
        html.P(note, className="muted note"),
        study_graph(name, title, content, height),
        actions=image_buttons(name, title),
    )


def table_card(name: str, table: StudyTable) -> html.Section:
    head = html.Thead(html.Tr([html.Th(explained(heading)) for heading in table.columns]))
    body = html.Tbody(
        [html.Tr([html.Td(cell_content(cell)) for cell in row]) for row in table.rows]
    )
    return card(
        table.title,
        html.P(table.note, className="muted note"),
        html.Div(html.Table([head, body], className="data-table"), className="scrolling"),
        actions=csv_button(name, table.title),
    )


def cell_content(cell: Cell) -> Any:
    if isinstance(cell.value, str) and cell.value in STUDY_LABELS:
        return method_name(cell.value, in_study=True)
    parts: list[Any] = [cell.text(cell.value)]
    if cell.interval and parts != ["–"]:
        low, high = map(cell.text, cell.interval)
        parts.append(html.Span(f"{low}–{high}", className="interval"))
    if cell.paper is not None:
        parts.append(html.Span(f"paper {cell.text(cell.paper)}", className="reported"))
    return parts
