"""The scan in grey, and its spots over it in the colours and shapes of their verdicts."""

import base64
import math
from typing import Any

import numpy as np

from components.graph import Figure, figure
from components.verdicts import VERDICT_COLOURS, VERDICT_LABELS, VERDICT_MARKERS
from core.scans.chart import MappedSpot, SampleChart
from core.scans.scan import ConfocalScan, Point

_MOST_PIXELS_SHOWN = 600  # along a side
# By status: its name, Plotly's marker and the colour.
LOOKS = {
    **{
        name: (label, VERDICT_MARKERS[name], VERDICT_COLOURS[name])
        for name, label in VERDICT_LABELS.items()
    },
    "pending": ("Being analysed", "hourglass-open", "#56b4e9"),
    "unvisited": ("Not measured", "hexagon-open", "#d9c400"),
    "hopeless": ("Hopeless", "triangle-down-open", "#cc79a7"),
}
_NEEDING_A_RIM = ("probably_single", "undecided", "probably_multi", "withheld", "pending")
_DARK = "#0e1116"
# Grey goes as the square root of the rate, so that faint spots show beside bright ones.
_GREYS = [[k**2 / 64, f"rgb({14 + 29 * k},{17 + 29 * k},{22 + 29 * k})"] for k in range(9)]


def map_figure(chart: SampleChart) -> Figure:
    scan = chart.stored.scan
    unit, (rows, columns) = length_unit(scan), scan.values.shape
    ranges = zip(scan.to_um(-0.5, -0.5), scan.to_um(columns - 0.5, rows - 0.5), strict=True)
    x_axis, y_axis = (
        {
            "title": {"text": f"{name} ({unit})"},
            "range": ends,
            "constrain": "domain",
            "showgrid": False,
        }
        for name, ends in zip("xy", ranges, strict=True)
    )
    return figure(
        [_image(scan), *spot_traces(chart, None)],
        xaxis=x_axis,
        yaxis=y_axis | {"scaleanchor": "x"},
        hovermode="closest",
        hoverdistance=8,
        margin={"t": 30},
        showlegend=True,
        uirevision=chart.stored.id,  # a zoom outlasts new verdicts
    )


def length_unit(scan: ConfocalScan) -> str:
    return "µm" if scan.pixel_um else "pixels"


def spot_traces(chart: SampleChart, marked_um: Point | None) -> list[dict[str, Any]]:
    """Always as many, so that they can be replaced without the image."""
    size = 13 if len(chart.spots) < 150 else 9
    ring = {
        "type": "scatter",
        "mode": "markers",
        "x": marked_um[:1] if marked_um else [],
        "y": marked_um[1:] if marked_um else [],
        "marker": {"symbol": "circle-open", "size": 28, "color": "#56b4e9", "line": {"width": 2}},
        "hoverinfo": "skip",
        "showlegend": False,
    }
    traces = []
    for status in LOOKS:
        trace = _trace(status, [spot for spot in chart.spots if spot.status == status], size)
        traces += [_rim(trace), trace] if status in _NEEDING_A_RIM else [trace]
    return [*traces, ring]


def _rim(trace: dict[str, Any]) -> dict[str, Any]:
    """A dark line under an open marker, which would be lost on a bright spot."""
    marker = trace["marker"] | {"color": _DARK, "line": {"width": 4.5}}
    unheard = {"hoverinfo": "skip", "hovertemplate": None, "showlegend": False}
    return trace | unheard | {"uid": f"{trace['uid']}_rim", "marker": marker}


def _trace(status: str, spots: list[MappedSpot], size: int) -> dict[str, Any]:
    label, symbol, colour = LOOKS[status]
    is_open = symbol.endswith("-open")
    return {
        "type": "scatter",
        "mode": "markers",
        "uid": status,
        "legendgroup": status,
        "name": f"{label} ({len(spots)})",
        "x": [round(spot.prospect.x_um, 4) for spot in spots],
        "y": [round(spot.prospect.y_um, 4) for spot in spots],
        "customdata": [spot.prospect.number for spot in spots],
        "marker": {
            "symbol": symbol,
            "size": 7 if status == "hopeless" else size + 3 * is_open,
            "color": colour,
            "line": {"width": 1.6 if is_open else 1, "color": _DARK},
        },
        "hovertemplate": f"Spot %{{customdata}}: {label}<extra></extra>",
    }


def _image(scan: ConfocalScan) -> dict[str, Any]:
    merged = math.ceil(max(scan.values.shape) / _MOST_PIXELS_SHOWN)
    rows, columns = (math.ceil(side / merged) for side in scan.values.shape)
    padded = np.full((rows * merged, columns * merged), np.nan)
    padded[: scan.values.shape[0], : scan.values.shape[1]] = scan.values
    brightest = np.fmax.reduce(padded.reshape(rows, merged, columns, merged), axis=(1, 3))
    shown = (brightest * (scan.hz_per_value or 1e3) / 1e3).astype("<f4")
    low, high = np.nanpercentile(shown, [0.5, 99.9]).tolist()
    (x0_um, y0_um), unit = scan.to_um(*[(merged - 1) / 2] * 2), "kcps" * bool(scan.hz_per_value)
    return {
        "type": "heatmap",
        "z": {
            "dtype": "f4",
            "shape": f"{rows},{columns}",
            "bdata": base64.b64encode(shown.tobytes()).decode(),
        },
        **{"x0": x0_um, "dx": merged * scan.step_um[0]},
        **{"y0": y0_um, "dy": merged * scan.step_um[1]},
        **{"zmin": low, "zmax": high, "colorscale": _GREYS},
        "colorbar": {"thickness": 10, "outlinewidth": 0, "title": {"text": unit, "side": "right"}},
        "hovertemplate": f"%{{x:.2f}}, %{{y:.2f}}: %{{z:.3~r}} {unit}<extra></extra>",
    }
