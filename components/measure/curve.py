"""The g2 curve at one step. Only the bins in view leave the server."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from dash import html

from components.graph import Figure, figure
from components.measure.wording import g2_text, significant
from components.theme import ACCENT, AMBER, NEUTRAL, translucent
from components.verdicts import VERDICT_COLOURS
from core.analysis.curves import Curve, curve_at
from core.results import Analysis
from core.support.arrays import FloatArray

_MERGES = tuple(factor * 10**power for power in range(6) for factor in (1, 2, 3, 5))
_MOST_POINTS = 2000  # more than the plot has pixels
_MOST_MARKERS = 450
_PLEASANT_POINTS = {"cw": 150, "pulsed": 300}
_PLEASANT_COUNTS = 40
_VISIBLE_GAP = 0.02  # in g2, about the width of the line
_KEYS = {"Fit": "fit", "Peak area": "area", "Left out": "left-out"}


@dataclass(frozen=True)
class View:
    """What one browser has chosen to see. `None` leaves it to the data."""

    whole_window: bool = False
    span_ns: tuple[float, float] | None = None
    merge_bins: int | None = None


def view_choices(analysis: Analysis | None = None) -> list[dict[str, str]]:
    views = {"dip": "Dip", "window": "Whole window"}
    if analysis and analysis.measurement.long_range:
        views["long"] = "Long range"
    return [{"value": value, "label": label} for value, label in views.items()]


def bin_choices(analysis: Analysis) -> list[dict[str, str]]:
    measurement = analysis.measurement
    merges = [merge for merge in _MERGES if merge == 1 or merge <= measurement.tau_ns.size / 12]
    return [{"value": "auto", "label": "Auto bins"}] + [
        {"value": str(merge), "label": f"{significant(merge * measurement.bin_ns)} ns"}
        for merge in merges
    ]


def _span_ns(analysis: Analysis, view: View) -> tuple[float, float]:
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


def _merge(analysis: Analysis, index: int, view: View) -> int:
    """How many bins make a point: enough for a smooth curve, and too few to fill the dip."""
    measurement = analysis.measurement
    low_ns, high_ns = _span_ns(analysis, view)
    bins = min((high_ns - low_ns) / measurement.bin_ns, measurement.tau_ns.size)
    if view.merge_bins:
        return max(
            min(view.merge_bins, measurement.tau_ns.size // 4), math.ceil(bins / _MOST_POINTS)
        )
    feature_ns = analysis.period_ns / 10 if analysis.period_ns else analysis.final.tau1_ns
    widest = min(bins / 30, feature_ns / 2 / measurement.bin_ns) if feature_ns else bins / 100
    wanted = bins / _PLEASANT_POINTS[analysis.mode]
    if measurement.increments is not None:
        wanted = max(wanted, _PLEASANT_COUNTS / max(analysis.steps[index].baseline_counts, 1e-9))
    smooth = next((merge for merge in _MERGES if merge >= wanted), _MERGES[-1])
    sharp = max(merge for merge in _MERGES if merge <= max(widest, 1))
    return max(min(smooth, sharp), math.ceil(bins / _MOST_POINTS))


def curve_figure(analysis: Analysis, index: int, view: View) -> Figure:
    low_ns, high_ns = _span_ns(analysis, view)
    merge = _merge(analysis, index, view)
    width_ns = merge * analysis.measurement.bin_ns
    whole = curve_at(analysis, index, merge)
    curve = _cropped(whole, low_ns - width_ns, high_ns + width_ns)
    fitted = _fit(analysis, index, curve)
    height = _height(analysis, curve, max(fitted[0]["y"]) if fitted else 0)
    fixed = {"fixedrange": True, "automargin": False}
    axes = {
        "xaxis": {
            "title": {"text": "Delay τ (ns)"},
            "type": "linear",
            "range": [low_ns, high_ns],
            "anchor": "y2",
            "exponentformat": "none",
            "automargin": False,
        },
        "yaxis": fixed | {"title": {"text": "g²(τ)"}, "domain": [0.22, 1], "range": height},
        "yaxis2": fixed | {"domain": [0, 0.16], **_residual_scale(curve)},
    }
    traces = [_data(curve, width_ns), *fitted]
    # The valleys between pulses are empty for any source, so there the line is for the areas.
    areas = peak_areas(analysis, whole, width_ns, low_ns, high_ns)
    if areas:
        traces.append(areas)
        top = _round_up(1.1 * max(1, *areas["y"]))
        axes["yaxis3"] = fixed | {
            "title": {"text": "Peak area"},
            "range": [-0.03 * top, top],
            "dtick": 0.5 if top < 4 else None,
            "overlaying": "y",
            "side": "right",
            "showgrid": False,
        }
    return figure(
        traces,
        **axes,
        showlegend=False,
        margin={"l": 52, "r": 48 if areas else 8, "t": 8, "b": 40},
        shapes=_guides(analysis, low_ns, high_ns, "y3" if areas else "y"),
        annotations=_gap_note(analysis, index, fitted[0], height[1]) if fitted else [],
    )


def _gap_note(
    analysis: Analysis, index: int, fit: dict[str, Any], top: float
) -> list[dict[str, Any]]:
    """Why the headline's g2(0) is not the bottom of the line, where that can be seen."""
    step, zero_ns = analysis.steps[index], analysis.offset_ns
    if analysis.period_ns or step.withheld or step.g2_zero is None or zero_ns is None:
        return []
    if not fit["x"][0] <= zero_ns <= fit["x"][-1] or step.verdict == "no_dip":
        return []
    if abs(min(fit["y"]) - step.g2_zero) < _VISIBLE_GAP:
        return []
    value = g2_text(step.g2_zero, step.g2_zero_interval, analysis.settings.single_below)
    text = (
        f"g²(0) = {value} averages over all shapes of dip.<br>"
        "The line is the likeliest one, smoothed by the bins."
    )
    is_noisy = top > 2 * max(fit["y"])  # the points then reach down to zero
    place = {"xref": "paper", "yref": "y domain", "x": 1, "y": int(is_noisy), "align": "right"}
    return [place | {"text": text, "showarrow": False, "font": {"size": 11}}]


