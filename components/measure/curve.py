"""The g2 curve at one step. Only the bins in view leave the server."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from components.graph import Figure, figure
from components.measure.wording import significant
from components.theme import ACCENT, NEUTRAL, VERDICT_COLOURS, translucent
from core.arrays import BoolArray, FloatArray
from core.curves import Curve, curve_at
from core.results import Analysis

_MERGES = tuple(factor * 10**power for power in range(6) for factor in (1, 2, 3, 5))
_MOST_POINTS = 2000  # more than the plot has pixels
_MOST_MARKERS = 450
_PLEASANT_POINTS = {"cw": 200, "pulsed": 420}
_PLEASANT_COUNTS = 40


@dataclass(frozen=True)
class View:
    """What one browser has chosen to see. `None` leaves it to the data."""

    whole_window: bool = False
    span_ns: tuple[float, float] | None = None
    merge_bins: int | None = None


def bin_choices(analysis: Analysis) -> list[dict[str, str]]:
    measurement = analysis.measurement
    merges = [merge for merge in _MERGES if merge == 1 or merge <= measurement.tau_ns.size / 12]
    return [{"value": "auto", "label": "Auto bins"}] + [
        {"value": str(merge), "label": f"{significant(merge * measurement.bin_ns)} ns"}
        for merge in merges
    ]


def shown_span_ns(analysis: Analysis, view: View) -> tuple[float, float]:
    """The user's zoom, or else the dip with its shoulders, or a few periods of pulsed data."""
    if view.span_ns:
        return view.span_ns
    tau_ns, bin_ns = analysis.measurement.tau_ns, analysis.measurement.bin_ns
    first, last = float(tau_ns[0]) - bin_ns / 2, float(tau_ns[-1]) + bin_ns / 2
    final, zero_ns = analysis.final, analysis.offset_ns
    if view.whole_window or zero_ns is None or not first < zero_ns < last:
        return first, last
    if analysis.period_ns:
        reach_ns = 3.5 * analysis.period_ns
    elif final.tau1_ns and final.verdict != "no_dip":
        # Rounded, so that the axis of a live measurement holds still.
        reach_ns = _round_up(max(7 * final.tau1_ns, 20 * bin_ns))
    else:
        return first, last
    return max(first, zero_ns - reach_ns), min(last, zero_ns + reach_ns)


