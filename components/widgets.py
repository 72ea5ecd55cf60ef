"""The small parts that the pages share. Their styles are in assets/base.css."""

from typing import Any, Literal

from dash import ctx, html
from dash.exceptions import PreventUpdate

from components.theme import MEASURE_METHODS, METHOD_COLOURS
from components.verdicts import VERDICT_LABELS
from core.classifiers.registry import STUDY_METHODS
from core.settings import with_labels

METHOD_EXPLANATIONS = {name: method.explanation for name, method in MEASURE_METHODS.items()}


def aria(label: str) -> dict[str, Any]:
    """Keyword arguments that name a component for screen readers."""
    return {"aria-label": label}


def clicked() -> Any:
    """In a callback, the id of the button that was pressed.

    Dash also calls back when buttons merely appear. Then this ends the callback with no update.
    """
    if not (ctx.triggered_id and ctx.triggered[0]["value"]):
        raise PreventUpdate
    return ctx.triggered_id


def icon(name: str) -> html.Span:
    """One of the icons of assets/icons.css, in the colour and size of the text around it."""
    return html.Span(className=f"icon icon-{name}")


def term(text: Any, explanation: str) -> html.Span:
    """A word whose one-line explanation appears on hover and on keyboard focus."""
    described: dict[str, Any] = {"data-explanation": explanation, "aria-description": explanation}
    return html.Span(text, className="term", tabIndex=0, **described)


def verdict_badge(verdict: str | None) -> html.Span:
    """A verdict as symbol, word and colour together. `None` is a method that gives none."""
    if verdict is None:
        return html.Span("No verdict", className="badge")
    return html.Span(VERDICT_LABELS[verdict], className=f"badge verdict-{verdict}")


def method_name(method: str, in_study: bool = False) -> html.Span:
    """A method's name, with its colour and its explanation."""
    swatch = html.Span(className="swatch", style={"background": METHOD_COLOURS[method]})
    entry = (STUDY_METHODS if in_study else MEASURE_METHODS)[method]
    return html.Span([swatch, term(entry.label, entry.explanation)])


def card(title: Any, *children: Any, actions: Any = None, **props: Any) -> html.Section:
    """A titled panel. `actions` are controls for the right of its heading."""
    head = html.Header([html.H2(title), html.Div(actions, className="row")], className="card-head")
    props["className"] = f"card {props.get('className', '')}"
    return html.Section([head, *children], **props)


def notice(children: Any, kind: Literal["info", "warning", "error"] = "info") -> html.Div:
    """A message with a symbol for its kind. Strings stay text, and name fields, not flags."""
    if isinstance(children, str):
        children = with_labels(children)
    return html.Div(
        [icon(kind), html.Div(children)],
        className=f"notice notice-{kind}",
        role="alert" if kind == "error" else "note",
    )


def page_header(title: str, subtitle: Any = None, actions: Any = None) -> html.Header:
    """The line at the top of a page: its name, what it is for, and its main controls."""
    return html.Header(
        [html.H1(title), html.P(subtitle, className="muted"), html.Div(actions, className="row")],
        className="page-header",
    )
