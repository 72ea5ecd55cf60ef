"""What surrounds every page: the navigation, the colour scheme and the progress of uploads."""

import dash
import dash_mantine_components as dmc
from dash import ClientsideFunction, Input, Output, clientside_callback, dcc, html

from components.dropzone import upload_panel
from components.recovered import recovery_notice
from components.theme import MANTINE_THEME
from components.widgets import aria, icon
from core.version import __version__

_PAGES = {
    "/": "Measure",
    "/screening": "Screening",
    "/map": "Map",
    "/benchmark": "Benchmark",
    "/calibration": "Calibration",
}

# The scheme is set before anything is drawn, so that a dark lab gets no white flash.
INDEX = """<!DOCTYPE html>
<html lang="en">
<head>
{%metas%}
<title>{%title%}</title>
<link rel="icon" href="/assets/logo.svg">
<script>
const chosen = localStorage.getItem("mantine-color-scheme-value");
const dark = chosen === "dark"
    || (chosen !== "light" && matchMedia("(prefers-color-scheme: dark)").matches);
document.documentElement.dataset.mantineColorScheme = dark ? "dark" : "light";
</script>
{%css%}
</head>
<body>{%app_entry%}<footer>{%config%}{%scripts%}{%renderer%}</footer></body>
</html>"""

clientside_callback(
    ClientsideFunction("places", "measureLink"),
    Output("nav-measure", "href"),
    Output("nav-measure", "active"),
    Input("shell-location", "pathname"),
    Input("shell-location", "search"),
)


def shell(recovery_report: str = "") -> dmc.MantineProvider:
    links = [
        dmc.NavLink(
            label=label, href=path, active="exact", className="nav-link", id=f"nav-{label.lower()}"
        )
        for path, label in _PAGES.items()
    ]
    bar = html.Header(
        [
            html.Span([html.Img(src="/assets/logo.svg", alt=""), "g2screen"], className="brand"),
            html.Nav(links, **aria("Pages")),
            html.Span(f"v{__version__}", className="muted"),
            dmc.ColorSchemeToggle(
                id="scheme-toggle",
                lightIcon=icon("moon"),
                darkIcon=icon("sun"),
                variant="default",
                **aria("Switch between light and dark"),
            ),
        ],
        className="top-bar",
    )
    return dmc.MantineProvider(
        [
            bar,
            recovery_notice(recovery_report),
            html.Main(dash.page_container),
            upload_panel(),
            dcc.Location(id="shell-location", refresh=False),
        ],
        theme=MANTINE_THEME,
        defaultColorScheme="auto",
    )
