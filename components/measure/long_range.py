"""g2 of a time-tag recording on logarithmic bins, where slow bunching and gating show."""

import numpy as np

from components.graph import Figure, figure
from components.theme import NEUTRAL, translucent
from core.measurement import LongRange

_UNITS_NS = {"ps": 1e-3, "ns": 1.0, "µs": 1e3, "ms": 1e6, "s": 1e9}
_DECADES = {
    f"{factor} {unit}": factor * size_ns
    for unit, size_ns in _UNITS_NS.items()
    for factor in (1, 10, 100)
}


def long_range_figure(long_range: LongRange) -> Figure:
    """Of the whole recording, so it is the same at every step."""
    known = long_range.expected > 0
    low_ns, high_ns = long_range.edges_ns[:-1][known], long_range.edges_ns[1:][known]
    counts, expected = long_range.counts[known], long_range.expected[known]
    # A bin that starts at zero has no geometric mean, and stands at its middle.
    centres_ns = np.where(low_ns > 0, np.sqrt(low_ns * high_ns), high_ns / 2)
    bars = {"width": 0, "thickness": 1, "color": translucent(NEUTRAL, 0.6)}
    points = {
        "name": "Whole recording",
        "x": centres_ns.tolist(),
        "y": (counts / expected).tolist(),
        "error_y": {"array": (np.sqrt(np.maximum(counts, 1)) / expected).tolist(), **bars},
        "mode": "lines+markers",
        "line": {"color": translucent(NEUTRAL, 0.5), "width": 1},
        "marker": {"color": NEUTRAL, "size": 5},
        "hovertemplate": "|τ| = %{x:,.3~r} ns<br>g² = %{y:.3f}<extra></extra>",
    }
    top = 1.15 * float(np.max(counts / expected, initial=1))
    fixed = {"fixedrange": True, "automargin": False}
    ticks = {"tickvals": list(_DECADES.values()), "ticktext": list(_DECADES)}
    level = {"color": translucent(NEUTRAL, 0.7), "width": 1, "dash": "dot"}
    return figure(
        [points],
        xaxis=fixed | ticks | {"type": "log", "title": {"text": "Delay |τ| from zero delay"}},
        yaxis=fixed | {"title": {"text": "g²(τ)"}, "range": [-0.03 * top, top]},
        showlegend=False,
        margin={"l": 52, "r": 8, "t": 8, "b": 40},
        shapes=[
            {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": 1, "y1": 1, "line": level}
        ],
    )