def key(curve: Figure) -> list[html.Span]:
    """The legend of `curve_figure`. Plotly's own would take a sixth of each redraw."""
    parts = [*curve["data"], *curve["layout"]["shapes"]]
    names = dict.fromkeys(part["name"] for part in parts if "name" in part)
    kinds = (_KEYS.get(name, "limit" if name.startswith("Single") else "data") for name in names)
    return [
        html.Span(name, className=f"key-{kind}") for name, kind in zip(names, kinds, strict=True)
    ]


def _cropped(curve: Curve, low_ns: float, high_ns: float) -> Curve:
    seen = (curve.tau_ns >= low_ns) & (curve.tau_ns <= high_ns)
    columns = {name: values[seen] for name, values in vars(curve).items() if values is not None}
    return replace(curve, **columns)


def _listed(values: FloatArray) -> list[float]:
    return list(values.round(6).tolist())


def _data(curve: Curve, width_ns: float) -> dict[str, Any]:
    points = curve.tau_ns.size
    trace: dict[str, Any] = {
        "name": f"{significant(width_ns)} ns bins",
        "x": _listed(curve.tau_ns),
        "y": _listed(curve.g2),
        "hovertemplate": "τ = %{x} ns<br>g² = %{y:.3f}<extra></extra>",
    }
    if points > _MOST_MARKERS:
        return trace | {"mode": "lines", "line": {"color": NEUTRAL, "width": 1}}
    trace |= {"mode": "markers", "marker": {"color": NEUTRAL, "size": 5 if points < 170 else 3.5}}
    if curve.error is None:
        return trace
    bars = {"width": 0, "thickness": 1, "color": translucent(NEUTRAL, 0.6)}
    return trace | {"error_y": {"array": _listed(curve.error), **bars}}


def _fit(analysis: Analysis, index: int, curve: Curve) -> list[dict[str, Any]]:
    """The fit in the file's own bins where they can be told apart, and the residuals."""
    model = analysis.steps[index].fit
    if model is None or curve.fit is None or curve.residual is None or not curve.tau_ns.size:
        return []
    axis_ns = analysis.measurement.tau_ns
    fine_ns = axis_ns[(axis_ns >= curve.tau_ns[0]) & (axis_ns <= curve.tau_ns[-1])]
    is_fine = 1 < fine_ns.size <= _MOST_POINTS
    fit = {
        "name": "Fit",
        "x": _listed(fine_ns if is_fine else curve.tau_ns),
        "y": _listed(model(fine_ns) if is_fine else curve.fit),
        "line": {"color": ACCENT, "width": 2.2},
    }
    residuals = {
        "x": _listed(curve.tau_ns),
        "y": _listed(curve.residual),
        "yaxis": "y2",
        "line": {"color": NEUTRAL, "width": 1, "shape": "hvh"},
    }
    return [trace | {"mode": "lines", "hoverinfo": "skip"} for trace in (fit, residuals)]


