"""The g2 curve of an analysis at one step, for plots and exports."""

from dataclasses import dataclass

import numpy as np

from core.results import Analysis
from core.support.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Curve:
    tau_ns: FloatArray  # on the file's own axis
    g2: FloatArray
    counts: FloatArray | None  # None for a file of normalised values, as is `error`
    error: FloatArray | None  # one standard deviation of shot noise
    fit: FloatArray | None
    residual: FloatArray | None  # in standard deviations; NaN in bins that are left out


def curve_at(analysis: Analysis, step: int = -1, merge_bins: int = 1) -> Curve:
    """The sum of the increments up to `step`, with one group of `merge_bins` on zero delay."""
    measurement, state = analysis.measurement, analysis.steps[step]
    axis_ns = measurement.tau_ns
    merge_bins = int(np.clip(merge_bins, 1, axis_ns.size // 2))
    zero_bin = int(np.abs(axis_ns - (analysis.offset_ns or 0.0)).argmin())
    first = (zero_bin - merge_bins // 2) % merge_bins
    groups = (axis_ns.size - first) // merge_bins

    def merged(values: FloatArray) -> FloatArray:
        return values[first : first + groups * merge_bins].reshape(groups, merge_bins).mean(axis=1)

    fit = None if state.fit is None else merged(state.fit(axis_ns))
    scale = state.baseline_counts or 1.0
    if measurement.increments is None:
        g2 = merged(np.asarray(measurement.normalised)) / scale
        counts = error = None
        noise = np.full(groups, np.diff(g2).std() / np.sqrt(2))
    else:
        kept = np.arange(len(analysis.steps)) <= step % len(analysis.steps)
        kept[list(state.outliers)] = False
        total = measurement.increments.sum(axis=0, where=kept[:, None], dtype=np.float64)
        counts = np.rint(merged(total) * merge_bins)
        scale *= merge_bins
        g2, error = counts / scale, np.sqrt(np.maximum(counts, 1)) / scale
        noise = error if fit is None else np.sqrt(np.maximum(fit * scale, 0.5)) / scale

    residual = None
    if fit is not None:
        hidden = np.zeros(axis_ns.size)
        for span in analysis.excluded:
            hidden[(axis_ns >= span.start_ns) & (axis_ns <= span.stop_ns)] = np.nan
        residual = (g2 - fit) / np.maximum(noise, 1e-12) + merged(hidden)
    return Curve(merged(axis_ns), g2, counts, error, fit, residual)
