"""Real traces beside simulated ones, the labels, the zero delays and the iterations in seconds."""

from collections.abc import Sequence
from html import escape
from typing import Any

from components.graph import Figure, blank_figure, figure
from components.study.axes import GUIDE, ROOM_FOR_LEGEND, on_panel, panels
from components.theme import ACCENT, NEUTRAL, translucent
from components.verdicts import VERDICT_COLOURS, VERDICT_MARKERS
from core.calibration.emitters import BORDER, LABEL_LINES, Emitter
from core.calibration.lab import Calibration
from core.calibration.traces import TracePair
from core.study.config import ITERATIONS

_GROUPS = {"Single": "single", "Multi": "multi", "Excluded": "undecided"}


def traces_figure(pairs: Sequence[TracePair], simulated: bool) -> Figure:
    """One row of the paper's Figure 2. The real row and the simulated row share their scales."""
    if not pairs:
        return blank_figure("No file with a fitted dip and raw counts yet.")
    traces, y_axes, titles = [], [], []
    for panel, pair in enumerate(pairs):
        place = on_panel(panel)
        common = {"x": pair.tau_ns.round(4).tolist(), "mode": "lines", **place}
        noisy = {"color": NEUTRAL, "width": 1, "shape": "hvh"}
        g2 = pair.simulated if simulated else pair.real
        traces.append(common | {"y": g2.round(4).tolist(), "line": noisy, "name": "g²"})
        smooth = {"color": ACCENT, "width": 2}
        traces.append(common | {"y": pair.model.round(4).tolist(), "line": smooth, "name": "fit"})
        top = 1.05 * max(pair.real.max(), pair.simulated.max(), 1)
        y_axes.append({"range": [0, top], "title": {"text": "g²(τ)"}})
        text = f"<b>Measured</b>, {pair.time_s:.3g} s" if pair.time_s else "<b>Measured</b>"
        titles.append(
            {
                "text": f"<b>Simulated</b>, iteration {pair.iteration:.0f}" if simulated else text,
                **{"xref": f"{place['xaxis']} domain", "x": 0, "yref": "paper", "y": 1},
                **{"xanchor": "left", "yanchor": "bottom", "showarrow": False},
            }
        )
    return figure(
        traces,
        **panels({"title": {"text": "Delay τ (ns)"}}, y_axes),
        annotations=titles,
        showlegend=False,
        margin={"t": 26},
    )


def labels_figure(calibration: Calibration) -> Figure:
    """Each file's g2(0) against its zero delay, over the borders between the labels."""
    shapes: list[dict[str, Any]] = [
        {
            **{"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "layer": "below"},
            **{"y0": line - BORDER, "y1": line + BORDER, "line": {"width": 0}},
            "fillcolor": translucent(NEUTRAL, 0.14),
        }
        for line in LABEL_LINES
    ]
    if (at := calibration.offset_ns) is not None:
        upright = {"type": "line", "x0": at, "x1": at, "yref": "paper", "y0": 0, "y1": 1}
        shapes.append(upright | {"line": GUIDE})
    traces = []
    for name, verdict in _GROUPS.items():
        members = [e for e in calibration.emitters if e.offset_ns is not None and _group(e) == name]
        traces.append(
            {
                "x": [emitter.offset_ns for emitter in members],
                "y": [emitter.g2_zero for emitter in members],
                "text": [escape(emitter.name) for emitter in members],  # Plotly reads tags
                "name": name,
                "mode": "markers",
                "marker": {"color": VERDICT_COLOURS[verdict], "size": 8}
                | {"symbol": VERDICT_MARKERS[verdict]},
                "hovertemplate": "%{text}<br>g²(0) %{y:.3f} at %{x:.2f} ns<extra></extra>",
            }
        )
    return figure(
        traces,
        xaxis={"title": {"text": "Zero delay (ns)"}},
        yaxis={"title": {"text": "g²(0)"}, "range": [0, 1], "dtick": 0.25},
        shapes=shapes,
        showlegend=True,
        margin=ROOM_FOR_LEGEND,
    )


def mapping_figure(calibration: Calibration) -> Figure:
    """The paper's Figure 2g."""
    if calibration.seconds_per_iteration is None:
        return blank_figure("No file has an integration time.")
    low, median, high = calibration.seconds_per_iteration
    last = ITERATIONS[-1]
    spread = {"x": [0, last, last], "y": [0, low * last, high * last], "hoverinfo": "skip"}
    spread |= {"mode": "none", "fill": "toself", "fillcolor": translucent(ACCENT, 0.16)}
    line = {"x": [0, *ITERATIONS], "y": [median * at for at in (0, *ITERATIONS)], "mode": "lines"}
    line |= {
        "line": {"color": ACCENT},
        "hovertemplate": "iteration %{x}: %{y:.3g} s<extra></extra>",
    }
    return figure(
        [line | {"name": "Median"}, spread | {"name": "Middle half"}],
        xaxis={"title": {"text": "Simulated iteration"}},
        yaxis={"title": {"text": "Time (s)"}},
        margin=ROOM_FOR_LEGEND,
    )


def _group(emitter: Emitter) -> str:
    return "Excluded" if emitter.excluded else "Single" if emitter.emitter_count == 1 else "Multi"
