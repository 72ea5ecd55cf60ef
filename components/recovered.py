"""Tells, on every page, of measurements that the library has recovered."""

from dash import Input, Output, callback, html

from components.context import workspace
from components.widgets import clicked, notice
from core.library.recovery import dismiss_report


def recovery_notice(report: str) -> html.Div:
    close = html.Button("Dismiss", id="recovered-dismiss", className="button")
    children = [notice([report], "warning"), close] if report else []
    return html.Div(children, id="recovered", hidden=not report)


@callback(
    Output("recovered", "hidden"),
    Input("recovered-dismiss", "n_clicks"),
    prevent_initial_call=True,
)
def _dismiss(_clicks: int) -> bool:
    clicked()
    dismiss_report(workspace().library)
    return True