def _residual_scale(curve: Curve) -> dict[str, Any]:
    if curve.residual is None:
        return {"visible": False}
    reach = math.ceil(_round_up(np.nanmax(np.abs(curve.residual), initial=4)))
    return {
        "title": {"text": "Res. (σ)"},
        "range": [-1.15 * reach, 1.15 * reach],
        "tickvals": [-reach, 0, reach],
    }


def peak_areas(
    analysis: Analysis, curve: Curve, width_ns: float, low_ns: float, high_ns: float
) -> dict[str, Any] | None:
    """The mean of g2 over each whole period in view, which is that peak's relative area."""
    period_ns, zero_ns = analysis.period_ns, analysis.offset_ns
    if not period_ns or zero_ns is None:
        return None
    edges_ns = np.append(curve.tau_ns, curve.tau_ns[-1] + width_ns) - width_ns / 2
    first = math.ceil((max(low_ns, edges_ns[0] + period_ns / 2) - zero_ns) / period_ns)
    last = math.floor((min(high_ns, edges_ns[-1] - period_ns / 2) - zero_ns) / period_ns)
    if not 0 <= last - first < _MOST_POINTS:
        return None
    borders_ns = zero_ns + period_ns * (np.arange(first, last + 2) - 0.5)
    integral = np.append(0, curve.g2.cumsum()) * width_ns
    return {
        "name": "Peak area",
        "x": _listed(borders_ns[1:] - period_ns / 2),
        "y": _listed(np.diff(np.interp(borders_ns, edges_ns, integral)) / period_ns),
        "yaxis": "y3",
        "mode": "markers",
        "marker": {"symbol": "diamond", "size": 10 if last - first < 40 else 5, "color": AMBER},
        "hovertemplate": "Area %{y:.3f}<extra></extra>",
    }


def _height(analysis: Analysis, curve: Curve, fit_top: float) -> list[float]:
    """The range of g2 in view. Afterglow may leave the plot, rather than flatten the dip."""
    tops = curve.g2 if curve.error is None else curve.g2 + curve.error
    for span in analysis.excluded:
        tops = np.where((curve.tau_ns < span.start_ns) | (curve.tau_ns > span.stop_ns), tops, 0)
    top = _round_up(1.02 * float(tops.max(initial=max(1.1, fit_top))))
    return [-0.03 * top, top]


def _guides(analysis: Analysis, low_ns: float, high_ns: float, scale: str) -> list[dict[str, Any]]:
    across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "yref": scale, "layer": "below"}
    upright = {"yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    faint = {"color": translucent(NEUTRAL, 0.7), "width": 1, "dash": "dot"}
    limit = {"color": VERDICT_COLOURS["multi"], "width": 1.5, "dash": "dash"}
    line = analysis.settings.single_below
    shapes = [
        across | {"y0": line, "y1": line, "line": limit, "name": f"Single below {line:g}"},
        across | {"y0": 1, "y1": 1, "line": faint},
    ]
    if (zero_ns := analysis.offset_ns) is not None:
        shapes.append(upright | {"type": "line", "x0": zero_ns, "x1": zero_ns, "line": faint})
    margin_ns = analysis.measurement.bin_ns / 2
    seen = [span for span in analysis.excluded if span.stop_ns > low_ns and span.start_ns < high_ns]
    for span in seen:
        label = {"text": span.reason, "textangle": -90, "font": {"size": 11}}
        shapes.append(
            left_out_band(
                max(span.start_ns - margin_ns, low_ns), min(span.stop_ns + margin_ns, high_ns)
            )
            | {"name": "Left out", "label": label}
        )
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
        "fillcolor": translucent(AMBER, 0.2),
        "line": {"width": 0},
    }


def _round_up(value: float) -> float:
    """The next of a few round numbers in each decade."""
    decade = 10.0 ** math.floor(math.log10(value))
    return decade * next(
        n for n in (1, 1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 10) if n * decade >= value
    )