def shown_merge(analysis: Analysis, index: int, view: View) -> int:
    """How many bins make a point: enough for a smooth curve, and too few to fill the dip."""
    measurement = analysis.measurement
    low_ns, high_ns = shown_span_ns(analysis, view)
    bins = min((high_ns - low_ns) / measurement.bin_ns, measurement.tau_ns.size)
    if view.merge_bins:
        return max(
            min(view.merge_bins, measurement.tau_ns.size // 2), math.ceil(bins / _MOST_POINTS)
        )
    feature_ns = analysis.period_ns / 5 if analysis.period_ns else analysis.final.tau1_ns
    widest = min(bins / 30, feature_ns / 2 / measurement.bin_ns if feature_ns else math.inf)
    wanted = bins / _PLEASANT_POINTS[analysis.mode]
    if measurement.increments is not None:
        wanted = max(wanted, _PLEASANT_COUNTS / max(analysis.steps[index].baseline_counts, 1e-9))
    smooth = next((merge for merge in _MERGES if merge >= wanted), _MERGES[-1])
    sharp = max(merge for merge in _MERGES if merge <= max(widest, 1))
    return max(min(smooth, sharp), math.ceil(bins / _MOST_POINTS))


def curve_figure(analysis: Analysis, index: int, view: View) -> Figure:
    low_ns, high_ns = shown_span_ns(analysis, view)
    merge = shown_merge(analysis, index, view)
    curve = curve_at(analysis, index, merge)
    width_ns = merge * analysis.measurement.bin_ns
    seen = (curve.tau_ns >= low_ns - width_ns) & (curve.tau_ns <= high_ns + width_ns)
    tau_ns = curve.tau_ns[seen].round(6).tolist()

    def column(values: FloatArray) -> list[float]:
        return list(values[seen].round(4).tolist())

    data: dict[str, Any] = {
        "name": f"Data, {significant(width_ns)} ns bins",
        "x": tau_ns,
        "y": column(curve.g2),
        "mode": "markers" if len(tau_ns) <= _MOST_MARKERS else "lines",
        "marker": {"color": NEUTRAL, "size": 5 if len(tau_ns) < 150 else 3.5},
        "line": {"color": NEUTRAL, "width": 1},
        "hovertemplate": "τ = %{x} ns<br>g² = %{y:.3f}<extra></extra>",
    }
    if curve.error is not None and len(tau_ns) <= _MOST_MARKERS:
        bars = {"width": 0, "thickness": 1, "color": translucent(NEUTRAL, 0.55)}
        data["error_y"] = {"array": column(curve.error), **bars}
    traces = [data]
    residuals: dict[str, Any] = {"visible": False}
    if curve.fit is not None and curve.residual is not None:
        line = {"x": tau_ns, "mode": "lines", "hoverinfo": "skip"}
        fit = {"name": "Fit", "y": column(curve.fit), "line": {"color": ACCENT, "width": 2.5}}
        left_over = {
            "y": column(curve.residual),
            "yaxis": "y2",
            "showlegend": False,
            "line": {"color": NEUTRAL, "width": 1, "shape": "hvh"},
        }
        traces += [line | fit, line | left_over]
        reach = math.ceil(np.nanmax(np.abs(curve.residual[seen]), initial=3) / 2) * 2
        residuals = {"range": [-1.15 * reach, 1.15 * reach], "tickvals": [-reach, 0, reach]}

    fixed = {"fixedrange": True, "automargin": False}
    return figure(
        traces,
        xaxis={
            "title": {"text": "Delay τ (ns)"},
            "range": [low_ns, high_ns],
            "anchor": "y2",
            "exponentformat": "none",
            "automargin": False,
        },
        yaxis={
            "title": {"text": "g²(τ)"},
            "domain": [0.22, 1],
            "range": _height(analysis, curve, seen),
        }
        | fixed,
        yaxis2={"title": {"text": "Res. (σ)"}, "domain": [0, 0.16], **fixed, **residuals},
        showlegend=True,
        legend={"itemclick": False, "itemdoubleclick": False},
        margin={"l": 52, "r": 8, "t": 24, "b": 40},
        shapes=_guides(analysis, low_ns, high_ns),
    )


def _height(analysis: Analysis, curve: Curve, seen: BoolArray) -> list[float]:
    """The range of g2 in view. Afterglow may leave the plot, rather than flatten the dip."""
    for span in analysis.excluded:
        seen = seen & ((curve.tau_ns < span.start_ns) | (curve.tau_ns > span.stop_ns))
    tops = curve.g2 if curve.error is None else curve.g2 + curve.error
    top = _round_up(1.02 * float(tops[seen].max(initial=1.1)))
    return [-0.03 * top, top]


def _guides(analysis: Analysis, low_ns: float, high_ns: float) -> list[dict[str, Any]]:
    across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "layer": "below"}
    upright = {"yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    faint = {"color": translucent(NEUTRAL, 0.7), "width": 1, "dash": "dot"}
    limit = {"color": VERDICT_COLOURS["multi"], "width": 1.5, "dash": "dash"}
    shapes = [
        across | {"y0": 0.5, "y1": 0.5, "line": limit, "name": "g² = 0.5", "showlegend": True},
        across | {"y0": 1, "y1": 1, "line": faint},
    ]
    if (zero_ns := analysis.offset_ns) is not None:
        shapes.append(upright | {"type": "line", "x0": zero_ns, "x1": zero_ns, "line": faint})
    margin_ns = analysis.measurement.bin_ns / 2
    named = set()
    for span in analysis.excluded:
        if span.stop_ns >= low_ns and span.start_ns <= high_ns:
            shapes.append(
                left_out_band(span.start_ns - margin_ns, span.stop_ns + margin_ns)
                | {"name": f"Left out: {span.reason}", "showlegend": span.reason not in named}
            )
            named.add(span.reason)
    return shapes


def left_out_band(start: float, stop: float) -> dict[str, Any]:
    """Shading over the part of an x axis whose data are not used."""
    return {
        "type": "rect",
        "x0": start,
        "x1": stop,
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "layer": "below",
        "fillcolor": translucent("#e09600", 0.2),
        "line": {"width": 0},
    }


def _round_up(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return decade * next(
        n for n in (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10) if n * decade >= value
    )
