"""The callbacks behind the CSV, SVG and PNG buttons of `cards`."""

from typing import Any

from dash import ALL, MATCH, Input, Output, State, callback, clientside_callback, dcc
from dash.exceptions import PreventUpdate

from components.widgets import clicked
from core.study import tables
from core.study.finished import load_result

# Away from the page, a figure needs its own ground and legend, and a font that is installed.
_SAVE_IMAGE = """(clicks, figure, id) => {
    const font = {family: "Arial, Helvetica, sans-serif"};
    const layout = {...figure.layout, paper_bgcolor: "#fff", showlegend: true, font};
    if (clicks) Plotly.downloadImage({data: figure.data, layout}, {
        format: id.format,
        filename: "g2screen-" + id["study-figure"],
        width: "xaxis2" in layout ? 1200 : 640,
        height: 420,
        scale: id.format === "png" ? 2 : 1,
    });
}"""


def download_target() -> dcc.Download:
    return dcc.Download(id="study-download")


@callback(
    Output("study-download", "data"),
    Input({"study-table": ALL}, "n_clicks"),
    State("study-key", "value"),
    State("study-ticked", "value"),
    prevent_initial_call=True,
)
def download_table(_clicks: Any, key: str, ticked: list[str]) -> Any:
    name = clicked()["study-table"]
    results = list(filter(None, map(load_result, ticked if name == "comparison" else [key])))
    if not results:
        raise PreventUpdate
    table = tables.study_tables(results[0]).get(name) or tables.all_points(results)
    # Excel needs the byte-order mark to read UTF-8.
    return dcc.send_bytes(table.as_csv().encode("utf-8-sig"), f"g2screen-{name}.csv")


for _format in ("svg", "png"):
    clientside_callback(
        _SAVE_IMAGE,
        Input({"study-figure": MATCH, "format": _format}, "n_clicks"),
        State({"study-figure": MATCH}, "figure"),
        State({"study-figure": MATCH, "format": _format}, "id"),
        prevent_initial_call=True,
    )
